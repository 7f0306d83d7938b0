#include "format/csv/alignment.h"

#include <algorithm>

#include "base/ascii.h"
#include "base/utf8.h"

namespace raw_fdw::csv {

size_t bytes_of_characters(std::string_view text, size_t characters, bool is_utf8) {
  if (!is_utf8) return std::min(characters, text.size());
  size_t size = 0;
  for (; characters != 0 && size < text.size(); --characters)
    size += utf8_sequence_length(text[size]);
  return std::min(size, text.size());
}

size_t find_crossing(std::string_view line, std::span<const uint32_t> boundaries, bool is_utf8) {
  size_t at = 0;
  uint32_t characters = 0;
  for (const uint32_t boundary : boundaries) {
    at += bytes_of_characters(line.substr(at), boundary - characters, is_utf8);
    characters = boundary;
    if (at == line.size()) break;
    if (at != 0 && !is_blank(line[at - 1]) && !is_blank(line[at])) return at;
  }
  return std::string_view::npos;
}

}  // namespace raw_fdw::csv
