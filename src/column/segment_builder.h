#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "base/simd.h"
#include "column/dictionary.h"
#include "column/segment.h"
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
  size_t rows() const { return header_.rows; }

  /// At most kMaxChunkRows fields in all.
  void append(std::span<const Field> fields);

  /// Chooses the layout and returns its size in bytes.
  size_t seal();

  /// `out` is aligned to 8 bytes.
  void write(std::byte* out) const;

 private:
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

  /// Notes that `row` is NULL or deferred.
  void set_aside(size_t row, const Field& field);
  bool fits(std::string_view text) const;

  void unify_scales();
  void seal_keys();
  void seal_strings();
  const StringBuffer& stored_strings() const;

  ColumnType type_;
  Simd simd_;
  /// Whether most numbers so far were short, so that trying the vector parser first pays.
  bool short_numbers_ = true;
  SegmentHeader header_;
  Buffer<int64_t> keys_;
  Buffer<uint8_t> scales_;  ///< Per row of a numeric without a declared scale.
  StringBuffer strings_;
  DictionaryEncoder dictionary_;
  Buffer<RowIndex> null_rows_;
  Buffer<RowIndex> deferred_rows_;
  StringBuffer deferred_texts_;
};

}  // namespace raw_fdw
