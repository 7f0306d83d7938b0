#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "base/simd.h"
#include "base/stopwatch.h"
#include "column/dictionary.h"
#include "column/segment.h"
#include "column/spelling.h"
#include "column/string_buffer.h"
#include "column/types.h"

namespace raw_fdw {

/// Converts one column of a chunk into a Segment, in the narrowest form that holds it. No value
/// makes it fail. Reusable: it keeps its buffers.
///
/// Use: clear(), append() any number of times, seal(), write().
class SegmentBuilder {
 public:
  explicit SegmentBuilder(ColumnType type, Simd simd = Simd::best()) : type_(type), simd_(simd) {
    clear();
  }

  void clear();
  const ColumnType& type() const { return type_; }
  size_t rows() const { return header_.rows; }
  /// The bytes of the strings and deferred values so far. They must stay below 4 GiB.
  size_t text_bytes() const { return strings_.bytes().size() + deferred_texts_.bytes().size(); }

  /// A segment can take at most kMaxChunkRows fields in all.
  void append(std::span<const Field> fields);

  /// Appends fields in the format of the type's send function, whatever ColumnType::binary says. If
  /// that is not set, they must all be valid.
  void append_binary(std::span<const Field> fields);

  // These append numbers. Unless `nulls` is null, the rows for which it is true are NULL. For
  // `single`, see append_real() in print_number.h.
  void append_whole(std::span<const int64_t> values, const bool* nulls);
  void append_real(std::span<const double> values, const bool* nulls, bool single);

  /// Appends keys that are valid for the type, those of a numeric at `scale`. Unless `nulls` is
  /// empty it has an element for each row, and `keys` has one only for each row that is not NULL.
  void append_converted(std::span<const int64_t> keys, std::span<const bool> nulls, int32_t scale);
  /// Like append(), for texts that may be invalid in their encoding. It may change their state.
  void append_unchecked(std::span<Field> fields);
  /// Makes all rows of an empty builder from codes into `entries`, which are unchecked. Each entry
  /// must be used, and at most one may be NULL. Returns false, and has no effect, if the segment is
  /// not to have a dictionary.
  bool take_coded(std::span<Field> entries, std::span<const uint16_t> codes);

  void append_nulls(size_t count);
  /// Appends `count` consecutive integers from `first` on.
  void append_counting(uint64_t first, size_t count);
  /// Appends `text` `count` times. It need not be valid in any encoding, nor be followed by
  /// padding.
  void append_copies(std::string_view text, size_t count);

  /// Appends the rows of a segment of TypeKind::Other, which must be followed by kPadding bytes.
  void append_texts_of(const Segment& segment);

  /// Calls `visit` with the row and the text of each value that append() has deferred.
  template <typename Visitor>
  void for_each_deferred(Visitor visit) const {
    for (size_t i = 0; i < deferred_rows_.size(); ++i) visit(deferred_rows_[i], deferred_texts_[i]);
  }

  /// The time that append() has taken since clear(), extrapolated from the calls that were timed.
  Nanos time() const { return timed_rows_ == 0 ? 0 : timed_nanos_ * header_.rows / timed_rows_; }
  /// For a decoder that has timed all its work on the column.
  void set_time(Nanos time) {
    timed_nanos_ = time;
    timed_rows_ = header_.rows;
  }

  /// Chooses the layout and returns its size in bytes.
  size_t seal();

  /// Writes the sealed segment to `out`, which must be aligned to 8 bytes.
  void write(std::byte* out) const;

 private:
  void convert(std::span<const Field> fields);
  /// Marks as Unchecked the fields for which may_lose_digits() is true.
  std::span<const Field> defer_lossy_numbers(std::span<const Field> fields);
  void convert_text(std::span<const Field> fields);
  template <typename Spell>
  void append_as_text(size_t count, const bool* nulls, Spell spell);
  /// Appends key_of(i) for each row that is not NULL. Has no effect, and returns false, unless all
  /// keys lie from -most - 1 to most.
  template <typename KeyOf>
  bool append_keys_of(size_t count, const bool* nulls, int64_t most, KeyOf key_of);
  void repeat(const Field& field, size_t count);
  bool is_valid_text(std::string_view text) const;
  bool are_valid_strings(size_t first) const;
  template <bool OnlyMissed, typename Parser>
  void parse_keys(std::span<const Field> fields, Parser parse);
  template <typename Parser>
  void append_keys(std::span<const Field> fields, Parser parse);
  template <typename Parser>
  void append_numbers(std::span<const Field> fields, int32_t scale, int64_t limit, Parser parse);
  template <typename Integer>
  void append_integers(std::span<const Field> fields);
  template <typename Float>
  void append_floats(std::span<const Field> fields);
  void append_numerics(std::span<const Field> fields);
  void append_uuids(std::span<const Field> fields);
  void append_texts(std::span<const Field> fields);

  /// Records `row` as NULL if `field` is NULL, and otherwise as deferred with the field's text.
  void add_null_or_deferred(size_t row, const Field& field);
  bool fits(std::string_view text) const;

  void unify_scales();
  void seal_keys();
  void seal_strings();
  const StringBuffer& stored_strings() const;

  ColumnType type_;
  Simd simd_;
  /// Whether most numbers so far were short, so that trying the vector parser first saves time.
  bool mostly_short_numbers_ = true;
  // The totals of the few calls of append() that were timed.
  Nanos timed_nanos_ = 0;
  uint32_t timed_rows_ = 0;
  Respeller respeller_;
  Buffer<Field> lossy_marked_;
  /// While respelt fields are converted, the same fields as the file has them. Otherwise null.
  const Field* originals_ = nullptr;
  SegmentHeader header_;
  Buffer<int64_t> keys_;
  // The rows that came through append_converted(), and the sum of their keys.
  uint32_t converted_rows_ = 0;
  uint64_t converted_sum_ = 0;
  Buffer<uint8_t> scales_;  ///< Each row's scale, for a numeric without a declared one.
  StringBuffer strings_;
  DictionaryEncoder dictionary_;
  bool is_coded_ = false;  ///< Whether the rows are in dictionary_ already, and not in strings_.
  Buffer<RowIndex> null_rows_;
  Buffer<RowIndex> deferred_rows_;
  StringBuffer deferred_texts_;
};

}  // namespace raw_fdw
