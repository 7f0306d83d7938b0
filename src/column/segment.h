#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "base/bits.h"
#include "column/packed.h"
#include "column/types.h"

namespace raw_fdw {

/// A summary of one column within one chunk. Each row is NULL, is deferred, or has a value.
struct ZoneMap {
  /// The extremes of the values' keys, or of the prefix_key() of strings. Zero without values.
  int64_t min = 0;
  int64_t max = 0;
  uint32_t values = 0;
  uint32_t nulls = 0;
  uint32_t deferred = 0;
  /// The keys of a numeric count units of 10^-scale.
  int32_t scale = 0;
  /// Whether some of a numeric's values display fewer fractional digits than `scale`.
  bool mixed_scales = false;
  /// Whether `sum` is the sum of the keys. That is known for integers and numerics unless they are
  /// huge.
  bool has_sum = false;
  int64_t sum = 0;
};

/// The first eight bytes of a string as a key: a < b implies prefix_key(a) <= prefix_key(b).
/// Eight bytes must be readable.
inline int64_t prefix_key(std::string_view text) {
  const uint64_t mask = text.size() < 8 ? low_bits(8 * text.size()) : ~uint64_t{0};
  return static_cast<int64_t>(__builtin_bswap64(load<uint64_t>(text.data()) & mask) ^ 1ULL << 63);
}

/// A view of strings that lie end to end.
struct StringList {
  const uint32_t* offsets;  ///< One more than there are strings.
  const char* bytes;

  std::string_view operator[](size_t index) const {
    return {bytes + offsets[index], offsets[index + 1] - offsets[index]};
  }
};

/// The start of a segment's bytes. Sections are given by their offset from the header; 0 means
/// absent.
struct alignas(8) SegmentHeader {
  ZoneMap zone;
  uint32_t rows = 0;
  uint32_t dictionary_size = 0;  ///< 0 unless the strings are dictionary-encoded.
  uint32_t ascii = 0;            ///< Whether no string has a byte above 127.
  uint32_t width = 0;            ///< The bytes of a code.
  uint32_t codes = 0;            ///< For each row, its key minus zone.min, or its dictionary entry.
  uint32_t display_scales = 0;   ///< For each row its scale, if zone.mixed_scales.
  uint32_t string_offsets = 0;
  uint32_t string_bytes = 0;
  uint32_t null_bitmap = 0;
  uint32_t deferred_bitmap = 0;
  uint32_t deferred_rows = 0;
  uint32_t deferred_offsets = 0;
  uint32_t deferred_bytes = 0;
};

/// A view of one column of one chunk: immutable bytes without pointers, which can lie in private or
/// shared memory.
///
/// A value that the core's parsers decline is *deferred*: the segment keeps its text, and the
/// backend converts it on each use. So a bad value raises its error whether or not it is cached,
/// and a spelling that depends on a setting or on the clock is never frozen.
///
/// Rows without a value have a valid but meaningless key or string. Codes can be read up to the
/// next multiple of 64 rows, and strings are followed by kPadding bytes.
class Segment {
 public:
  Segment() = default;
  explicit Segment(const std::byte* bytes) : bytes_(bytes) {}

  explicit operator bool() const { return bytes_ != nullptr; }
  uint32_t rows() const { return header().rows; }
  const ZoneMap& zone() const { return header().zone; }

  /// Bitmaps of rows, or null if there is no such row.
  const uint64_t* null_bitmap() const { return section<uint64_t>(header().null_bitmap); }
  const uint64_t* deferred_bitmap() const { return section<uint64_t>(header().deferred_bitmap); }

  bool is_null(size_t row) const { return zone().nulls != 0 && test_bit(null_bitmap(), row); }
  bool is_deferred(size_t row) const {
    return zone().deferred != 0 && test_bit(deferred_bitmap(), row);
  }

  /// Requires is_deferred(row).
  std::string_view deferred_text(size_t row) const {
    const auto* rows = at<RowIndex>(header().deferred_rows);
    const StringList texts{at<uint32_t>(header().deferred_offsets),
                           at<char>(header().deferred_bytes)};
    if (zone().deferred == header().rows) return texts[row];
    return texts[std::lower_bound(rows, rows + zone().deferred, row) - rows];
  }

  // The methods below require zone().values > 0.

  /// The packed codes: each row's key minus zone().min, or its dictionary entry.
  const std::byte* codes() const { return at<std::byte>(header().codes); }
  uint8_t width() const { return header().width; }

  /// Writes `base` plus the code of each of `rows` to `out`.
  void gather_codes(std::span<const RowIndex> rows, int64_t base, int64_t* out) const {
    visit_codes(codes(), width(), [rows, base, out](const auto* code) {
      for (size_t i = 0; i < rows.size(); ++i) {
        out[i] = static_cast<int64_t>(static_cast<uint64_t>(base) + code[rows[i]]);
      }
    });
  }

  void gather_keys(std::span<const RowIndex> rows, int64_t* out) const {
    gather_codes(rows, zone().min, out);
  }

  /// The fractional digits that a numeric displays: 1.0 and 1.00 print differently.
  int32_t display_scale(size_t row) const {
    const auto* scales = section<uint8_t>(header().display_scales);
    return scales != nullptr ? scales[row] : zone().scale;
  }

  bool is_ascii() const { return header().ascii != 0; }
  uint32_t dictionary_size() const { return header().dictionary_size; }

  /// The dictionary if there is one, otherwise a string per row.
  StringList strings() const {
    return {at<uint32_t>(header().string_offsets), at<char>(header().string_bytes)};
  }

  /// Writes the strings of `rows` to `out`.
  void gather_strings(std::span<const RowIndex> rows, std::string_view* out) const {
    const StringList list = strings();
    if (dictionary_size() == 0) {
      for (size_t i = 0; i < rows.size(); ++i) out[i] = list[rows[i]];
      return;
    }
    visit_codes(codes(), width(), [&](const auto* code) {
      for (size_t i = 0; i < rows.size(); ++i) out[i] = list[code[rows[i]]];
    });
  }

  std::string_view string(RowIndex row) const {
    std::string_view text;
    gather_strings({&row, 1}, &text);
    return text;
  }

 private:
  const SegmentHeader& header() const { return *reinterpret_cast<const SegmentHeader*>(bytes_); }

  template <typename T>
  const T* at(uint32_t offset) const {
    return reinterpret_cast<const T*>(bytes_ + offset);
  }

  /// Returns null for a section that is absent.
  template <typename T>
  const T* section(uint32_t offset) const {
    return offset == 0 ? nullptr : at<T>(offset);
  }

  const std::byte* bytes_ = nullptr;
};

/// Whether some column of `rows` rows could have this zone map.
bool is_valid_zone_map(const ZoneMap& zone, uint32_t rows);

/// Whether `bytes` can be read as a segment of this kind and row count without leaving their
/// bounds, and give only keys in the range of the kind. `bytes` must be aligned to 8.
bool is_valid_segment(std::span<const std::byte> bytes, TypeKind kind, uint32_t rows);

}  // namespace raw_fdw
