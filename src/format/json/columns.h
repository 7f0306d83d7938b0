#pragma once

// Extracts the values of columns from the tokens of a JSON record.

#include <string>
#include <unordered_map>
#include <vector>

#include "format/json/grammar.h"
#include "format/reader.h"
#include "format/records/layout.h"
#include "format/records/list_text.h"
#include "format/records/value_batch.h"

namespace raw_fdw::json {

/// The fault of a value that is looked for by a key, in a record that has no keys.
inline constexpr std::string_view kNotAnObject = "record is not a JSON object";

/// The path from a record to each column's value. The first keys of the paths are numbered.
struct ColumnPaths {
  static constexpr uint32_t kNoKey = UINT32_MAX;

  explicit ColumnPaths(const std::vector<RecordColumn>& columns);

  std::vector<std::vector<std::string>> steps;  ///< By column.
  std::vector<uint32_t> key_of;                 ///< By column.
  std::unordered_map<std::string, uint32_t> keys;
  /// By key: whether the key is a column's name, which also matches a key in another case.
  std::vector<bool> is_loose;
};

class ValueExtractor {
 public:
  /// The arguments must outlive the extractor.
  ValueExtractor(const RecordLayout& layout, const ColumnPaths& paths, const Tokens& tokens,
                 const Grammar& grammar)
      : layout_(layout),
        paths_(paths),
        tokens_(tokens),
        grammar_(grammar),
        members_(paths.keys.size()) {}

  void choose(std::span<const ColumnTarget> targets);

  /// If the record is an object, note_member() must then be called for each of its keys.
  void start_record(size_t token) {
    record_ = token;
    ++records_;
    place_ = 0;
  }

  void note_member(size_t key, std::string_view word) {
    if (word.empty() || (wanted_marks_ & mark_of(word.size() - 2, word[word.size() - 2])) != 0)
      match(key);
  }

  void emit(uint32_t column, ValueBatch& values);

 private:
  static constexpr size_t kMissing = SIZE_MAX;

  struct Member {
    uint64_t record = 0;  ///< The number of the last record that had the key.
    size_t value = 0;
    bool exact = false;
  };

  /// Caches the lookup of a key, since most records have the same keys in the same order.
  struct Expected {
    std::string word;
    uint32_t key = ColumnPaths::kNoKey;
    bool exact = false;
  };

  /// Hashes a key to one of 64 bits. Keys that differ only in case get the same bit.
  static uint64_t mark_of(size_t size, char last) {
    return uint64_t{1} << (size * 11 + (last & 31)) % 64;
  }

  void match(size_t key);
  size_t descend(size_t token, const std::string& step);
  void spell_array(size_t& token, bool of_json, ListText& list);
  /// The tokens from `first` to before `end`, as the input function of jsonb takes them. The result
  /// may point into scratch_.
  std::string_view spell_json(size_t first, size_t end);

  const RecordLayout& layout_;
  const ColumnPaths& paths_;
  const Tokens& tokens_;
  const Grammar& grammar_;
  uint64_t wanted_marks_ = 0;    ///< The bits of the targets' keys.
  std::vector<Member> members_;  ///< By key.
  std::vector<Expected> expected_;
  size_t place_ = 0;
  size_t record_ = 0;
  uint64_t records_ = 0;
  std::string scratch_;
  std::string text_;
};

}  // namespace raw_fdw::json
