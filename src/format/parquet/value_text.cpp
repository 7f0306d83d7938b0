#include "format/parquet/value_text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>

#include "base/ascii.h"
#include "column/print_number.h"
#include "format/parquet/errors.h"
#include "format/parquet/key_conversion.h"
#include "format/parquet/times.h"
#include "format/records/list_text.h"

namespace raw_fdw::parquet {
namespace {

/// JSON has ISO 8601's spelling of timestamps, and no more digits than PostgreSQL's types.
enum class TextStyle { Plain, Json };

Int128 stored_integer(const Leaf& leaf, std::string_view value) {
  if (leaf.logical.is_unsigned)
    return leaf.width == 4 ? load<uint32_t>(value.data()) : load<uint64_t>(value.data());
  return leaf.width == 4 ? load<int32_t>(value.data()) : load<int64_t>(value.data());
}

double stored_float(const Leaf& leaf, std::string_view value) {
  if (leaf.width == 8) return load<double>(value.data());
  return leaf.width == 4 ? load<float>(value.data()) : half_to_float(load<uint16_t>(value.data()));
}

/// Prints the fewest digits that read back as the same float, and an exponent where PostgreSQL
/// does.
void append_float(std::string& out, double value, bool single) {
  if (!std::isfinite(value)) return append_real(out, value, single);
  const double magnitude = std::abs(value);
  const bool is_plain = value == 0 || (single ? magnitude >= 1e-4F && magnitude < 1e6F
                                              : magnitude >= 1e-4 && magnitude < 1e15);
  const std::chars_format format =
      is_plain ? std::chars_format::fixed : std::chars_format::scientific;
  std::array<char, 32> text{};
  out.append(text.data(),
             single ? std::to_chars(text.begin(), text.end(), static_cast<float>(value), format).ptr
                    : std::to_chars(text.begin(), text.end(), value, format).ptr);
}

void append_padded(std::string& out, uint64_t number, size_t width) {
  std::array<char, 20> digits{};
  const size_t size = std::to_chars(digits.begin(), digits.end(), number).ptr - digits.data();
  if (size < width) out.append(width - size, '0');
  out.append(digits.data(), size);
}

/// Appends a number of any length in big-endian two's complement.
void append_big_endian(std::string& out, std::string_view value) {
  constexpr size_t kMaxBytes = 512;  // They hold over a thousand digits.
  constexpr uint64_t kBillion = 1'000'000'000;
  if (value.empty() || value.size() > kMaxBytes) throw damaged("A decimal has a wrong length.");
  const bool is_negative = value[0] < 0;
  // Each has nine digits, and so holds more than three bytes. The lowest comes first.
  std::array<uint32_t, kMaxBytes / 3> limbs;
  size_t count = 0;
  const auto multiply_and_add = [&](uint64_t factor, uint64_t carry) {
    for (size_t i = 0; i < count || carry != 0; ++i, carry /= kBillion) {
      if (i == count) limbs.at(count++) = 0;
      carry += limbs.at(i) * factor;
      limbs.at(i) = carry % kBillion;
    }
  };
  while (!value.empty()) {
    const size_t size = std::min<size_t>(value.size(), 4);
    const uint32_t word = __builtin_bswap32(load<uint32_t>(value.data()));
    multiply_and_add(uint64_t{1} << 8 * size, (is_negative ? ~word : word) >> 8 * (4 - size));
    value.remove_prefix(size);
  }
  if (is_negative) multiply_and_add(1, 1);
  if (is_negative || count == 0) out.push_back(is_negative ? '-' : '0');
  for (size_t i = count; i-- != 0;) append_padded(out, limbs.at(i), i + 1 == count ? 1 : 9);
}

void append_decimal(std::string& out, const Leaf& leaf, std::string_view value) {
  const size_t start = out.size();
  leaf.type >= PhysicalType::ByteArray ? append_big_endian(out, value)
                                       : append_whole(out, stored_integer(leaf, value));
  const size_t scale = leaf.logical.scale;
  if (scale == 0) return;
  const size_t first_digit = start + (out[start] == '-' ? 1 : 0);
  const size_t digits = out.size() - first_digit;
  if (digits <= scale) out.insert(first_digit, scale + 1 - digits, '0');
  out.insert(out.size() - scale, 1, '.');
}

/// Returns whether the year is BC.
bool append_date(std::string& out, int64_t days) {
  // The calendar repeats every 400 years, and std::chrono covers only some of Parquet's years.
  constexpr int64_t kDaysIn400Years = 146'097;
  const std::chrono::year_month_day date{
      std::chrono::sys_days(std::chrono::days(days % kDaysIn400Years))};
  const int64_t year = static_cast<int>(date.year()) + 400 * (days / kDaysIn400Years);
  append_padded(out, year > 0 ? year : 1 - year, 4);
  append_padded(out.append("-"), static_cast<unsigned>(date.month()), 2);
  append_padded(out.append("-"), static_cast<unsigned>(date.day()), 2);
  return year <= 0;
}

void append_clock(std::string& out, Int128 nanos) {
  if (nanos < 0) out.push_back('-');
  if (nanos < 0) nanos = -nanos;
  const auto seconds = static_cast<uint64_t>(nanos / kNanosPerSecond);
  append_padded(out, seconds / 3600, 2);
  append_padded(out.append(":"), seconds / 60 % 60, 2);
  append_padded(out.append(":"), seconds % 60, 2);
  if (nanos % kNanosPerSecond == 0) return;
  append_padded(out.append("."), static_cast<uint64_t>(nanos % kNanosPerSecond), 9);
  out.resize(out.find_last_not_of('0') + 1);
}

Int128 stored_nanos(const Leaf& leaf, std::string_view value, TextStyle style) {
  if (leaf.type == PhysicalType::Int96) {
    const Int96 time(value.data());
    if (style == TextStyle::Json) return Int128{time.with_day(round_to_micros(time.nanos))} * 1000;
    return Int128{time.with_day(time.nanos / 1000)} * 1000 + time.nanos % 1000;
  }
  const Int128 units = stored_integer(leaf, value);
  if (leaf.logical.scale == 9 && style == TextStyle::Json)
    return Int128{round_to_micros(static_cast<int64_t>(units))} * 1000;
  return units * kPowersOfTen.at(9 - leaf.logical.scale);
}

/// DuckDB writes the infinities as the greatest number and its negative, which lie far beyond
/// PostgreSQL's years unless they count nanoseconds.
bool append_infinity(std::string& out, const Leaf& leaf, std::string_view value) {
  if (leaf.logical.scale == 9) return false;
  const Int128 units = stored_integer(leaf, value);
  const Int128 most = leaf.width == 4 ? INT32_MAX : INT64_MAX;
  if (units == most || units == -most) out.append(units < 0 ? "-infinity" : "infinity");
  return units == most || units == -most;
}

void append_timestamp(std::string& out, const Leaf& leaf, std::string_view value, TextStyle style,
                      bool is_utc) {
  constexpr Int128 kNanosPerDay = Int128{kMicrosPerDay} * 1000;
  if (append_infinity(out, leaf, value)) return;
  const Int128 nanos = stored_nanos(leaf, value, style);
  const Int128 days = nanos / kNanosPerDay - (nanos % kNanosPerDay < 0 ? 1 : 0);
  const bool is_bc = append_date(out, static_cast<int64_t>(days));
  append_clock(out.append(style == TextStyle::Json ? "T" : " "), nanos - days * kNanosPerDay);
  if (is_utc) out.append(style == TextStyle::Json ? "+00:00" : "+00");
  if (is_bc) out.append(" BC");
}

void append_interval(std::string& out, std::string_view value) {
  const size_t start = out.size();
  const auto months = load<uint32_t>(value.data());
  const auto millis = load<uint32_t>(value.data() + 8);
  for (const auto& [count, unit] : {std::pair(months / 12, " year"),
                                    {months % 12, " mon"},
                                    {load<uint32_t>(value.data() + 4), " day"}}) {
    if (count != 0) out.append(std::to_string(count)).append(unit).append(count == 1 ? " " : "s ");
  }
  millis != 0 || out.size() == start ? append_clock(out, Int128{millis} * 1'000'000)
                                     : out.pop_back();
}

void append_uuid(std::string& out, std::string_view value) {
  for (const size_t size : {4, 2, 2, 2, 6}) {
    append_hexadecimal(out, value.substr(0, size));
    value.remove_prefix(size);
    if (!value.empty()) out.push_back('-');
  }
}

/// For all values but strings and bytes without a type.
void append_typed(std::string& out, const Leaf& leaf, std::string_view value, TextStyle style) {
  using enum LogicalType::Kind;
  if (leaf.is_float()) return append_float(out, stored_float(leaf, value), leaf.width != 8);
  if (leaf.type == PhysicalType::Boolean) return void(out.append(value[0] != 0 ? "true" : "false"));
  switch (leaf.logical.kind) {
    case Decimal: return append_decimal(out, leaf, value);
    case Uuid: return append_uuid(out, value);
    case Interval: return append_interval(out, value);
    case Time: return append_clock(out, stored_nanos(leaf, value, style));
    case Timestamp: return append_timestamp(out, leaf, value, style, leaf.logical.is_utc);
    case Date:
      if (!append_infinity(out, leaf, value) && append_date(out, load<int32_t>(value.data())))
        out.append(" BC");
      return;
    default: return append_whole(out, stored_integer(leaf, value));
  }
}

bool is_string_or_bytes(const Leaf& leaf) {
  using enum LogicalType::Kind;
  const LogicalType::Kind kind = leaf.logical.kind;
  return leaf.type >= PhysicalType::ByteArray &&
         (kind == None || kind == Null || kind == String || kind == Json);
}

}  // namespace

bool is_own_text(const Leaf& leaf, const RecordColumn& column) {
  // Sixteen bytes are too few for the text of a UUID.
  return is_string_or_bytes(leaf) && column.form != RecordColumn::Form::Bytes &&
         !(column.kind == TypeKind::Uuid && leaf.width == 16);
}

void append_text(std::string& out, const Leaf& leaf, const RecordColumn& column,
                 std::string_view value) {
  const bool is_bytes = leaf.type >= PhysicalType::ByteArray;
  const bool is_time = leaf.logical.kind == LogicalType::Kind::Time ||
                       leaf.logical.kind == LogicalType::Kind::Timestamp;
  if (is_own_text(leaf, column)) {
    out.append(value);
  } else if (is_bytes && column.form == RecordColumn::Form::Bytes) {
    append_hexadecimal(out.append("\\x"), value);
  } else if (is_string_or_bytes(leaf)) {
    append_uuid(out, value);
  } else if (column.form == RecordColumn::Form::Json) {
    append_json(out, leaf, value);
  } else if (leaf.is_float() && column.kind == TypeKind::Float8) {
    append_float(out, stored_float(leaf, value), false);
  } else if (leaf.type == PhysicalType::Int96) {
    append_timestamp(out, leaf, value, TextStyle::Plain, column.kind == TypeKind::TimestampTz);
  } else if (is_time && column.kind == TypeKind::Int8) {
    append_whole(out, stored_integer(leaf, value));
  } else {
    append_typed(out, leaf, value, TextStyle::Plain);
  }
}

void append_json(std::string& out, const Leaf& leaf, std::string_view value) {
  using enum LogicalType::Kind;
  const LogicalType::Kind kind = leaf.logical.kind;
  if (kind == Json) return void(out.append(value));
  if (kind == String) return append_json_string(out, value);
  const bool is_bare =
      leaf.is_float() ? std::isfinite(stored_float(leaf, value))
                      : kind == Integer || kind == Decimal || leaf.type == PhysicalType::Boolean;
  if (!is_bare) out.push_back('"');
  is_string_or_bytes(leaf) ? append_hexadecimal(out.append(R"(\\x)"), value)
                           : append_typed(out, leaf, value, TextStyle::Json);
  if (!is_bare) out.push_back('"');
}

}  // namespace raw_fdw::parquet
