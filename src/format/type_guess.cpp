#include "format/type_guess.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>
#include <optional>
#include <string>

#include "base/ascii.h"
#include "column/named_times.h"
#include "column/parse_number.h"
#include "column/parse_time.h"

namespace raw_fdw {
namespace {

/// The parts of a number in plain or scientific notation.
struct Numeral {
  std::string_view whole;
  std::string_view fraction;
  int exponent = 0;

  /// The digits without leading and trailing zeros.
  std::string significant_digits() const {
    std::string digits = std::string(whole).append(fraction);
    digits.erase(digits.find_last_not_of('0') + 1);
    return digits.erase(0, digits.find_first_not_of('0'));
  }
};

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits =
      text.substr(0, std::ranges::find_if_not(text, is_digit) - text.begin());
  text.remove_prefix(digits.size());
  return digits;
}

/// Refuses a leading zero or plus sign, which marks a code or a telephone number.
std::optional<Numeral> take_apart(std::string_view text) {
  Numeral number;
  if (text.starts_with('-')) text.remove_prefix(1);
  number.whole = take_digits(text);
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    number.fraction = take_digits(text);
    if (number.fraction.empty()) return std::nullopt;
  }
  if (number.whole.empty() && number.fraction.empty()) return std::nullopt;
  if (number.whole.size() > 1 && number.whole[0] == '0') return std::nullopt;
  if (text.empty()) return number;

  int64_t exponent = 0;
  if ((text[0] != 'e' && text[0] != 'E') || text.size() > 5 ||
      !parse_integer(text.substr(1), exponent) || std::abs(exponent) > 999) {
    return std::nullopt;
  }
  number.exponent = static_cast<int>(exponent);
  return number;
}

/// Whether a float8 would print the same digits again.
bool survives_as_float(std::string_view text, const Numeral& number) {
  if (number.exponent == 0 &&
      number.whole.size() + number.fraction.size() <= std::numeric_limits<double>::digits10)
    return true;
  double value = 0;
  if (!parse_float(text, value)) return false;
  std::array<char, kPadding * 2> shortest{};
  const char* end =
      std::to_chars(shortest.data(), &shortest[kPadding], value, std::chars_format::scientific).ptr;
  const std::optional<Numeral> printed = take_apart({shortest.data(), end});
  return printed && printed->significant_digits() == number.significant_digits();
}

}  // namespace

void TypeGuess::observe_number(std::string_view text) {
  const std::string_view word = text.substr(text.starts_with('-') ? 1 : 0);
  if (text == "NaN" || word == "Infinity" || word == "Inf" || word == "inf") {
    keep_if(TypeKind::Int8, false);
    return;
  }
  const std::optional<Numeral> number = take_apart(text);
  int64_t integer = 0;
  keep_if(TypeKind::Int8, number && number->fraction.empty() && parse_integer(text, integer));
  keep_if(TypeKind::Numeric, number.has_value());
  keep_if(TypeKind::Float8,
          number && possible(TypeKind::Float8) && survives_as_float(text, *number));
  if (!number) return;
  has_fraction_ = has_fraction_ || number->fraction.find_first_not_of('0') != text.npos;
  const auto shifted = [](std::string_view digits, int by) {
    return static_cast<size_t>(std::max<int64_t>(0, std::ssize(digits) + by));
  };
  whole_digits_ = std::max(whole_digits_, shifted(number->whole, number->exponent));
  fraction_digits_ = std::max(fraction_digits_, shifted(number->fraction, -number->exponent));
}

void TypeGuess::observe(std::string_view text) {
  constexpr int32_t kAny = ColumnType::kUnlimited;
  any_ = true;
  if (possible(TypeKind::Numeric)) observe_number(text);
  if (possible(TypeKind::Numeric)) {
    for (const TypeKind kind : {TypeKind::Boolean, TypeKind::Date, TypeKind::Time,
                                TypeKind::Timestamp, TypeKind::TimestampTz, TypeKind::Uuid})
      rule_out(kind);
    return;
  }

  // The parsers below take only years of four digits.
  if (text.starts_with(kEndOfYear9999)) [[unlikely]] {
    std::string earlier = std::string("9999").append(text.substr(sizeof "9999"));
    return observe(std::string_view(earlier.append(kPadding, '\0')).substr(0, text.size() - 1));
  }

  // Only the words true and false count, since t, y, 1 and the like may as well be codes.
  bool truth = false;
  keep_if(TypeKind::Boolean,
          text.size() >= 4 && (text.back() | 0x20) == 'e' && parse_boolean(text, truth));
  int64_t key = 0;
  keep_if(TypeKind::Date, parse_date(text, key));
  keep_if(TypeKind::Time, parse_time(text, kAny, key));
  keep_if(TypeKind::Timestamp, parse_timestamp(text, kAny, key));
  keep_if(TypeKind::TimestampTz, parse_timestamptz(text, kAny, key));
  std::array<char, 16> uuid{};
  keep_if(TypeKind::Uuid, text.size() == 36 && parse_uuid(text, uuid.data()));
}

bool keeps_value(TypeKind kind, std::string_view text) {
  const std::string padded = std::string(text).append(kPadding, '\0');
  TypeGuess guess;
  guess.observe(std::string_view(padded).substr(0, text.size()));
  switch (kind) {
    case TypeKind::Int2:
    case TypeKind::Int4:
    case TypeKind::Int8: return guess.possible(TypeKind::Numeric);
    case TypeKind::TimestampTz: return guess.possible(kind) || guess.possible(TypeKind::Timestamp);
    case TypeKind::Numeric:
    case TypeKind::Float8:
    case TypeKind::Date:
    case TypeKind::Time:
    case TypeKind::Timestamp: return guess.possible(kind);
    default: return true;
  }
}

TypeKind TypeGuess::kind() const {
  if (!any_) return TypeKind::Text;
  // Numbers with too many digits for a numeric's key are mostly floats that a program printed.
  const bool long_numbers = whole_digits_ + fraction_digits_ > kMaxDigits && fraction_digits_ > 0;
  if (long_numbers && possible(TypeKind::Float8)) return TypeKind::Float8;
  for (const TypeKind kind :
       {TypeKind::Boolean, TypeKind::Int8, TypeKind::Numeric, TypeKind::Date, TypeKind::Time,
        TypeKind::Timestamp, TypeKind::TimestampTz, TypeKind::Uuid}) {
    if (possible(kind)) return kind;
  }
  return TypeKind::Text;
}

}  // namespace raw_fdw
