#include "engine/expression/calendar.h"

#include <chrono>

namespace raw_fdw {
namespace {

using std::chrono::days;
using std::chrono::January;
using std::chrono::sys_days;
using std::chrono::year_month_day;

constexpr sys_days kEpoch = std::chrono::year(2000) / January / 1;
constexpr int64_t kMicrosPerMinute = 60 * kMicrosPerSecond;
constexpr int64_t kMicrosPerHour = 60 * kMicrosPerMinute;

sys_days day_of(int64_t timestamp) { return kEpoch + days(floor_divide(timestamp, kMicrosPerDay)); }
int64_t start_of(sys_days day) { return (day - kEpoch).count() * kMicrosPerDay; }
int64_t day_of_year(sys_days day) {
  return (day - sys_days(year_month_day(day).year() / January / 1)).count() + 1;
}

sys_days monday_of(sys_days day) { return day - (std::chrono::weekday(day) - std::chrono::Monday); }
/// A week belongs to the year of its Thursday.
sys_days thursday_of(sys_days day) { return monday_of(day) + days(3); }

template <int64_t Unit>
int64_t round_down(int64_t timestamp) {
  return floor_divide(timestamp, Unit) * Unit;
}

int64_t start_of_months(int64_t timestamp, unsigned months) {
  const year_month_day date(day_of(timestamp));
  const unsigned month = (static_cast<unsigned>(date.month()) - 1) / months * months + 1;
  return start_of(date.year() / std::chrono::month(month) / 1);
}

}  // namespace

int64_t truncate_time(int64_t timestamp, TimeField unit) {
  switch (unit) {
    case TimeField::Millisecond: return round_down<1000>(timestamp);
    case TimeField::Second: return round_down<kMicrosPerSecond>(timestamp);
    case TimeField::Minute: return round_down<kMicrosPerMinute>(timestamp);
    case TimeField::Hour: return round_down<kMicrosPerHour>(timestamp);
    case TimeField::Day: return round_down<kMicrosPerDay>(timestamp);
    case TimeField::Week: return start_of(monday_of(day_of(timestamp)));
    case TimeField::Month: return start_of_months(timestamp, 1);
    case TimeField::Quarter: return start_of_months(timestamp, 3);
    case TimeField::Year: return start_of_months(timestamp, 12);
    default: return timestamp;
  }
}

int64_t extract_field(int64_t timestamp, TimeField field) {
  const sys_days day = day_of(timestamp);
  const int64_t time = timestamp - start_of(day);
  switch (field) {
    case TimeField::Minute: return time / kMicrosPerMinute % 60;
    case TimeField::Hour: return time / kMicrosPerHour;
    case TimeField::Day: return static_cast<unsigned>(year_month_day(day).day());
    case TimeField::Week: return (day_of_year(thursday_of(day)) - 1) / 7 + 1;
    case TimeField::Month: return static_cast<unsigned>(year_month_day(day).month());
    case TimeField::Quarter: return (static_cast<unsigned>(year_month_day(day).month()) + 2) / 3;
    case TimeField::Year: return static_cast<int>(year_month_day(day).year());
    case TimeField::DayOfWeek: return std::chrono::weekday(day).c_encoding();
    case TimeField::IsoDayOfWeek: return std::chrono::weekday(day).iso_encoding();
    case TimeField::DayOfYear: return day_of_year(day);
    case TimeField::IsoYear: return static_cast<int>(year_month_day(thursday_of(day)).year());
    default: return time % kMicrosPerMinute;
  }
}

CivilDate civil_date(int64_t timestamp) {
  const year_month_day date(day_of(timestamp));
  return {static_cast<int>(date.year()), static_cast<unsigned>(date.month()),
          static_cast<unsigned>(date.day())};
}

std::optional<int64_t> add_months(int64_t timestamp, int64_t months) {
  const CivilDate date = civil_date(timestamp);
  months += date.year * 12 + date.month - 1;
  if (months < 12 || months >= 10'000 * 12) return std::nullopt;
  const auto month = std::chrono::year(months / 12) / std::chrono::month(months % 12 + 1);
  const auto day = std::min(std::chrono::day(date.day), (month / std::chrono::last).day());
  return start_of(month / day) + (timestamp - round_down<kMicrosPerDay>(timestamp));
}

}  // namespace raw_fdw
