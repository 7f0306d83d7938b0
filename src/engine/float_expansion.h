#pragma once

// Arithmetic on doubles that loses nothing: each function also gives its rounding error. None may
// overflow. They rely on the compiler's not fusing or reordering operations.

#include <array>
#include <cstddef>
#include <utility>

namespace raw_fdw {

/// Adds `term` to `sum`, and returns what the rounding left out. This is Knuth's two-sum.
[[gnu::always_inline]] inline double add_with_error(double& sum, double term) {
  const double before = sum;
  sum += term;
  const double added = sum - before;
  return (before - (sum - added)) + (term - added);
}

/// Adds `term` to a sum that is held in several parts, from `first_part` on. Each part takes the
/// rounding error of the one before. Returns the error of the last, which is nearly always 0.
template <size_t Parts>
[[gnu::always_inline]] inline double add_to_expansion(std::array<double, Parts>& parts, double term,
                                                      size_t first_part = 0) {
  for (size_t part = first_part; part < Parts; ++part) {
    term = add_with_error(parts[part], term);
    // The first error is as often 0 as not, so testing it would cost more than it spares.
    if (part > first_part && term == 0) break;
  }
  return term;
}

/// Splits a value into halves of 26 bits, whose products are exact. This is Dekker's method.
inline std::pair<double, double> halves_of(double value) {
  const double scaled = value * (0x1p27 + 1);
  const double high = scaled - (scaled - value);
  return {high, value - high};
}

/// Returns the rounded product and its error.
inline std::pair<double, double> exact_product(double x, double y) {
  const auto [x_high, x_low] = halves_of(x);
  const auto [y_high, y_low] = halves_of(y);
  const double product = x * y;
  return {product, ((x_high * y_high - product) + x_high * y_low + x_low * y_high) + x_low * y_low};
}

inline std::pair<double, double> exact_square(double value) {
  const auto [high, low] = halves_of(value);
  const double square = value * value;
  return {square, ((high * high - square) + 2 * high * low) + low * low};
}

}  // namespace raw_fdw
