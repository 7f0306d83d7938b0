#pragma once

#include <string>
#include <string_view>

namespace raw_fdw {

void append_json_string(std::string& out, std::string_view text);

/// Spells nested lists as a PostgreSQL array, or as JSON.
class ListText {
 public:
  /// It appends to `out`.
  ListText(std::string& out, bool json) : out_(out), json_(json) {}

  void open();
  void close();
  void add_null() { add_word(json_ ? "null" : "NULL"); }
  /// A number or a truth value. JSON has neither NaN nor infinity, so there these are strings.
  void add_word(std::string_view text);
  void add_string(std::string_view text);

 private:
  void separate();

  std::string& out_;
  bool json_;
  bool follows_ = false;
};

}  // namespace raw_fdw
