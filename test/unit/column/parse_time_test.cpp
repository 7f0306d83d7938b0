#include "column/parse_time.h"

#include <gtest/gtest.h>

#include <chrono>

#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

namespace chrono = std::chrono;

constexpr int32_t kAny = ColumnType::kUnlimited;
constexpr chrono::sys_days kEpoch = chrono::year(2000) / 1 / 1;

using Parser = bool (*)(std::string_view, int32_t, int64_t&);

std::optional<int64_t> parsed(Parser parse, const std::string& text, int32_t precision = kAny) {
  int64_t value = 0;
  if (!parse(PaddedFields({text}).first(), precision, value)) return std::nullopt;
  return value;
}

std::string digits(int64_t value, size_t count) {
  return std::to_string(kPowersOfTen[count] + value).substr(1);
}

TEST(ParseDate, AgreesWithTheCalendar) {
  for (int year = 0; year <= 9999; year += year < 1890 || year > 2110 ? 101 : 1) {
    for (int month = 0; month <= 13; ++month) {
      for (const int day : {0, 1, 15, 28, 29, 30, 31, 32}) {
        const std::string text = digits(year, 4) + "-" + digits(month, 2) + "-" + digits(day, 2);
        const auto date = chrono::year(year) / month / day;
        int64_t days = 0;
        ASSERT_EQ(parse_date(text, days), year != 0 && date.ok()) << text;
        if (year == 0 || !date.ok()) continue;
        ASSERT_EQ(days, (chrono::sys_days(date) - kEpoch).count()) << text;
      }
    }
  }
}

TEST(ParseTime, AgreesWithArithmeticOnEverySpelling) {
  Random random(1);
  for (int round = 0; round < 10'000; ++round) {
    const int64_t hours = random.between(0, 25);
    const int64_t minutes = random.between(0, 61);
    const int64_t seconds = random.one_in(4) ? 0 : random.between(0, 61);
    const size_t places = seconds == 0 ? 0 : random.below(7);
    const int64_t fraction = random.between(0, kPowersOfTen[places] - 1);
    std::string time = digits(hours, 2) + ":" + digits(minutes, 2);
    if (seconds != 0) time += ":" + digits(seconds, 2);
    if (places != 0) time += "." + digits(fraction, places);
    const int64_t micros = (hours * 3600 + minutes * 60 + seconds) * kMicrosPerSecond +
                           fraction * kPowersOfTen[6 - places];

    const auto precision = static_cast<int32_t>(random.between(kAny, 6));
    const bool valid = hours < 24 && minutes < 60 && seconds < 60 &&
                       (precision == kAny || micros % kPowersOfTen[6 - precision] == 0);
    const auto plus = [&](int64_t more) {
      return valid ? std::optional(micros + more) : std::nullopt;
    };
    ASSERT_EQ(parsed(parse_time, time, precision), plus(0)) << time;
    const std::string stamp = random.pick({"1999-12-30 ", "1999-12-30T"}) + time;
    ASSERT_EQ(parsed(parse_timestamp, stamp, precision), plus(-2 * kMicrosPerDay)) << stamp;
    const auto [zone, east] = random.pick<std::pair<const char*, int64_t>>(
        {{"Z", 0}, {"+02", 120}, {"-0330", -210}, {"+15:59", 959}, {"-00:01", -1}});
    ASSERT_EQ(parsed(parse_timestamptz, stamp + zone, precision),
              plus(-2 * kMicrosPerDay - east * 60 * kMicrosPerSecond))
        << stamp << zone;
  }
}

TEST(ParseTime, DeclinesAFaultInAnyPlace) {
  const std::string good = "2031-02-28 10:20:30.45+01:30";
  ASSERT_TRUE(parsed(parse_timestamptz, good));
  for (size_t at = 0; at < good.size(); ++at) {
    for (const char fault : {'/', ';', 'x', '\0', '\xB0'}) {
      const std::string text = std::string(good).replace(at, 1, 1, fault);
      EXPECT_FALSE(parsed(parse_timestamptz, text)) << text;
    }
  }
}

TEST(ParseTime, DeclinesWhatSettingsOrRoundingDecide) {
  for (const char* text :
       {"", "now", "2031-02-28", "2031-02-28 10:20", "2031-02-28 +01", "2031-02-28 10:20+16",
        "2031-02-28 10:20+01:60", "2031-02-28 10:20Z01"}) {
    EXPECT_FALSE(parsed(parse_timestamptz, text)) << text;
  }
  for (const char* text : {"", "today", "02/03/2031", "2031-02-28 ", "2031-02-28 10:20:30.",
                           "2031-02-28 10:20:30.1234567", "2031-02-28 10:20 BC"}) {
    EXPECT_FALSE(parsed(parse_timestamp, text)) << text;
  }
  EXPECT_EQ(parsed(parse_timestamp, "2000-01-02"), kMicrosPerDay);
}

}  // namespace
}  // namespace raw_fdw
