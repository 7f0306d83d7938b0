#pragma once

#include <string>
#include <vector>

#include "format/json/grammar.h"

namespace raw_fdw::json {

/// Splits a JSON Pointer into its steps. Throws an error that names `option` if `pointer` is
/// invalid.
std::vector<std::string> parse_pointer(std::string_view pointer, const char* option);

/// The part of a JSON Pointer that leads to the member `key`.
std::string pointer_step(std::string_view key);

/// Walks the JSON around arrays of records one token at a time, so that documents may have any
/// size.
class DocumentWalker {
 public:
  enum class Found { Record, End, Refused };

  /// The arguments must outlive the walker.
  DocumentWalker(const std::vector<std::string>& path, bool many_documents, const Tokens& tokens,
                 Grammar& grammar)
      : path_(path), many_documents_(many_documents), tokens_(tokens), grammar_(grammar) {}

  /// Starts at the beginning of the file, or at a record if `resumed`.
  void start(bool resumed);

  /// Moves `token` to the next record. If the result is Refused, `token` is where to continue with
  /// more text, and `blamed` is the offending token as Grammar reports it.
  Found advance(size_t& token, size_t& blamed);
  void pass_record() { expected_ = Expected::CommaOrClose; }

 private:
  enum class Expected { Value, ValueOrClose, Key, KeyOrClose, Colon, CommaOrClose };

  struct Level {
    char closer;  ///< The closing bracket, or zero while it is unknown.
    bool on_path;
    uint64_t elements = 0;
  };

  bool in_records() const { return levels_.size() > path_.size() && levels_.back().on_path; }
  bool step(size_t& token);
  bool take_value(size_t& token);
  bool take_key(size_t& token);
  bool take_comma(size_t& token);
  bool close(size_t& token);
  bool end_value();

  const std::vector<std::string>& path_;
  bool many_documents_;
  const Tokens& tokens_;
  Grammar& grammar_;
  std::vector<Level> levels_;
  Expected expected_ = Expected::Value;
  bool key_matches_ = false;
  bool has_begun_ = false;
  bool has_found_ = false;  ///< Whether the current document has had the record path.
};

}  // namespace raw_fdw::json
