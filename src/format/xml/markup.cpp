#include "format/xml/markup.h"

#include "format/reader.h"

namespace raw_fdw::xml {
namespace {

using Kind = Markup::Kind;

Markup up_to(std::string_view text, size_t from, std::string_view closing, Kind kind) {
  const size_t end = text.find(closing, from);
  return end == text.npos ? Markup{Kind::Incomplete} : Markup{kind, end + closing.size()};
}

Markup read_doctype(std::string_view text) {
  bool in_subset = false;
  for (size_t at = 2; (at = text.find_first_of("\"'[]<>", at)) != text.npos; ++at) {
    const char c = text[at];
    if (c == '>' && !in_subset) return {Kind::Doctype, at + 1};
    if (c == '[' || c == ']') in_subset = c == '[';
    if (c == '"' || c == '\'') at = text.find(c, at + 1);
    if (c == '<' && text.substr(at).starts_with("<!--")) at = text.find("-->", at + 4);
    if (c == '<' && at != text.npos && text.substr(at).starts_with("<?"))
      at = text.find("?>", at + 2);
    if (at == text.npos) break;
  }
  return {Kind::Incomplete};
}

Markup read_tag(std::string_view text) {
  const size_t first = text[1] == '/' ? 2 : 1;
  size_t at = first;
  while (at < text.size() && (text[at] < 0 || text[at] > ' ') && text[at] != '>' &&
         text[at] != '/' && text[at] != '<')
    ++at;
  const std::string_view name = text.substr(first, at - first);
  for (char quote = '\0'; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '<' || name.empty()) return {Kind::Other, at};
    if (c == '>' && quote == '\0') {
      return {first == 2            ? Kind::End
              : text[at - 1] == '/' ? Kind::Empty
                                    : Kind::Start,
              at + 1, name};
    }
    if (quote == '\0' ? c == '"' || c == '\'' : c == quote) quote = quote == '\0' ? c : '\0';
  }
  return {Kind::Incomplete};
}

}  // namespace

Markup next_markup(std::string_view text) {
  if (text[0] != '<') return {Kind::Text, std::min(text.find('<'), text.size())};
  if (text.size() < 2) return {Kind::Incomplete};
  if (text[1] == '?') {
    const bool declares =
        text.size() > 5 && text.starts_with("<?xml") && kSpaces.find(text[5]) != text.npos;
    return up_to(text, 2, "?>", declares ? Kind::Declaration : Kind::Other);
  }
  if (text[1] != '!') return read_tag(text);
  if (text.starts_with("<!--")) return up_to(text, 4, "-->", Kind::Other);
  if (text.starts_with("<![CDATA[")) return up_to(text, 9, "]]>", Kind::Other);
  if (text.starts_with("<!DOCTYPE")) return read_doctype(text);
  return text.size() < 9 ? Markup{Kind::Incomplete} : Markup{Kind::Other, 2};
}

size_t element_size(std::string_view text) {
  const std::string_view name = next_markup(text).name;
  for (size_t at = 0, depth = 0; at < text.size();) {
    const Markup markup = next_markup(text.substr(at));
    if (markup.kind == Kind::Incomplete) break;
    at += markup.size;
    if (markup.name != name) continue;
    depth += markup.kind == Kind::Start ? 1 : 0;
    depth -= markup.kind == Kind::End ? 1 : 0;
    if (depth == 0) return at;
  }
  return 0;
}

void for_each_markup(const File& file, size_t longest, const Cancellation& cancellation,
                     const std::function<bool(const Markup&, std::string_view)>& visit) {
  Buffer<char> bytes;
  size_t count = 4 << 10;
  for (uint64_t offset = 0; count <= 2 * std::max(longest, kBlockBytes);) {
    bytes.clear();
    const bool at_end = append_from_file(bytes, file, offset, count, cancellation);
    std::string_view rest(bytes.data(), bytes.size());
    for (Markup markup{}; !rest.empty() && (markup = next_markup(rest)).kind != Kind::Incomplete;
         rest.remove_prefix(markup.size)) {
      if (!visit(markup, rest.substr(0, markup.size))) return;
    }
    if (at_end) return;
    offset += bytes.size() - rest.size();
    count = std::max(std::min(2 * count, kBlockBytes), 2 * rest.size());
  }
}

}  // namespace raw_fdw::xml
