#pragma once

#include <span>

#include "base/simd.h"
#include "engine/batch_builder.h"
#include "engine/hash_index.h"

namespace raw_fdw {

/// The position of a row among the stored rows of a join's build side.
using BuildRow = uint32_t;

/// One column of a build side. Values are appended, and after seal() any thread reads them in any
/// order.
///
/// Strings are held in a dictionary. It has each string only once unless most of them differ, so
/// that a grouping above the join can go by their codes.
class BuildColumn {
 public:
  explicit BuildColumn(Domain domain);

  Domain domain() const { return domain_; }
  size_t memory() const;
  size_t longest_string() const { return longest_string_; }

  /// `rows` must ascend.
  void append(const Vector& from, std::span<const RowIndex> rows);
  /// Must follow the last append().
  void seal(Simd simd);

  /// All values, with their bounds. For strings, these are the codes.
  const Vector& values() const { return *sealed_; }
  void gather(std::span<const BuildRow> rows, Vector& out) const;

 private:
  void append_strings(const Vector& from, std::span<const RowIndex> rows);
  uint32_t code_of(std::string_view text);
  StringList strings() const { return {string_offsets_.data(), string_bytes_.data()}; }
  size_t string_count() const { return string_offsets_.size() - 1; }

  Domain domain_;
  VectorBuilder values_;
  const Vector* sealed_ = nullptr;

  // The dictionary. Code 0 is what NULLs have.
  Buffer<uint32_t> string_offsets_;
  Buffer<char> string_bytes_;
  size_t longest_string_ = 0;
  uint64_t dictionary_id_ = 0;
  std::optional<HashIndex> distinct_strings_;  ///< Absent once most strings have differed.
  size_t string_rows_ = 0;

  /// The code for each entry of the input's latest dictionary, or 0 if it has not been met.
  Buffer<uint32_t> known_codes_;
  uint64_t known_dictionary_ = 0;
  Vector batch_codes_;
};

}  // namespace raw_fdw
