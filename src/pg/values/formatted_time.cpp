#include "pg/values/formatted_time.h"

#include "base/ascii.h"
#include "pg/api/guard.h"
#include "pg/compat/input.h"
#include "pg/values/scoped_value.h"

namespace raw_fdw::pg {
namespace {

Datum call_with_format(PGFunction function, Datum value, const std::string& format) {
  return call([&] {
    return DirectFunctionCall2Coll(function, C_COLLATION_OID, value,
                                   CStringGetTextDatum(format.c_str()));
  });
}

/// Returns the time zone offset that `value` contains, in seconds west of Greenwich, or 0 if it has
/// none.
int offset_within(const char* value, const std::string& format) {
  const std::string lower = ascii_lower(format);
  if (lower.find("tz") == std::string::npos && lower.find("of") == std::string::npos) return 0;
  // parse_datetime reports a zone only together with a time. So prepend midnight, which overrides
  // no field of the value.
  const std::string timed_format = "SSSS\"|\"" + format;
  const std::string timed_value =
      std::string("0|").append(lower.starts_with("fx") ? value : trimmed(value));
  return call(compat::parse_zone_offset, timed_value.c_str(), timed_format.c_str());
}

std::string format_timestamp(Timestamp moment, const std::string& format) {
  const Datum result = call_with_format(timestamp_to_char, TimestampGetDatum(moment), format);
  return call([result] { return TextDatumGetCString(result); });
}

/// Removes from `text` everything up to the end of the next run of digits, and returns that run.
/// The result is empty if no digit is left.
std::string_view take_digit_run(std::string_view& text) {
  text.remove_prefix(std::ranges::find_if(text, is_digit) - text.begin());
  const std::string_view run =
      text.substr(0, std::ranges::find_if_not(text, is_digit) - text.begin());
  text.remove_prefix(run.size());
  return run;
}

}  // namespace

bool has_time_fields(const std::string& format) {
  // The two timestamps differ in every field: 2000-01-01 00:00, and 1022-08-20 23:59:59.999999 BC.
  const Timestamp other = (date2j(-1021, 8, 21) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY - 1;
  return format_timestamp(0, format) != format_timestamp(other, format);
}

FractionWidths::FractionWidths(const std::string& format) {
  // In the last second of 2000 each field has its full width. The two timestamps differ only in the
  // fraction.
  const Timestamp new_year = 366 * USECS_PER_DAY;
  const std::string early = format_timestamp(new_year - 888'889, format);
  const std::string late = format_timestamp(new_year - 1, format);
  for (std::string_view one = early, other = late; !one.empty();) {
    const std::string_view run = take_digit_run(one);
    widths_.push_back(run != take_digit_run(other) ? run.size() : SIZE_MAX);
  }
}

bool FractionWidths::are_exceeded_by(std::string_view text) const {
  for (const size_t width : widths_) {
    if (take_digit_run(text).size() > width) return true;
  }
  return false;
}

const char* read_formatted_time(const char* text, const std::string& format, TypeKind kind) {
  const Datum given = PointerGetDatum(call(cstring_to_text, text));
  Datum value = 0;
  if (kind == TypeKind::Timestamp) {
    const ScopedValue zone(session_timezone, call(pg_tzset, "GMT"));
    const Timestamp in_utc = DatumGetTimestamp(call_with_format(to_timestamp, given, format));
    value = TimestampGetDatum(in_utc - offset_within(text, format) * USECS_PER_SEC);
  } else {
    value = call_with_format(kind == TypeKind::Date ? to_date : to_timestamp, given, format);
  }
  const Oid type = kind == TypeKind::Date        ? DATEOID
                   : kind == TypeKind::Timestamp ? TIMESTAMPOID
                                                 : TIMESTAMPTZOID;
  return call(JsonEncodeDateTime, nullptr, value, type, nullptr);
}

}  // namespace raw_fdw::pg
