#pragma once

#include <string>
#include <vector>

#include "format/json/grammar.h"

namespace raw_fdw::json {

/// The steps of a JSON Pointer. It throws if `pointer`, which is that of `option`, is none.
std::vector<std::string> parse_pointer(std::string_view pointer, const char* option);

/// Follows the documents around arrays of records, a token at a time, so they may have any size.
class Outline {
 public:
  enum class Found { Record, End, Refused };

  /// The arguments must outlive it.
  Outline(const std::vector<std::string>& path, bool many_documents, const Tokens& tokens,
          Grammar& grammar)
      : path_(path), many_documents_(many_documents), tokens_(tokens), grammar_(grammar) {}

  /// At the start of the file, or of a record.
  void start(bool resumed);

  /// Moves `token` to the next record. After a refusal `token` is where it can go on with more
  /// text, and `blamed` is what Grammar would have left.
  Found advance(size_t& token, size_t& blamed);
  void pass_record() { expected_ = Expected::CommaOrClose; }

 private:
  enum class Expected { Value, ValueOrClose, Key, KeyOrClose, Colon, CommaOrClose };

  struct Level {
    char closer;  ///< Zero while it is unknown.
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
  bool has_found_ = false;  ///< The path, in this document.
};

}  // namespace raw_fdw::json
