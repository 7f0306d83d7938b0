#include "pg/executor/bounds.h"

#include <limits>

#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

using KeyBounds = Bounds<Int128>;

KeyBounds exactly(Int128 key) { return {key, key + 1}; }

/// Returns the bounds of the fraction `count` / `unit` among integer keys.
KeyBounds in_units(Int128 count, int64_t unit) {
  const Int128 ceiling = count / unit + (count % unit > 0 ? 1 : 0);
  return {ceiling, ceiling + (count % unit == 0 ? 1 : 0)};
}

template <typename Float>
KeyBounds float_bounds(double value) {
  using Limits = std::numeric_limits<Float>;
  if (std::isnan(value)) return exactly(float_key(Limits::quiet_NaN()));
  auto nearest = static_cast<Float>(value);
  if (nearest < value) nearest = std::nextafter(nearest, Limits::infinity());
  const int64_t first = float_key(nearest == 0 ? -Float{0} : nearest);
  const int64_t last = float_key(nearest == 0 ? Float{0} : nearest);
  return {first, nearest == value ? last + 1 : first};
}

/// Returns the bounds of a numeric among keys in units of 10^-kMaxDigits.
KeyBounds numeric_bounds(Datum value) {
  std::string_view text = numeric_text(value);
  const bool negative = text.starts_with('-');
  text.remove_prefix(negative ? 1 : 0);
  const size_t point = std::min(text.find('.'), text.size());
  if (text == "NaN" || text == "Infinity" || point > kMaxDigits) {
    const Int128 beyond = Int128{kPowersOfTen[kMaxDigits]} * kPowersOfTen[kMaxDigits];
    return exactly(negative ? -beyond : beyond);
  }
  Int128 units = 0;
  const size_t end = point + 1 + kMaxDigits;
  for (size_t i = 0; i < end; ++i) {
    if (i != point) units = units * 10 + (i < text.size() ? text[i] - '0' : 0);
  }
  // An extra digit records whether any nonzero digit was cut off.
  units = units * 10 + (text.find_first_not_of('0', end) != std::string_view::npos ? 1 : 0);
  return in_units(negative ? -units : units, 10);
}

/// Returns the session's offset from UTC in microseconds, or nothing if the offset changes within
/// two days of `micros`.
std::optional<int64_t> constant_utc_offset(Int128 micros) {
  constexpr int64_t kDay = 86'400;
  // Far outside the years that have keys, the offset changes no comparison.
  if (micros < -2100 * 366 * kMicrosPerDay || micros > 8100 * 366 * kMicrosPerDay) return 0;
  const pg_time_t time = static_cast<int64_t>(micros) / kMicrosPerSecond +
                         (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * kDay;
  const pg_time_t from = time - 2 * kDay;
  long before = 0;
  long after = 0;
  int is_dst = 0;
  pg_time_t change = 0;
  const int found =
      pg_next_dst_boundary(&from, &before, &is_dst, &change, &after, &is_dst, session_timezone);
  if (found < 0 || (found > 0 && change < time + 2 * kDay) || std::abs(before) >= kDay ||
      std::abs(after) >= kDay) {
    return std::nullopt;
  }
  return before * kMicrosPerSecond;
}

std::optional<KeyBounds> time_bounds(TypeKind column, TypeKind kind, Datum value) {
  Int128 micros = kind == TypeKind::Date ? Int128{DatumGetDateADT(value)} * kMicrosPerDay
                                         : Int128{DatumGetTimestamp(value)};
  if ((column == TypeKind::TimestampTz) != (kind == TypeKind::TimestampTz)) {
    const std::optional<int64_t> offset = constant_utc_offset(micros);
    if (!offset) return std::nullopt;
    micros += kind == TypeKind::TimestampTz ? *offset : -*offset;
  }
  return in_units(micros, column == TypeKind::Date ? kMicrosPerDay : 1);
}

}  // namespace

std::optional<KeyBounds> key_bounds(TypeKind column, TypeKind kind, Datum value) {
  const auto of_float = [column](double number) {
    return column == TypeKind::Float4 ? float_bounds<float>(number) : float_bounds<double>(number);
  };
  switch (kind) {
    case TypeKind::Boolean: return exactly(DatumGetBool(value) ? 1 : 0);
    case TypeKind::Int2: return exactly(DatumGetInt16(value));
    case TypeKind::Int4: return exactly(DatumGetInt32(value));
    case TypeKind::Int8:
    case TypeKind::Time: return exactly(DatumGetInt64(value));
    case TypeKind::Float4: return of_float(DatumGetFloat4(value));
    case TypeKind::Float8: return of_float(DatumGetFloat8(value));
    case TypeKind::Numeric: return numeric_bounds(value);
    default: return time_bounds(column, kind, value);
  }
}

Bounds<std::string> string_bounds(TypeKind kind, Datum value) {
  const std::string_view text = string_of(kind, value);
  return {std::string(text), std::string(text) + '\0'};
}

}  // namespace raw_fdw::pg
