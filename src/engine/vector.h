#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "column/segment.h"
#include "engine/big_decimal.h"

namespace raw_fdw {

/// Rows are evaluated this many at a time, which keeps an expression's vectors in the processor's
/// cache.
inline constexpr size_t kBatchRows = 1024;

/// How a Vector holds the values of a type.
enum class Domain : uint8_t {
  Integer,  ///< Also booleans, dates and times, as their keys.
  Numeric,  ///< An integer with a scale, or a BigDecimal.
  Float,    ///< The bits of a double, for float4 too.
  String,
};

constexpr Domain domain_of(TypeKind kind) {
  if (kind == TypeKind::Numeric) return Domain::Numeric;
  if (kind == TypeKind::Float4 || kind == TypeKind::Float8) return Domain::Float;
  return has_keys(kind) ? Domain::Integer : Domain::String;
}

struct ValueType {
  Domain domain = Domain::Integer;
  /// The scale with which all values are held and displayed, if that is known beforehand.
  std::optional<int32_t> fixed_scale = 0;

  /// Whether values can be equal and yet print differently: 1.0 and 1.00, -0 and 0.
  bool has_variants() const {
    return domain == Domain::Float || (domain == Domain::Numeric && !fixed_scale);
  }
};

/// A column that expressions read.
struct InputColumn {
  uint32_t number;
  TypeKind kind;
};

/// An operation on two rows gives the greater of their states.
enum class RowState : uint8_t {
  Value,
  Null,
  /// Only PostgreSQL can tell the value, or raise the error: the input was deferred, or a result
  /// overflowed. It does no harm unless the row's answer comes to depend on it.
  Undecided,
  /// A numeric that is held as a BigDecimal. To an expression, such an input is undecided.
  Big,
};

/// Counts the elements of a batch's column of bytes that equal `value`. This vectorizes far better
/// than std::count, whose counter has 64 bits.
template <typename Byte>
size_t count_equal(std::span<const Byte> bytes, Byte value) {
  uint16_t count = 0;
  for (const Byte byte : bytes) count += byte == value ? 1 : 0;
  return count;
}

class GrowingDictionary;

/// A batch of values of one type. Every row has a key or a string, which is meaningless if the row
/// is NULL or undecided. Such a key lies within the bounds, but need not be a value of the type.
struct Vector {
  size_t size = 0;
  Buffer<RowState> states;  ///< Empty if all rows are values.

  Buffer<int64_t> keys;
  /// Bounds that enclose all keys, except in Domain::Float. They decide whether arithmetic can
  /// overflow.
  int64_t min = INT64_MIN;
  int64_t max = INT64_MAX;
  int32_t scale = 0;               ///< At most kMaxDigits.
  Buffer<uint8_t> display_scales;  ///< Empty if all equal `scale`.
  std::vector<BigDecimal> big;     ///< The key of a Big row is its index here.

  /// Views of bytes that lie elsewhere, and need not be followed by padding.
  Buffer<std::string_view> strings;
  /// Unless 0, the keys are codes of `dictionary`, and no other dictionary of the process has
  /// this number. The bounds are then those of all codes. A string may have several.
  uint64_t dictionary_id = 0;
  StringList dictionary{};
  /// Set if that is the dictionary. A copy of the rows may then keep their codes.
  const GrowingDictionary* growing_dictionary = nullptr;

  /// Resizes the vector to `rows` rows in state Value, with unset keys and no bounds.
  void reset(size_t rows) {
    size = rows;
    states.clear();
    keys.resize(rows);
    min = INT64_MIN;
    max = INT64_MAX;
    scale = 0;
    display_scales.clear();
    big.clear();
    strings.clear();
    dictionary_id = 0;
    growing_dictionary = nullptr;
  }

  /// Makes this a copy of `other`, whose strings it shares.
  void assign(const Vector& other);

  /// Makes this a copy of some `rows` of `from`, in any order. It shares the strings.
  template <typename Index>
  void gather(const Vector& from, std::span<const Index> rows);

  /// Resizes the vector to `rows` NULLs.
  void reset_to_nulls(Domain domain, size_t rows);

  RowState state(size_t row) const { return states.empty() ? RowState::Value : states[row]; }

  bool has_undecided() const { return count_equal<RowState>(states, RowState::Undecided) != 0; }

  bool is_true(size_t row) const { return state(row) == RowState::Value && keys[row] != 0; }

  void set_state(size_t row, RowState state) {
    if (states.empty()) std::fill_n(states.extend(size), size, RowState::Value);
    states[row] = state;
  }

  /// Marks a row, unless it is NULL, as one that PostgreSQL must evaluate.
  void mark_undecided(size_t row) {
    if (state(row) == RowState::Value) set_state(row, RowState::Undecided);
  }

  /// Gives every row `state`, which is Null or Undecided.
  void fill(RowState state) {
    states.resize(size);
    std::fill(states.begin(), states.end(), state);
    std::fill(keys.begin(), keys.end(), 0);
    min = max = 0;
  }

  int32_t display_scale(size_t row) const {
    return display_scales.empty() ? scale : display_scales[row];
  }

  void set_display_scale(size_t row, int32_t display) {
    if (display == display_scale(row)) return;
    if (display_scales.empty()) std::fill_n(display_scales.extend(size), size, scale);
    display_scales[row] = static_cast<uint8_t>(display);
  }

  double real(size_t row) const { return std::bit_cast<double>(keys[row]); }
  void set_real(size_t row, double value) { keys[row] = std::bit_cast<int64_t>(value); }

  bool has_strings() const { return dictionary_id != 0 || !strings.empty(); }

  std::string_view string(size_t row) const {
    return dictionary_id != 0 ? dictionary[keys[row]] : strings[row];
  }

  /// The numeric of a row that is a Value, at the scale that it displays.
  Decimal displayed(size_t row) const {
    const int32_t display = display_scale(row);
    return {display == scale ? keys[row] : keys[row] / kPowersOfTen[scale - display], display};
  }

  /// The numeric of a row that is a Value or Big.
  BigDecimal decimal(size_t row) const {
    if (state(row) == RowState::Big) return big[keys[row]];
    return BigDecimal(keys[row], scale).with_scale(display_scale(row));
  }

  /// Stores a numeric as a key at this vector's scale if it fits, and otherwise as a Big row.
  void set_decimal(size_t row, Decimal value);
  void set_decimal(size_t row, const BigDecimal& value);
};

/// Returns the first of 65,536 values for Vector::dictionary_id that no one else gets. Thread-safe.
uint64_t new_dictionary_ids();

/// Maps a float to an integer that sorts as SQL sorts floats: -0 equals 0, and NaN is the highest.
inline int64_t float_rank(double value) {
  return std::isnan(value) ? float_key(std::bit_cast<double>(uint64_t{0x7FF8} << 48))
                           : float_key(value + 0.0);
}

}  // namespace raw_fdw
