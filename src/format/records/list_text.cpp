#include "format/records/list_text.h"

#include <utility>

#include "base/ascii.h"

namespace raw_fdw {

void append_json_string(std::string& out, std::string_view text) {
  out.push_back('"');
  for (const char c : text) {
    if (c >= 0 && c < ' ') {
      append_hexadecimal(out.append("\\u00"), {&c, 1});
      continue;
    }
    if (c == '"' || c == '\\') out.push_back('\\');
    out.push_back(c);
  }
  out.push_back('"');
}

void ListText::separate() {
  if (std::exchange(follows_, true)) out_.push_back(',');
}

void ListText::open() {
  separate();
  out_.push_back(json_ ? '[' : '{');
  follows_ = false;
}

void ListText::close() {
  out_.push_back(json_ ? ']' : '}');
  follows_ = true;
}

void ListText::add_word(std::string_view text) {
  if (json_ && (text == "NaN" || text.ends_with("Infinity"))) return add_string(text);
  separate();
  out_.append(text);
}

void ListText::add_string(std::string_view text) {
  separate();
  if (json_) return append_json_string(out_, text);
  out_.push_back('"');
  for (const char c : text) {
    if (c == '"' || c == '\\') out_.push_back('\\');
    out_.push_back(c);
  }
  out_.push_back('"');
}

}  // namespace raw_fdw
