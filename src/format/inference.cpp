#include "format/inference.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <string>

#include "column/parse_number.h"
#include "column/parse_time.h"
#include "format/probe.h"

namespace raw_fdw {
namespace {

/// A number in plain or scientific notation, taken apart.
struct Spelling {
  std::string_view whole;
  std::string_view fraction;
  int exponent = 0;

  /// Without the zeros at either end.
  std::string significant_digits() const {
    std::string digits = std::string(whole).append(fraction);
    digits.erase(digits.find_last_not_of('0') + 1);
    return digits.erase(0, digits.find_first_not_of('0'));
  }
};

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits;
}

/// Refuses a leading zero or plus sign: those mark codes and telephone numbers.
std::optional<Spelling> take_apart(std::string_view text) {
  Spelling number;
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
bool survives_as_float(std::string_view text, const Spelling& number) {
  double value = 0;
  if (!parse_float(text, value)) return false;
  std::array<char, kPadding * 2> shortest{};
  const char* end =
      std::to_chars(shortest.data(), &shortest[kPadding], value, std::chars_format::scientific).ptr;
  const std::optional<Spelling> printed = take_apart({shortest.data(), end});
  return printed && printed->significant_digits() == number.significant_digits();
}

}  // namespace

void TypeGuess::observe_number(std::string_view text) {
  if (text == "NaN" || text == "Infinity" || text == "-Infinity") {
    keep_if(TypeKind::Int8, false);
    return;
  }
  const std::optional<Spelling> number = take_apart(text);
  int64_t integer = 0;
  keep_if(TypeKind::Int8, number && parse_integer(text, integer));
  keep_if(TypeKind::Numeric, number.has_value());
  keep_if(TypeKind::Float8,
          number && possible(TypeKind::Float8) && survives_as_float(text, *number));
  if (!number) return;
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

  // Only the words true and false: t, y, 1 and their like may as well be codes.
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

TypeKind TypeGuess::kind() const {
  if (!any_) return TypeKind::Text;
  // Numbers too long for a numeric's key are mostly floats that a program printed.
  const bool long_numbers = whole_digits_ + fraction_digits_ > kMaxDigits && fraction_digits_ > 0;
  if (long_numbers && possible(TypeKind::Float8)) return TypeKind::Float8;
  for (const TypeKind kind :
       {TypeKind::Boolean, TypeKind::Int8, TypeKind::Numeric, TypeKind::Date, TypeKind::Time,
        TypeKind::Timestamp, TypeKind::TimestampTz, TypeKind::Uuid}) {
    if (possible(kind)) return kind;
  }
  return TypeKind::Text;
}

std::vector<TypeKind> infer_types(Decoder& decoder, uint64_t file_size, size_t columns) {
  constexpr unsigned kWindows = 32;
  constexpr uint64_t kWindowBytes = 64 << 10;

  std::vector<SegmentBuilder> builders;
  std::vector<ColumnTarget> targets;
  builders.reserve(columns);
  for (uint32_t column = 0; column < columns; ++column) {
    targets.push_back({column, &builders.emplace_back(ColumnType{.kind = TypeKind::Text})});
  }

  std::vector<TypeGuess> guesses(columns);
  Buffer<std::byte> bytes;
  probe_file(decoder, file_size, kWindows, kWindowBytes, targets, [&] {
    for (size_t column = 0; column < columns; ++column) {
      bytes.resize(builders[column].seal());
      builders[column].write(bytes.data());
      const Segment segment(bytes.data());
      for (size_t row = 0; row < segment.rows(); ++row) {
        if (segment.is_null(row)) continue;
        guesses[column].observe(segment.is_deferred(row) ? segment.deferred_text(row)
                                                         : segment.string(row));
      }
    }
  });

  std::vector<TypeKind> kinds;
  kinds.reserve(columns);
  for (const TypeGuess& guess : guesses) kinds.push_back(guess.kind());
  return kinds;
}

}  // namespace raw_fdw
