#include "pg/table/line_options.h"

#include "format/word_list.h"

namespace raw_fdw::pg {
namespace {

using csv::Dialect;

Dialect::Header to_header(const GivenOption& setting) {
  if (pg_strcasecmp(setting.value.c_str(), "match") == 0) return Dialect::Header::Match;
  return setting.to_bool(" or \"match\"") ? Dialect::Header::Skip : Dialect::Header::None;
}

std::vector<std::string> to_patterns(const GivenOption& setting) {
  if (auto patterns = split_word_list(setting.to_text(64 << 10))) return std::move(*patterns);
  throw Error(sqlstate::kInvalidParameterValue, setting.name + " must be a list of patterns")
      .with_hint(
          R"(Put double quotes around a pattern with a space or a comma: '"Total,%", END'.)");
}

constexpr Option<LineOptions> kLineOptions[] = {
    {"header", [](LineOptions& o, const GivenOption& s) { o.header = to_header(s); }},
    {"header_lines",
     [](LineOptions& o, const GivenOption& s) {
       o.header_lines = s.to_number(1, 100);
       if (o.header == Dialect::Header::None) o.header = Dialect::Header::Skip;
     }},
    {"delimiter", [](LineOptions& o, const GivenOption& s) { o.delimiter = s.value; }},
    {"quote", [](LineOptions& o, const GivenOption& s) { o.quote = s.value; }},
    {"escape", [](LineOptions& o, const GivenOption& s) { o.escape = s.value; }},
    {"default", [](LineOptions& o, const GivenOption& s) { o.default_marker = s.value; }},
    {"stray_quotes",
     [](LineOptions& o, const GivenOption& s) {
       using enum Dialect::StrayQuotes;
       o.stray_quotes = s.choose<Dialect::StrayQuotes>({{"strict", Strict},
                                                        {"copy", Copy},
                                                        {"literal", Literal},
                                                        {"unquoted", Unquoted},
                                                        {"inner", Inner}});
     }},
    {"join_rows", [](LineOptions& o, const GivenOption& s) { o.join_rows = s.to_bool(); }},
    {"aligned", [](LineOptions& o, const GivenOption& s) { o.aligned = s.to_bool(); }},
    {"brackets", [](LineOptions& o, const GivenOption& s) { o.brackets = s.to_bool(); }},
    {"skip_lines",
     [](LineOptions& o, const GivenOption& s) { o.skip_lines = s.to_number(0, INT32_MAX); }},
    {"skip_footer",
     [](LineOptions& o, const GivenOption& s) { o.skip_footer = s.to_number(0, 1000); }},
    {"skip_like", [](LineOptions& o, const GivenOption& s) { o.skip_like = to_patterns(s); }},
    {"footer_like", [](LineOptions& o, const GivenOption& s) { o.footer_like = to_patterns(s); }},
    {"end_like", [](LineOptions& o, const GivenOption& s) { o.end_like = to_patterns(s); }},
    {"ctrl_z", [](LineOptions& o, const GivenOption& s) { o.ctrl_z = s.to_bool(); }},
    {"comment", [](LineOptions& o, const GivenOption& s) { o.comment = s.to_text(64); }},
    {"null_padding", [](LineOptions& o, const GivenOption& s) { o.null_padding = s.to_bool(); }},
    {"trim", [](LineOptions& o, const GivenOption& s) { o.trim = s.to_bool(); }},
};

}  // namespace

std::span<const Option<LineOptions>> line_options() { return kLineOptions; }

}  // namespace raw_fdw::pg
