#pragma once

// Converts the values in fixed-size rows, as packed files and FITS tables have them.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "column/segment_builder.h"
#include "format/records/layout.h"
#include "format/records/list_text.h"
#include "format/records/value_batch.h"

namespace raw_fdw::packed {

/// Where in a row a column's value lies, and how it is stored.
struct Cell {
  enum class Kind {
    Absent,
    Signed,
    Unsigned,
    Real,
    Flag,     ///< True unless all its bytes are zero.
    Logical,  ///< T, F, or zero for NULL.
    Bits,     ///< The highest bit of each byte comes first.
    Text,     ///< Padded with spaces, or ended by a zero.
    Bytes,
    Numeral,  ///< A number as Fortran writes it.
  };

  Kind kind = Kind::Absent;
  uint32_t offset = 0;
  uint32_t size = 0;   ///< The size of one element, in bytes.
  uint64_t count = 1;  ///< The number of elements, or of bits.
  /// The dimensions of an array, the outermost first. Complex numbers add an implicit last
  /// dimension of 2.
  std::vector<uint64_t> dimensions{};
  bool is_complex = false;
  /// If not 0, the cell holds two integers of this size: a count, and an offset into the heap.
  uint32_t descriptor_size = 0;
  bool big_endian = true;

  std::optional<int64_t> null{};
  std::optional<std::string> null_text{};
  bool nan_is_null = false;
  double scale = 1;
  double zero = 0;
  int64_t zero_rest = 0;     ///< What an integer `zero` lost by being rounded to a double.
  int implied_decimals = 0;  ///< For a Numeral without a decimal point.

  bool is_scaled() const { return scale != 1 || zero != 0; }
  /// Whether an integer is still an integer after scaling.
  bool stays_whole() const;
  /// The size of `elements` elements. In the heap, text is counted in bytes, and `size` only bounds
  /// the length of a string.
  uint64_t bytes_of(uint64_t elements) const {
    if (kind == Kind::Text && descriptor_size != 0) return elements;
    return kind == Kind::Bits ? (elements + 7) / 8 : elements * size * (is_complex ? 2 : 1);
  }
};

int64_t read_integer(const char* bytes, uint32_t size, bool is_signed, bool big_endian);

/// Converts one column's cells.
class CellConverter {
 public:
  /// The arguments must outlive the converter.
  CellConverter(const Cell& cell, const RecordColumn& column) : cell_(cell), column_(column) {}

  /// Call start(), then any of the add functions, and then finish().
  void start(SegmentBuilder& builder);
  /// Adds the cells of `count` rows that lie `stride` bytes apart.
  void add_rows(const char* rows, size_t stride, size_t count);
  /// Adds one value, which consists of `count` elements from the heap.
  void add_elements(const char* bytes, uint64_t count);
  void add_fault(std::string_view message) { values_.add_fault(message); }
  void finish() { values_.flush(); }

 private:
  void add_numbers(const char* cells, size_t stride, size_t count);
  void add_value(const char* bytes, uint64_t count, std::span<const uint64_t> dimensions);
  void add_list(const char*& bytes, std::span<const uint64_t> dimensions, ListText& list);
  void add_bits(const char* bytes, uint64_t count);
  /// Writes an element's text to element_. Returns false for NULL.
  bool spell(const char* bytes, uint32_t size);
  bool spell_numeral(std::string_view text);
  bool is_single() const;

  const Cell& cell_;
  const RecordColumn& column_;
  SegmentBuilder* builder_ = nullptr;
  ValueBatch values_;
  std::string element_;
  std::string text_;
  bool is_bad_ = false;
};

}  // namespace raw_fdw::packed
