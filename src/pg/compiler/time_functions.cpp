// The part of Compiler for dates and times. It does all its work on timestamps in local time.

#include "engine/expression/calendar.h"
#include "pg/api/guard.h"
#include "pg/compiler/compiler.h"

namespace raw_fdw::pg {
namespace {

constexpr int64_t kUnixEpoch = int64_t{UNIX_EPOCH_JDATE - POSTGRES_EPOCH_JDATE} * kMicrosPerDay;

bool is_date_or_timestamp(TypeKind kind) {
  return kind == TypeKind::Date || kind == TypeKind::Timestamp || kind == TypeKind::TimestampTz;
}

/// Copies a zone's UTC offsets for the years 1900 to 2099, so that threads can use them.
std::shared_ptr<const TimeZone> copy_zone(const pg_tz* zone) {
  constexpr int64_t kCentury = 36'524 * kMicrosPerDay;
  std::vector<TimeZone::Period> periods;
  int64_t start = -kCentury;
  while (start < kCentury) {
    const pg_time_t from = (start - kUnixEpoch) / kMicrosPerSecond;
    pg_time_t change = 0;
    long offset = 0;
    long next_offset = 0;
    int is_summer = 0;
    const int found =
        pg_next_dst_boundary(&from, &offset, &is_summer, &change, &next_offset, &is_summer, zone);
    if (found < 0) break;
    periods.push_back({start, offset * kMicrosPerSecond});
    start = found == 0 ? kCentury : change * kMicrosPerSecond + kUnixEpoch;
  }
  return std::make_shared<TimeZone>(std::move(periods), start);
}

std::shared_ptr<const TimeZone> session_zone() {
  // PostgreSQL never frees a zone, so its address identifies it.
  static const pg_tz* copied = nullptr;
  static std::shared_ptr<const TimeZone> copy;
  if (copied != session_timezone) copy = copy_zone(session_timezone);
  copied = session_timezone;
  return copy;
}

/// PostgreSQL's DTK_ constant for a unit in any of its spellings, or -1.
int decode_unit(std::string_view word, bool with_special) {
  return call([=] {
    char* lower = downcase_truncate_identifier(word.data(), word.size(), false);
    int unit = 0;
    int type = DecodeUnits(0, lower, &unit);
    if (type == UNKNOWN_FIELD && with_special) type = DecodeSpecial(0, lower, &unit);
    return type == UNITS || (type == RESERV && unit == DTK_EPOCH) ? unit : -1;
  });
}

std::optional<TimeField> field_of(int unit) {
  switch (unit) {
    case DTK_MICROSEC: return TimeField::Microsecond;
    case DTK_MILLISEC: return TimeField::Millisecond;
    case DTK_SECOND: return TimeField::Second;
    case DTK_MINUTE: return TimeField::Minute;
    case DTK_HOUR: return TimeField::Hour;
    case DTK_DAY: return TimeField::Day;
    case DTK_WEEK: return TimeField::Week;
    case DTK_MONTH: return TimeField::Month;
    case DTK_QUARTER: return TimeField::Quarter;
    case DTK_YEAR: return TimeField::Year;
    case DTK_DOW: return TimeField::DayOfWeek;
    case DTK_ISODOW: return TimeField::IsoDayOfWeek;
    case DTK_DOY: return TimeField::DayOfYear;
    case DTK_ISOYEAR: return TimeField::IsoYear;
    default: return std::nullopt;
  }
}

}  // namespace

Operand Compiler::change_zone(Op op, Operand time) {
  const TypeKind kind = op == Op::ToUtc ? TypeKind::TimestampTz : TypeKind::Timestamp;
  if (long seconds = 0; pg_get_timezone_offset(session_timezone, &seconds)) {
    const int64_t shift = (op == Op::ToUtc ? -seconds : seconds) * kMicrosPerSecond;
    const Operand finite = checked(time, kind);
    return shift == 0 ? finite : add(Op::Add, kind, {finite, integer(shift)});
  }
  if (context_ != nullptr) program_.time_zone = session_zone();
  return add(op, kind, {time});
}

Compiled Compiler::cast_time(Operand value, TypeKind to) {
  if (!is_date_or_timestamp(value.kind) || !is_date_or_timestamp(to)) return std::nullopt;
  if (value.kind == TypeKind::TimestampTz) value = change_zone(Op::ToLocal, value);
  if (value.kind == TypeKind::Date) {
    value = add(Op::Multiply, TypeKind::Timestamp,
                {checked(value, value.kind), integer(kMicrosPerDay)});
  }
  if (to == TypeKind::Date)
    return add(Op::FloorDivide, to, {checked(value, value.kind)}, kMicrosPerDay);
  return to == TypeKind::TimestampTz ? change_zone(Op::ToUtc, value) : value;
}

/// Adds or subtracts an interval of a fixed length.
Compiled Compiler::add_interval(char op, Expr* time, Expr* interval, TypeKind result) {
  const auto* constant = NODE_IF(Const, interval);
  const Compiled start = compile(time);
  if (constant == nullptr || constant->constisnull || !start || !is_date_or_timestamp(start->kind))
    return std::nullopt;
  const Interval& span = *DatumGetIntervalP(constant->constvalue);
  constexpr int64_t kMaxDays = 100'000;
  if (span.month != 0 || (span.day != 0 && result == TypeKind::TimestampTz) ||
      span.day < -kMaxDays || span.day > kMaxDays || span.time / kMicrosPerDay < -kMaxDays ||
      span.time / kMicrosPerDay > kMaxDays) {
    return std::nullopt;
  }
  const int64_t micros = span.day * kMicrosPerDay + span.time;
  return checked(
      add(Op::Add, result,
          {checked(cast(*start, result).value(), result), integer(op == '+' ? micros : -micros)}),
      result);
}

Compiled Compiler::truncate(std::string_view unit, Operand time) {
  const std::optional<TimeField> field = field_of(decode_unit(unit, false));
  const Compiled local = cast(time, TypeKind::Timestamp);
  if (!field || *field > TimeField::Year || !local) return std::nullopt;
  const Operand start =
      add(Op::Truncate, TypeKind::Timestamp, {*local}, static_cast<int64_t>(*field));
  if (time.kind == TypeKind::Timestamp) return start;
  if (*field >= TimeField::Day) return change_zone(Op::ToUtc, start);
  // Within a day PostgreSQL keeps the offset, even across a change of the clocks.
  return add(Op::Subtract, time.kind, {time, add(Op::Subtract, TypeKind::Int8, {*local, start})});
}

Compiled Compiler::extract(std::string_view field, Operand time, TypeKind result) {
  const int unit = decode_unit(field, true);
  const bool of_date = time.kind == TypeKind::Date;
  if (!is_date_or_timestamp(time.kind)) return std::nullopt;
  constexpr int32_t kMicroScale = 6;

  Operand number{};
  if (unit == DTK_EPOCH) {
    const Operand moment =
        of_date ? cast(time, TypeKind::Timestamp).value() : checked(time, time.kind);
    const Operand micros = add(Op::Subtract, TypeKind::Int8, {moment, integer(kUnixEpoch)});
    number = of_date ? add(Op::FloorDivide, TypeKind::Int8, {micros}, kMicrosPerSecond)
                     : add(Op::ScaleDown, TypeKind::Numeric, {micros}, kMicroScale);
  } else {
    const std::optional<TimeField> part = field_of(unit);
    const bool fractional = part == TimeField::Second || part == TimeField::Millisecond;
    // date_part adds up a fraction in floats, with a rounding of its own.
    if (!part || (of_date && *part < TimeField::Day) ||
        (fractional && result != TypeKind::Numeric)) {
      return std::nullopt;
    }
    number = add(Op::Extract, TypeKind::Int8, {cast(time, TypeKind::Timestamp).value()},
                 static_cast<int64_t>(fractional ? TimeField::Microsecond : *part));
    if (fractional) {
      number = add(Op::ScaleDown, TypeKind::Numeric, {number},
                   part == TimeField::Second ? kMicroScale : 3);
    }
  }
  return cast(number, result);
}

}  // namespace raw_fdw::pg
