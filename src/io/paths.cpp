#include "io/paths.h"

#include <fnmatch.h>

#include <algorithm>
#include <charconv>
#include <cstdint>

namespace raw_fdw {
namespace {

std::string without_escapes(std::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    uint8_t code = 0;
    const char* digits = &text[i] + 1;
    const bool escape = text[i] == '%' && i + 2 < text.size() &&
                        std::from_chars(digits, digits + 2, code, 16).ptr == digits + 2;
    plain.push_back(escape ? static_cast<char>(code) : text[i]);
    i += escape ? 2 : 0;
  }
  return plain;
}

template <typename Visitor>
void for_each_pair(std::string_view path, Visitor visit) {
  for (const std::string_view part : path_parts(path.substr(0, path.rfind('/') + 1))) {
    const size_t sign = part.find('=');
    if (sign != 0 && sign != std::string_view::npos) {
      visit(without_escapes(part.substr(0, sign)), part.substr(sign + 1));
    }
  }
}

}  // namespace

std::vector<std::string_view> path_parts(std::string_view path) {
  std::vector<std::string_view> parts;
  for (size_t begin = 0, end = 0; begin < path.size(); begin = end + 1) {
    end = std::min(path.find('/', begin), path.size());
    if (end != begin) parts.push_back(path.substr(begin, end - begin));
  }
  return parts;
}

bool is_glob(std::string_view text) { return text.find_first_of("*?") != std::string::npos; }

bool name_matches(std::string_view pattern, std::string_view name) {
  std::string escaped;
  for (const char c : pattern) escaped.append(c == '[' || c == '\\' ? "\\" : "").push_back(c);
  return fnmatch(escaped.c_str(), std::string(name).c_str(), FNM_PERIOD) == 0;
}

bool is_hidden(std::string_view name) { return name.starts_with('.') || name.starts_with('_'); }

bool is_workbook_lock(std::string_view path) {
  const std::string_view name = path.substr(path.rfind('/') + 1);
  return name.starts_with("~$") && (name.ends_with(".xlsx") || name.ends_with(".xlsm"));
}

std::optional<std::string> path_value(std::string_view path, std::string_view key) {
  std::optional<std::string> found;
  for_each_pair(path, [&](const std::string& name, std::string_view value) {
    if (name == key) found = without_escapes(value);
  });
  return found == "" || found == "__HIVE_DEFAULT_PARTITION__" ? std::nullopt : found;
}

std::vector<std::string> path_keys(std::string_view path) {
  std::vector<std::string> keys;
  for_each_pair(path, [&keys](const std::string& name, std::string_view) { keys.push_back(name); });
  return keys;
}

}  // namespace raw_fdw
