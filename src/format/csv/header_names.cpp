#include "format/csv/header_names.h"

#include <set>

#include "base/ascii.h"

namespace raw_fdw::csv {
namespace {

std::string_view word_at(const HeaderLines& lines, size_t line, size_t field) {
  return field < lines[line].size() ? trimmed(lines[line][field]) : std::string_view();
}

bool has_word_below(const HeaderLines& lines, size_t line, size_t field) {
  while (++line < lines.size()) {
    if (!word_at(lines, line, field).empty()) return true;
  }
  return false;
}

size_t width_of(const HeaderLines& lines) {
  size_t width = 0;
  for (const auto& line : lines) width = std::max(width, line.size());
  return width;
}

}  // namespace

bool first_line_suffices(const HeaderLines& lines) {
  const size_t width = width_of(lines);
  std::set<std::string_view> seen;
  for (size_t field = 0; field < width; ++field) {
    const std::string_view word = word_at(lines, 0, field);
    if (word.empty() ? !seen.empty() && has_word_below(lines, 0, field) : !seen.insert(word).second)
      return false;
  }
  return true;
}

std::vector<std::string> names_in_header(const HeaderLines& lines) {
  if (lines.size() == 1) return lines[0];
  const size_t width = width_of(lines);
  const bool joins = !first_line_suffices(lines);
  std::vector<std::string> names(width);
  std::vector<std::string_view> headings(lines.size());
  for (size_t field = 0; field < width; ++field) {
    bool continues = true;  // Whether the headings above are those of the field to the left.
    std::string_view above;
    for (size_t line = 0; line < lines.size() && (joins || above.empty()); ++line) {
      std::string_view word = word_at(lines, line, field);
      if (word.empty() && continues && has_word_below(lines, line, field)) word = headings[line];
      continues &= word == headings[line];
      headings[line] = word;
      // A cell that is merged downwards may repeat its text.
      if (word.empty() || word == above) continue;
      names[field].append(above.empty() ? "" : " ").append(word);
      above = word;
    }
  }
  return names;
}

}  // namespace raw_fdw::csv
