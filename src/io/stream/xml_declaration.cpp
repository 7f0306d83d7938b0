#include "io/stream/xml_declaration.h"

#include <algorithm>

#include "base/ascii.h"

namespace raw_fdw {

std::string declared_encoding(std::string_view head) {
  head = head.substr(0, head.starts_with("<?xml") ? head.find("?>") : 0);
  const size_t begin = head.find_first_of("\"'", head.find("encoding")) + 1;
  if (begin == 0) return "";
  const auto* end = std::find_if(head.begin() + begin, head.end(), [](char c) {
    return !is_letter(c) && !is_digit(c) && c != '-' && c != '_';
  });
  const std::string name = ascii_lower({head.begin() + begin, end});
  return name.starts_with("utf") || name == "us-ascii" ? "" : name;
}

}  // namespace raw_fdw
