#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "cache/usage.h"
#include "column/sketch.h"
#include "column/value_set.h"
#include "index/entry.h"

namespace raw_fdw {

/// Maps the values of a column to *codes* of few bits, so that one word holds a code and a row id.
///
/// Unless the keying is hashed, a greater value never has a smaller code. Different values may
/// share a code, so the rows that an index finds must be tested again, unless the coding is exact.
/// Deferred values all have code 0, and NULL has the highest code.
///
/// A value first becomes a 64-bit key. The key of a string is the eight bytes after the prefix that
/// most strings have in common. If the keys span too many bits, their range is cut into intervals
/// that each drop as few low bits as they can, so that an outlier does not make all other values
/// share codes.
class KeyCoding {
 public:
  static constexpr uint64_t kDeferredCode = 0;

  /// Makes a coding of `bits` bits, from 32 to 63, for the values that `zones` describe. The sample
  /// affects only how many values share a code. An `extensible` coding leaves room for later values
  /// beyond the zones.
  KeyCoding(TypeKind kind, Keying keying, std::span<const ZoneMap> zones,
            std::span<const ColumnSketch::Sample> sample, unsigned bits, bool extensible = false);

  /// Returns a range that encloses the codes of a zone's values, not counting deferred ones.
  /// Returns nothing if some value may have no code.
  std::optional<EntryRange> codes_of(const ZoneMap& zone) const;

  /// Whether different values always have different codes.
  bool is_exact() const { return exact_; }
  uint64_t null_code() const { return null_code_; }

  /// Writes the codes of the rows from `first` on.
  void encode(const Segment& segment, size_t first, std::span<uint64_t> codes) const;

  /// Returns the codes of the sampled values. An ordered coding leaves out the values outside its
  /// range.
  std::vector<uint64_t> encode(std::span<const ColumnSketch::Sample> sample) const;

  /// Appends ranges that hold the codes of all values of `set` and, if the coding is exact, of no
  /// other values. The ranges ascend but may overlap. A hashed coding requires is_points(set).
  void encode(const ValueSet& set, std::vector<EntryRange>& codes) const;

 private:
  static constexpr unsigned kIntervalBits = 6;
  static constexpr size_t kMaxPrefix = sizeof(ColumnSketch::Sample::bytes) - sizeof(int64_t);

  void find_extremes(std::span<const ZoneMap> zones);
  void widen_for_growth(unsigned bits);
  void find_prefix(std::span<const ColumnSketch::Sample> sample);
  std::vector<int64_t> sampled_keys(std::span<const ColumnSketch::Sample> sample) const;
  void cut_intervals(const std::vector<int64_t>& keys, unsigned bits);

  /// Converts a segment's key, which is at `scale`, to the coding's scale.
  int64_t key_of(int64_t stored, int32_t scale) const;
  int64_t key_of(std::string_view text) const;
  /// `key` must lie between min_ and max_.
  uint64_t code_of(int64_t key) const;
  uint64_t code_of(std::string_view text) const;

  void encode_keys(const KeySet& set, std::vector<EntryRange>& codes) const;
  void encode_strings(const StringSet& set, std::vector<EntryRange>& codes) const;

  TypeKind kind_;
  unsigned hash_bits_ = 0;  ///< 0 unless the keying is hashed.
  bool exact_ = false;
  int32_t scale_ = 0;
  int64_t min_ = INT64_MIN;
  int64_t max_ = INT64_MAX;
  uint64_t null_code_ = 0;
  size_t prefix_size_ = 0;
  std::array<char, kMaxPrefix> prefix_{};

  size_t intervals_ = 1;
  unsigned bits_per_interval_ = 0;
  std::array<int64_t, 1 << kIntervalBits> starts_{};
  std::array<uint8_t, 1 << kIntervalBits> shifts_{};
};

}  // namespace raw_fdw
