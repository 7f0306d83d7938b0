#include "engine/function/wide_decimal.h"

#include <cmath>

#include "engine/expression/operations.h"

namespace raw_fdw {
namespace wide_functions {
namespace {

using Wide = WideDecimal;
using MaybeWide = std::optional<WideDecimal>;
using Unsigned = unsigned __int128;

constexpr auto kPowers = [] {
  std::array<Int128, Wide::kMaxScale + 1> powers{1};
  for (size_t i = 1; i < powers.size(); ++i) powers[i] = powers[i - 1] * 10;
  return powers;
}();

Int128 magnitude(Int128 value) { return value < 0 ? -value : value; }
bool is_key(Int128 value) { return value > INT64_MIN && value <= INT64_MAX; }

int bit_width(Unsigned value) {
  const auto high = static_cast<uint64_t>(value >> 64);
  return high != 0 ? 128 - std::countl_zero(high)
                   : 64 - std::countl_zero(static_cast<uint64_t>(value));
}

int32_t count_digits(Int128 positive) {
  const int32_t at_least = bit_width(positive) * 1233 >> 12;  // The factor is about log10(2).
  return at_least + (positive >= kPowers[at_least] ? 1 : 0);
}

/// Divides toward zero. Division of 64 bits is several times faster.
Int128 quotient_of(Int128 a, Int128 b) {
  return is_key(a) && is_key(b) ? static_cast<int64_t>(a) / static_cast<int64_t>(b) : a / b;
}

/// Multiplies `digits` by 10^`places`, and returns whether they stay in range.
bool shift_left(Int128& digits, int32_t places) {
  if (places > Wide::kMaxScale || magnitude(digits) >= kPowers[Wide::kMaxScale - places])
    return false;
  digits *= kPowers[places];
  return true;
}

/// Gives both values the greater of their scales, if they fit.
bool align(Wide& x, Wide& y) {
  Wide& coarser = x.scale < y.scale ? x : y;
  const int32_t scale = std::max(x.scale, y.scale);
  if (!shift_left(coarser.digits, scale - coarser.scale)) return false;
  coarser.scale = scale;
  return true;
}

MaybeWide add(Wide x, Wide y) {
  if (!align(x, y) || __builtin_add_overflow(x.digits, y.digits, &x.digits)) return std::nullopt;
  return x.digits > -kPowers.back() && x.digits < kPowers.back() ? MaybeWide(x) : std::nullopt;
}

MaybeWide subtract(Wide x, Wide y) { return add(x, {-y.digits, y.scale}); }

MaybeWide multiply(Wide x, Wide y) {
  constexpr int kMostBits = 126;
  if (bit_width(magnitude(x.digits)) + bit_width(magnitude(y.digits)) > kMostBits)
    return std::nullopt;
  return Wide{x.digits * y.digits, x.scale + y.scale};
}

MaybeWide remainder(Wide x, Wide y) {
  if (y.digits == 0 || !align(x, y)) return std::nullopt;
  return Wide{x.digits - quotient_of(x.digits, y.digits) * y.digits, x.scale};
}

/// The first digit of a value in base 10,000, in which PostgreSQL holds it.
struct LeadingGroup {
  int32_t weight = 0;
  Int128 value = 0;

  explicit LeadingGroup(Wide x) {
    if (x.digits == 0) return;
    const Int128 digits = magnitude(x.digits);
    weight = (count_digits(digits) - 1 - x.scale) >> 2;
    const int32_t below = x.scale + 4 * weight;
    value = below > 0 ? quotient_of(digits, kPowers[below]) : digits * kPowers[-below];
  }
};

/// PostgreSQL estimates the quotient's size from the leading groups, and takes a scale that gives
/// it at least 16 digits.
int32_t scale_of_quotient(Wide x, Wide y) {
  const LeadingGroup dividend(x);
  const LeadingGroup divisor(y);
  const int32_t weight =
      dividend.weight - divisor.weight - (dividend.value <= divisor.value ? 1 : 0);
  return std::max({16 - 4 * weight, x.scale, y.scale});
}

MaybeWide divide(Wide x, Wide y) {
  if (y.digits == 0) return std::nullopt;
  const int32_t scale = scale_of_quotient(x, y);
  const Int128 divisor = magnitude(y.digits);
  Int128 rest = magnitude(x.digits);
  Int128 quotient = 0;
  // This is long division, with as many digits at a time as fit.
  int32_t places = scale - x.scale + y.scale;
  do {
    const int32_t step = std::min(places, Wide::kMaxScale - count_digits(rest));
    if ((step == 0 && places != 0) || !shift_left(quotient, step)) return std::nullopt;
    rest *= kPowers[step];
    const Int128 next = quotient_of(rest, divisor);
    quotient += next;
    rest -= next * divisor;
    places -= step;
  } while (places != 0);
  quotient += rest >= divisor - rest ? 1 : 0;
  return Wide{(x.digits < 0) != (y.digits < 0) ? -quotient : quotient, scale};
}

template <MaybeWide (*Function)(Wide, Wide)>
std::optional<std::string_view> written(KernelCall& call, Wide x, Wide y) {
  const MaybeWide result = Function(x, y);
  return result ? result->write(call) : std::nullopt;
}

std::optional<std::string_view> absolute(KernelCall& call, Wide x) {
  return Wide{magnitude(x.digits), x.scale}.write(call);
}

std::optional<std::string_view> square_root(KernelCall& call, Wide x) {
  const int32_t scale = std::max(15 - 2 * LeadingGroup(x).weight, x.scale);
  if (x.digits < 0 || !shift_left(x.digits, 2 * scale - x.scale)) return std::nullopt;
  auto root = static_cast<Int128>(std::sqrt(static_cast<double>(x.digits)));
  // One of Newton's steps leaves the root at most one too high.
  if (root != 0) root = (root + x.digits / root) / 2;
  while (root * root > x.digits) --root;
  return Wide{root + (x.digits - root * root > root ? 1 : 0), scale}.write(call);
}

/// The exponent of a number's square in base 10, cut toward zero. PostgreSQL has it from a
/// logarithm in doubles, so it is absent where rounding could decide.
std::optional<int32_t> exponent_of_square(Wide x) {
  if (x.digits == 0) return 0;
  const int32_t places = count_digits(magnitude(x.digits)) - 1;
  if (magnitude(x.digits) == kPowers[places]) return 2 * (places - x.scale);
  const double exponent = 2 * (std::log10(static_cast<double>(magnitude(x.digits))) - x.scale);
  if (std::abs(exponent - std::round(exponent)) < 1e-9) return std::nullopt;
  return static_cast<int32_t>(exponent);
}

std::optional<std::string_view> square(KernelCall& call, Wide x) {
  constexpr int32_t kDigits = 16;
  // PostgreSQL cuts a long product short before it rounds, but keeps more digits than these.
  constexpr int32_t kMostRoundedDigits = 4;
  MaybeWide product = multiply(x, x);
  const std::optional<int32_t> exponent = call.step.a != 0 ? exponent_of_square(x) : 0;
  if (!product || !exponent) return std::nullopt;
  const int32_t scale = std::max(kDigits - *exponent, x.scale);
  const int32_t excess = product->scale - scale;
  if (scale > Wide::kMaxScale || excess > kMostRoundedDigits ||
      (excess < 0 && !shift_left(product->digits, -excess))) {
    return std::nullopt;
  }
  if (excess > 0) product->digits = (product->digits + kPowers[excess] / 2) / kPowers[excess];
  return Wide{product->digits, scale}.write(call);
}

int64_t ordering(Wide x, Wide y) {
  if (align(x, y)) return ordering_of(x.digits, y.digits);
  // The value that would overflow has the greater magnitude.
  return x.scale < y.scale ? ordering_of(x.digits, Int128{0}) : ordering_of(Int128{0}, y.digits);
}

bool is_ordered(KernelCall& call, Wide x, Wide y) { return (ordering(x, y) & call.step.a) != 0; }

/// `divisor` is positive.
template <typename Integer>
Integer divide_and_round(Integer dividend, Integer divisor, Rounding rounding) {
  const auto kept = static_cast<Integer>(quotient_of(dividend, divisor));
  const auto rest = static_cast<Integer>(magnitude(dividend - kept * divisor));
  const bool is_away =
      rounding == Rounding::HalfAway
          ? rest >= divisor - rest
          : rest != 0 && rounding == (dividend < 0 ? Rounding::Down : Rounding::Up);
  return kept + static_cast<Integer>(is_away) * (dividend < 0 ? -1 : 1);
}

std::optional<int64_t> round_to_key(KernelCall& call, Wide x) {
  const auto scale = static_cast<int32_t>(call.step.a);
  const int32_t dropped = x.scale - scale;
  if (dropped > Wide::kMaxScale) return std::nullopt;
  if (dropped > 0) {
    x.digits = divide_and_round(x.digits, kPowers[dropped], static_cast<Rounding>(call.step.b));
  }
  if (!shift_left(x.digits, std::max(-dropped, 0) + std::max(-scale, 0)) || !is_key(x.digits)) {
    return std::nullopt;
  }
  return static_cast<int64_t>(x.digits);
}

/// Divides by 5^scale with at least 55 bits, of which the last tells whether any were lost. So
/// the conversion rounds only once.
std::optional<double> to_double(Wide x) {
  constexpr int32_t kMostScale = 30;
  if (x.digits == 0) return 0;
  if (x.scale > kMostScale) return std::nullopt;
  const int shift = 127 - bit_width(magnitude(x.digits));
  const Int128 dividend = magnitude(x.digits) << shift;
  const Int128 divisor = kPowers[x.scale] >> x.scale;
  const Int128 quotient = dividend / divisor;
  const Int128 marked = quotient | (quotient * divisor != dividend ? 1 : 0);
  return std::ldexp(static_cast<double>(x.digits < 0 ? -marked : marked), -shift - x.scale);
}

/// Some versions of PostgreSQL round the quotient before they take the floor. So a quotient that
/// rounding makes whole has no result.
std::optional<int64_t> width_bucket(Wide x, Wide first, Wide last, int64_t count) {
  const int64_t direction = ordering(first, last);
  if (count <= 0 || count == INT32_MAX || direction == kEqual) return std::nullopt;
  if (ordering(x, first) == direction) return 0;
  if (ordering(x, last) != direction) return count + 1;
  const MaybeWide offset = subtract(x, first);
  const MaybeWide width = subtract(last, first);
  const MaybeWide scaled = offset ? multiply(*offset, {count, 0}) : std::nullopt;
  const MaybeWide share = scaled && width ? divide(*scaled, *width) : std::nullopt;
  if (!share || share->scale > Wide::kMaxScale) return std::nullopt;
  if (share->digits % kPowers[share->scale] == 0) {
    const MaybeWide rest = remainder(*scaled, *width);
    if (!rest || rest->digits != 0) return std::nullopt;
  }
  return static_cast<int64_t>(share->digits / kPowers[share->scale]) + 1;
}

/// Rounds the exact binary value half to even, as printf does.
std::optional<std::string_view> from_double(KernelCall& call, double value) {
  if (value == 0) return Wide{}.write(call);
  if (!(std::fabs(value) >= 1e-16 && std::fabs(value) < 1e30)) return std::nullopt;
  constexpr int kFractionBits = 52;
  const auto bits = std::bit_cast<uint64_t>(std::fabs(value));
  const Int128 mantissa = (bits & low_bits(kFractionBits)) | uint64_t{1} << kFractionBits;
  const int exponent = static_cast<int>(bits >> kFractionBits) - 1023;
  // This is the scale that gives the wanted digits, or one more.
  auto scale = static_cast<int32_t>(call.step.a - 1 - (exponent * 1233 >> 12));
  int64_t digits = 0;
  for (;; --scale) {
    // value * 10^scale = mantissa * 5^scale * 2^twos = dividend / divisor
    const Int128 fives = kPowers[std::abs(scale)] >> std::abs(scale);
    const int twos = exponent - kFractionBits + scale;
    const Int128 dividend = mantissa * (scale > 0 ? fives : 1) << std::max(twos, 0);
    const Int128 divisor = (scale < 0 ? fives : 1) << std::max(-twos, 0);
    digits = static_cast<int64_t>(scale >= 0 ? dividend >> std::max(-twos, 0) : dividend / divisor);
    if (digits >= kPowersOfTen[call.step.a]) continue;
    const Int128 twice_rest = 2 * (dividend - digits * divisor);
    const bool is_odd = (digits & 1) != 0;
    if (twice_rest > divisor || (twice_rest == divisor && is_odd)) ++digits;
    break;
  }
  for (; scale >= 4 && digits % 10'000 == 0; scale -= 4) digits /= 10'000;
  for (; scale > 0 && digits % 10 == 0; --scale) digits /= 10;
  return Wide{(value < 0 ? -digits : digits) * kPowers[std::max(-scale, 0)], std::max(scale, 0)}
      .write(call);
}

[[gnu::noinline]] MaybeWide widen(const BigDecimal& value) {
  if (value.kind() != BigDecimal::Kind::Finite) return std::nullopt;
  const std::string text = value.to_string();
  Int128 digits = 0;
  for (const char c : text) {
    if (!is_digit(c)) continue;
    if (!shift_left(digits, 1)) return std::nullopt;
    digits += c - '0';
  }
  return Wide{text[0] == '-' ? -digits : digits, value.scale()};
}

MaybeWide wide_at(const Vector& numerics, size_t row) {
  if (numerics.state(row) == RowState::Big) return widen(numerics.decimal(row));
  const Decimal value = numerics.displayed(row);
  return Wide{value.digits, value.scale};
}

[[gnu::noinline]] std::optional<int64_t> divide_then_round(KernelCall& call, size_t row) {
  const MaybeWide x = wide_at(*call.inputs[0], row);
  const MaybeWide y = wide_at(*call.inputs[1], row);
  const MaybeWide quotient = x && y ? divide(*x, *y) : std::nullopt;
  return quotient ? round_to_key(call, *quotient) : std::nullopt;
}

}  // namespace
}  // namespace wide_functions

std::optional<std::string_view> WideDecimal::write(KernelCall& call) const {
  constexpr size_t kBytes = sizeof digits + 1;
  const bool fits =
      scale <= kMaxScale && wide_functions::magnitude(digits) < wide_functions::kPowers.back();
  char* bytes = fits ? call.allocate(kBytes) : nullptr;
  if (bytes == nullptr) return std::nullopt;
  store(bytes, digits);
  bytes[sizeof digits] = static_cast<char>(scale);
  return std::string_view(bytes, kBytes);
}

[[gnu::flatten]] void widen_decimal_kernel(KernelCall& call) {
  call.map_rows([&](size_t row) {
    const std::optional<WideDecimal> wide = wide_functions::wide_at(*call.inputs[0], row);
    return wide ? wide->write(call) : std::nullopt;
  });
}

/// A fraction with a numerator below 10^16 is either a multiple of a half, or so far from any that
/// PostgreSQL's first rounding, to 16 digits or more, does not change the second.
void rounded_quotient_kernel(KernelCall& call) {
  const Vector& x = *call.inputs[0];
  const Vector& y = *call.inputs[1];
  const int64_t places = call.step.a + y.scale - x.scale;
  const bool may_be_short =
      call.step.a >= 0 && std::abs(places) <= 16 && x.big.empty() && y.big.empty();
  const int64_t x_factor = may_be_short && places > 0 ? kPowersOfTen[places] : 1;
  const int64_t y_factor = may_be_short && places < 0 ? kPowersOfTen[-places] : 1;
  const int64_t x_limit = may_be_short ? kPowersOfTen[16] / x_factor : 0;
  const int64_t y_limit = INT64_MAX / y_factor;
  const auto rounding = static_cast<Rounding>(call.step.b);
  call.out.scale = static_cast<int32_t>(std::max<int64_t>(call.step.a, 0));
  call.map_rows([&](size_t row) -> std::optional<int64_t> {
    const int64_t a = x.keys[row];
    const int64_t b = y.keys[row];
    if (a <= -x_limit || a >= x_limit || b == 0 || b <= -y_limit || b >= y_limit) {
      return wide_functions::divide_then_round(call, row);
    }
    return wide_functions::divide_and_round((b < 0 ? -a : a) * x_factor, std::abs(b) * y_factor,
                                            rounding);
  });
}

void narrow_decimal_kernel(KernelCall& call) {
  Vector& out = call.out;
  const auto is_small = [](WideDecimal value) {
    return value.scale <= kMaxDigits && wide_functions::is_key(value.digits);
  };
  for (size_t row = 0; row < out.size; ++row) {
    if (out.state(row) != RowState::Value) continue;
    const WideDecimal value = WideDecimal::read(*call.inputs[0], row);
    if (is_small(value)) out.scale = std::max(out.scale, value.scale);
  }
  call.map_rows([&](size_t row) {
    const WideDecimal value = WideDecimal::read(*call.inputs[0], row);
    is_small(value) ? out.set_decimal(row, Decimal{static_cast<int64_t>(value.digits), value.scale})
                    : out.set_decimal(row, BigDecimal(value.digits, value.scale));
    return out.keys[row];
  });
}

void wide_arithmetic_kernel(KernelCall& call) {
  using wide_functions::written;
  switch (static_cast<Op>(call.step.a)) {
    case Op::Add: return by_row<written<wide_functions::add>>(call);
    case Op::Subtract: return by_row<written<wide_functions::subtract>>(call);
    case Op::Multiply: return by_row<written<wide_functions::multiply>>(call);
    case Op::Divide: return by_row<written<wide_functions::divide>>(call);
    default: return by_row<written<wide_functions::remainder>>(call);
  }
}

void wide_round_kernel(KernelCall& call) {
  call.out.scale = static_cast<int32_t>(std::max<int64_t>(call.step.a, 0));
  by_row<wide_functions::round_to_key>(call);
}

void float_to_wide_kernel(KernelCall& call) { by_row<wide_functions::from_double>(call); }
void wide_absolute_kernel(KernelCall& call) { by_row<wide_functions::absolute>(call); }
void wide_root_kernel(KernelCall& call) { by_row<wide_functions::square_root>(call); }
void wide_square_kernel(KernelCall& call) { by_row<wide_functions::square>(call); }
void wide_compare_kernel(KernelCall& call) { by_row<wide_functions::is_ordered>(call); }
void wide_to_float_kernel(KernelCall& call) { by_row<wide_functions::to_double>(call); }
void wide_bucket_kernel(KernelCall& call) { by_row<wide_functions::width_bucket>(call); }

}  // namespace raw_fdw
