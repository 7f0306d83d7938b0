#pragma once

// A quotient of numerics has 16 to 20 digits or more, at a scale that differs from row to row, so
// it seldom fits in a key. It is a *wide decimal* instead, and so is what is computed from it. A
// vector holds the bytes of a wide decimal as a string. Such vectors stay within an expression.

#include <optional>
#include <string_view>

#include "engine/function/by_row.h"

namespace raw_fdw {

/// `digits` / 10^`scale`. The scale is also how many fractional digits are displayed.
struct WideDecimal {
  static constexpr int32_t kMaxScale = 38;

  Int128 digits;  ///< Fewer than 39.
  int32_t scale;

  static WideDecimal read(const Vector& vector, size_t row) {
    // A dictionary's entry is empty where an earlier step had no value for it.
    const std::string_view bytes = vector.string(row);
    return bytes.empty() ? WideDecimal{} : WideDecimal{load<Int128>(bytes.data()), bytes.back()};
  }

  /// Returns the string for a row of the call's result, or nothing if the value is out of range.
  std::optional<std::string_view> write(KernelCall& call) const;
};

enum class Rounding : uint8_t { HalfAway, TowardZero, Down, Up };

/// Makes a numeric wide. It takes Big rows.
void widen_decimal_kernel(KernelCall& call);
/// Makes a numeric of a wide decimal. It may give Big rows.
void narrow_decimal_kernel(KernelCall& call);
/// Makes a wide decimal of a double, rounded to a digits and without zeros at its end.
void float_to_wide_kernel(KernelCall& call);

/// Divides two numerics, which may be Big, and then does what wide_round_kernel() does.
void rounded_quotient_kernel(KernelCall& call);

// All inputs of these kernels are wide decimals, and so are the results unless noted.

/// The step's a is an Op from Add to Remainder.
void wide_arithmetic_kernel(KernelCall& call);
void wide_absolute_kernel(KernelCall& call);
void wide_root_kernel(KernelCall& call);
/// The square has 16 fractional digits, or if `a` is 1, about 16 significant ones.
void wide_square_kernel(KernelCall& call);
/// Gives a boolean, as Op::Compare does.
void wide_compare_kernel(KernelCall& call);
/// Gives a numeric, rounded to the scale a, from -kMaxDigits to kMaxDigits, by the Rounding b. It
/// leaves a row undecided rather than Big.
void wide_round_kernel(KernelCall& call);
/// Gives a double.
void wide_to_float_kernel(KernelCall& call);
/// Gives an integer. The last input is an integer too.
void wide_bucket_kernel(KernelCall& call);

}  // namespace raw_fdw
