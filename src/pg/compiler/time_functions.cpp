// Functions of dates and times. They do their work on timestamps in local time.
//
// An interval must be a scan constant or the difference of two timestamps, which is compiled as its
// microseconds. Between operators it is opaque.

#include "engine/expression/calendar.h"
#include "engine/function/intervals.h"
#include "engine/function/times.h"
#include "pg/compiler/builtin_call.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

constexpr TypeKind kMicros = TypeKind::Int8;
constexpr int32_t kMicroScale = 6;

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

/// Days of 24 hours and a time as microseconds, if they are few enough to be added to any
/// timestamp without an overflow.
std::optional<int64_t> micros_of(int64_t days, int64_t time) {
  const Int128 micros = Int128{days} * kMicrosPerDay + time;
  constexpr int64_t kMost = kLastTimestamp - kFirstTimestamp;
  const bool fits = micros >= -kMost && micros <= kMost && std::abs(days) <= kMost / kMicrosPerDay;
  return fits ? std::optional(static_cast<int64_t>(micros)) : std::nullopt;
}

/// Compiles `expression` if it is the difference of two timestamps, or a leaf that may be one.
Compiled difference(Compiler& compiler, const Expr* expression) {
  if (is_leaf(expression)) {
    const Compiled interval = compiler.compile_leaf(expression);
    if (!interval || interval->kind != TypeKind::Other) return std::nullopt;
    return compiler.add_kernel({.kernel = interval_to_difference_kernel}, kMicros, {*interval});
  }
  BuiltinCall subtraction{compiler, NIL, kMicros};
  if (called_builtin(expression, subtraction.arguments) != "timestamp_mi") return std::nullopt;
  const auto times = subtraction.operands();
  if (!times) return std::nullopt;
  return compiler.add(Op::Subtract, kMicros,
                      {compiler.checked(times->front(), TypeKind::Timestamp),
                       compiler.checked(times->back(), TypeKind::Timestamp)});
}

/// The variant is the Orderings. Intervals compare as if months had 30 days.
Compiled compare_intervals(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  std::array sides{difference(compiler, builtin.argument(0)),
                   difference(compiler, builtin.argument(1))};
  const auto compare = [&] {
    return compiler.add(Op::Compare, builtin.result, {sides[0].value(), sides[1].value()},
                        builtin.variant);
  };
  if (sides[0] && sides[1]) return compare();
  const int constant = sides[0] ? 1 : 0;
  const Compiled other = sides[1 - constant];
  if (!other) return std::nullopt;
  return builtin.with_values(constant, 1, {*other}, [&](std::span<const Datum> values) -> Compiled {
    const Interval& span = *DatumGetIntervalP(values[0]);
    const auto micros = micros_of(int64_t{span.month} * DAYS_PER_MONTH + span.day, span.time);
    if (!micros) return std::nullopt;
    sides[constant] = compiler.integer(*micros);
    return compare();
  });
}

/// The variant is the sign. The months are added first and then the days, each in local time.
Compiled add_interval(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const TypeKind kind = builtin.result;
  const Compiled start = builtin.operand(0);
  if (!start) return std::nullopt;
  return builtin.with_values(1, 1, {*start}, [&](std::span<const Datum> values) -> Compiled {
    const Interval& span = *DatumGetIntervalP(values[0]);
    const std::optional<int64_t> days = micros_of(span.day, 0);
    const std::optional<int64_t> rest = micros_of(0, span.time);
    if (!days || !rest) return std::nullopt;
    const auto as = [&](TypeKind to, Operand time) { return compiler.cast(time, to).value(); };
    const auto later = [&](Operand time, int64_t micros) {
      if (micros == 0) return time;
      const Operand length = compiler.integer(builtin.variant * micros);
      return compiler.checked(compiler.add(Op::Add, time.kind, {time, length}), time.kind);
    };
    Operand time = compiler.checked(as(kind, *start), kind);
    if (span.month != 0) {
      const Step step{.a = builtin.variant * span.month, .kernel = add_months_kernel};
      time =
          as(kind, compiler.add_kernel(step, TypeKind::Timestamp, {as(TypeKind::Timestamp, time)}));
    }
    if (*days != 0) time = as(kind, later(as(TypeKind::Timestamp, time), *days));
    return later(time, *rest);
  });
}

Compiled date_bin(const BuiltinCall& builtin) {
  const Compiled time = builtin.operand(1);
  const Compiled origin = builtin.operand(2);
  if (!time || !origin) return std::nullopt;
  return builtin.with_values(
      0, 1, {*time, *origin}, [&](std::span<const Datum> values) -> Compiled {
        const Interval& span = *DatumGetIntervalP(values[0]);
        const int64_t stride = micros_of(span.day, span.time).value_or(0);
        if (span.month != 0 || stride <= 0) return std::nullopt;
        return builtin.compiler.add_kernel({.a = stride, .kernel = bin_time_kernel}, builtin.result,
                                           {*time, *origin});
      });
}

Compiled at_time_zone(const BuiltinCall& builtin) {
  const Compiled time = builtin.operand(1);
  if (!time) return std::nullopt;
  return builtin.with_values(0, 1, {*time}, [&](std::span<const Datum> values) {
    // The abbreviations are a setting.
    const pg_tz* zone = named_zone(text_of(values[0]));
    return zone != nullptr ? change_zone(builtin.compiler, *time, zone)
                           : builtin.undecided({*time});
  });
}

Compiled from_epoch(const BuiltinCall& builtin) {
  const Compiled seconds = builtin.operand(0);
  if (!seconds) return std::nullopt;
  return builtin.compiler.add_kernel({.kernel = from_epoch_kernel}, builtin.result, {*seconds});
}

/// The unit that is the first argument, or -1.
int unit_of(const BuiltinCall& builtin, bool with_special) {
  const auto* word = NODE_IF(Const, builtin.argument(0));
  return word == nullptr || word->constisnull
             ? -1
             : decode_unit(text_of(word->constvalue), with_special);
}

Compiled date_trunc(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const std::optional<TimeField> field = field_of(unit_of(builtin, false));
  if (!field || *field > TimeField::Year) return std::nullopt;
  const Compiled time = builtin.operand(1);
  if (!time) return std::nullopt;
  const Operand local = compiler.cast(*time, TypeKind::Timestamp).value();
  const Operand start =
      compiler.add(Op::Truncate, TypeKind::Timestamp, {local}, static_cast<int64_t>(*field));
  if (time->kind == TypeKind::Timestamp || *field >= TimeField::Day)
    return compiler.cast(start, time->kind);
  // Within a day PostgreSQL keeps the offset, even across a change of the clocks.
  return compiler.add(Op::Subtract, time->kind,
                      {*time, compiler.add(Op::Subtract, kMicros, {local, start})});
}

/// Returns `whole` + `micros` / `unit` in doubles, with the roundings that date_part has.
Operand with_fraction(Compiler& compiler, Operand whole, Operand micros, int64_t unit) {
  const auto real = [&](Operand value) { return compiler.cast(value, TypeKind::Float8).value(); };
  const Operand fraction =
      compiler.add(Op::Divide, TypeKind::Float8, {real(micros), real(compiler.integer(unit))});
  return compiler.add(Op::Add, TypeKind::Float8, {real(whole), fraction});
}

/// Gives microseconds in units of 10^`scale` of them. date_part converts the multiples of `step`
/// and the rest separately.
Operand in_units(const BuiltinCall& builtin, Operand micros, int32_t scale, int64_t step) {
  Compiler& compiler = builtin.compiler;
  if (builtin.result == TypeKind::Numeric)
    return compiler.add(Op::ScaleDown, builtin.result, {micros}, scale);
  const Operand rest = compiler.add(Op::Remainder, kMicros, {micros, compiler.integer(step)});
  const Operand whole =
      compiler.add(Op::FloorDivide, kMicros, {compiler.add(Op::Subtract, kMicros, {micros, rest})},
                   kPowersOfTen[scale]);
  return with_fraction(compiler, whole, rest, kPowersOfTen[scale]);
}

/// The field `unit`, which is at most a second, of the microseconds within a minute.
Compiled seconds_field(const BuiltinCall& builtin, Operand micros, int unit) {
  if (unit == DTK_MICROSEC) return builtin.compiler.cast(micros, builtin.result);
  return in_units(builtin, micros, unit == DTK_SECOND ? kMicroScale : 3, kMicrosPerSecond);
}

Compiled extract_from_time(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const int unit = unit_of(builtin, true);
  const std::optional<TimeField> field = field_of(unit);
  const Compiled time = field || unit == DTK_EPOCH ? builtin.operand(1) : std::nullopt;
  if (!time) return std::nullopt;
  const bool of_date = time->kind == TypeKind::Date;
  if (!field) {
    const Operand moment = of_date ? compiler.cast(*time, TypeKind::Timestamp).value()
                                   : compiler.checked(*time, time->kind);
    const Operand micros =
        compiler.add(Op::Subtract, kMicros, {moment, compiler.integer(kUnixEpoch)});
    return compiler.cast(
        of_date ? compiler.add(Op::FloorDivide, kMicros, {micros}, kMicrosPerSecond)
                : compiler.add(Op::ScaleDown, TypeKind::Numeric, {micros}, kMicroScale),
        builtin.result);
  }
  if (of_date && *field < TimeField::Day) return std::nullopt;
  const bool of_seconds = *field <= TimeField::Second;
  const Operand number =
      compiler.add(Op::Extract, TypeKind::Int8, {compiler.cast(*time, TypeKind::Timestamp).value()},
                   static_cast<int64_t>(of_seconds ? TimeField::Microsecond : *field));
  return of_seconds ? seconds_field(builtin, number, unit) : compiler.cast(number, builtin.result);
}

/// Compiles the units of extract() that sum and avg need, for a column with any intervals.
Compiled extract_from_interval_column(const BuiltinCall& builtin, int unit) {
  // These are in the order of IntervalField.
  static constexpr std::array kUnits = {DTK_YEAR, DTK_MONTH, DTK_DAY, DTK_EPOCH};
  const auto field = std::ranges::find(kUnits, unit) - kUnits.begin();
  if (field == std::ssize(kUnits) || builtin.result != TypeKind::Numeric ||
      !is_leaf(builtin.argument(1)))
    return std::nullopt;
  Compiler& compiler = builtin.compiler;
  const Compiled interval = compiler.compile_leaf(builtin.argument(1));
  if (!interval || interval->kind != TypeKind::Other) return std::nullopt;
  const Operand number = compiler.add_kernel({.a = field, .kernel = interval_field_kernel},
                                             TypeKind::Int8, {*interval});
  return unit == DTK_EPOCH ? in_units(builtin, number, kMicroScale, kMicrosPerDay)
                           : compiler.cast(number, builtin.result);
}

/// A difference has whole days and less than a day's time, both with its sign.
Compiled extract_from_difference(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const int unit = unit_of(builtin, true);
  if (const Compiled field = extract_from_interval_column(builtin, unit)) return field;
  const Compiled micros = difference(compiler, builtin.argument(1));
  if (!micros) return std::nullopt;
  const auto apply = [&](Op op, Operand value, int64_t length) {
    return compiler.add(op, kMicros, {value, compiler.integer(length)});
  };
  const auto count_of = [&](int64_t length, int64_t within) {
    return compiler.cast(apply(Op::Divide, apply(Op::Remainder, *micros, within), length),
                         builtin.result);
  };
  switch (unit) {
    case DTK_EPOCH: return in_units(builtin, *micros, kMicroScale, kMicrosPerDay);
    case DTK_DAY: return count_of(kMicrosPerDay, INT64_MAX);
    case DTK_HOUR: return count_of(USECS_PER_HOUR, kMicrosPerDay);
    case DTK_MINUTE: return count_of(USECS_PER_MINUTE, USECS_PER_HOUR);
    case DTK_SECOND:
    case DTK_MILLISEC:
    case DTK_MICROSEC:
      return seconds_field(builtin, apply(Op::Remainder, *micros, USECS_PER_MINUTE), unit);
    default: return std::nullopt;
  }
}

constexpr BuiltinFunction kTimeFunctions[] = {
    {"date_pl_interval", add_interval, 1},
    {"date_mi_interval", add_interval, -1},
    {"timestamp_pl_interval", add_interval, 1},
    {"timestamp_mi_interval", add_interval, -1},
    {"timestamptz_pl_interval", add_interval, 1},
    {"timestamptz_mi_interval", add_interval, -1},
    {"interval_lt", compare_intervals, kLess},
    {"interval_le", compare_intervals, kLess | kEqual},
    {"interval_eq", compare_intervals, kEqual},
    {"interval_ne", compare_intervals, kLess | kGreater},
    {"interval_ge", compare_intervals, kGreater | kEqual},
    {"interval_gt", compare_intervals, kGreater},
    {"timestamp_bin", date_bin},
    {"timestamptz_bin", date_bin},
    {"timestamp_zone", at_time_zone},
    {"timestamptz_zone", at_time_zone},
    {"float8_timestamptz", from_epoch},
    {"timestamp_trunc", date_trunc},
    {"timestamptz_trunc", date_trunc},
    {"extract_date", extract_from_time},
    {"extract_timestamp", extract_from_time},
    {"extract_timestamptz", extract_from_time},
    {"timestamp_part", extract_from_time},
    {"timestamptz_part", extract_from_time},
    {"extract_interval", extract_from_difference},
    {"interval_part", extract_from_difference},
};

}  // namespace

Compiled compile_opaque_difference(Compiler& compiler, const Expr* expression) {
  static_assert(sizeof(Interval) == 16 && offsetof(Interval, day) == 8, "see intervals.cpp");
  const Compiled micros = difference(compiler, expression);
  if (!micros) return std::nullopt;
  return compiler.add_kernel({.kernel = difference_to_interval_kernel}, TypeKind::Other, {*micros});
}

std::span<const BuiltinFunction> time_functions() { return kTimeFunctions; }

}  // namespace raw_fdw::pg
