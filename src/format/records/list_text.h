#pragma once

#include <string>
#include <string_view>

namespace raw_fdw {

void append_json_string(std::string& out, std::string_view text);

/// Writes nested lists as the text of a PostgreSQL array, or as JSON.
class ListText {
 public:
  /// The text is appended to `out`.
  ListText(std::string& out, bool json) : out_(out), json_(json) {}

  void open();
  void close();
  void add_null() { add_word(json_ ? "null" : "NULL"); }
  /// Adds a number or a Boolean. JSON has neither NaN nor infinity, so these become strings there.
  void add_word(std::string_view text);
  void add_string(std::string_view text);

 private:
  void separate();

  std::string& out_;
  bool json_;
  bool follows_ = false;
};

}  // namespace raw_fdw
