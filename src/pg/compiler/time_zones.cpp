// Conversions between UTC and local times, and the casts among dates and timestamps.

#include "engine/expression/calendar.h"
#include "engine/expression/time_zone.h"
#include "engine/function/times.h"
#include "pg/api/guard.h"
#include "pg/compat/input.h"
#include "pg/compiler/builtin_call.h"

namespace raw_fdw::pg {
namespace {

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

std::shared_ptr<const TimeZone> copy_of(const pg_tz* zone) {
  constexpr size_t kMostCopies = 32;
  // PostgreSQL never frees a zone, so its address identifies it.
  static std::map<const pg_tz*, std::shared_ptr<const TimeZone>> copies;
  if (copies.size() > kMostCopies) copies.clear();
  std::shared_ptr<const TimeZone>& copy = copies[zone];
  if (!copy) copy = copy_zone(zone);
  return copy;
}

bool is_date_or_timestamp(TypeKind kind) {
  return kind == TypeKind::Date || kind == TypeKind::Timestamp || kind == TypeKind::TimestampTz;
}

}  // namespace

const pg_tz* named_zone(std::string_view name) {
  if (name.size() >= NAMEDATALEN) return nullptr;
  const std::string terminated(name);
  return call([&]() -> const pg_tz* {
    char* lower = downcase_truncate_identifier(name.data(), name.size(), false);
    int offset = 0;
    const int type = compat::decode_zone_abbreviation(lower, &offset);
    if (type == TZ || type == DTZ) return pg_tzset_offset(-offset);
    const pg_tz* zone = type == DYNTZ ? nullptr : pg_tzset(terminated.c_str());
    // A zone with leap seconds is not acceptable.
    return zone != nullptr && pg_tz_acceptable(const_cast<pg_tz*>(zone)) ? zone : nullptr;
  });
}

Operand change_zone(Compiler& compiler, Operand time, const pg_tz* zone) {
  const bool to_utc = time.kind == TypeKind::Timestamp;
  const TypeKind kind = to_utc ? TypeKind::TimestampTz : TypeKind::Timestamp;
  if (long seconds = 0; pg_get_timezone_offset(zone, &seconds)) {
    const int64_t shift = (to_utc ? -seconds : seconds) * kMicrosPerSecond;
    const Operand finite = compiler.checked(time, kind);
    return shift == 0 ? finite : compiler.add(Op::Add, kind, {finite, compiler.integer(shift)});
  }
  const Step step{.kernel = to_utc ? to_utc_kernel : to_local_kernel, .data = copy_of(zone)};
  return compiler.add_kernel(step, kind, {time});
}

Compiled Compiler::cast_time(Operand value, TypeKind to) {
  if (!is_date_or_timestamp(value.kind) || !is_date_or_timestamp(to)) return std::nullopt;
  if (value.kind == TypeKind::TimestampTz) value = change_zone(*this, value);
  if (value.kind == TypeKind::Date) {
    value = add(Op::Multiply, TypeKind::Timestamp,
                {checked(value, value.kind), integer(kMicrosPerDay)});
  }
  if (to == TypeKind::Date)
    return add(Op::FloorDivide, to, {checked(value, value.kind)}, kMicrosPerDay);
  return to == TypeKind::TimestampTz ? change_zone(*this, value) : value;
}

}  // namespace raw_fdw::pg
