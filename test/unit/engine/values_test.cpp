// The building blocks of expressions: decimals, vectors, the calendar and time zones.

#include <gtest/gtest.h>

#include <ctime>
#include <deque>

#include "engine/batch_builder.h"
#include "engine/batch_codec.h"
#include "engine/expression/calendar.h"
#include "engine/expression/time_zone.h"
#include "engine/vector.h"
#include "random.h"

namespace raw_fdw {
namespace {

std::string spelt(Int128 digits, int32_t scale) {
  std::string text;
  for (Int128 rest = digits < 0 ? -digits : digits; rest != 0 || scale >= 0; rest /= 10) {
    if (scale-- == 0 && !text.empty()) text.insert(text.begin(), '.');
    text.insert(text.begin(), static_cast<char>('0' + rest % 10));
  }
  return digits < 0 ? '-' + text : text;
}

Decimal random_decimal(Random& random) {
  return {static_cast<int64_t>(random.bits()) >> random.below(64),
          static_cast<int32_t>(random.below(kMaxDigits + 1))};
}

TEST(BigDecimal, ComputesLikeWideIntegers) {
  Random random(1);
  for (int round = 0; round < 2000 && !HasFailure(); ++round) {
    const Decimal a = random_decimal(random);
    const Decimal b = random_decimal(random);
    const BigDecimal x(a.digits, a.scale);
    const BigDecimal y = BigDecimal::parse(spelt(b.digits, b.scale));
    const int32_t scale = std::max(a.scale, b.scale);
    const Int128 left = Int128{a.digits} * kPowersOfTen[scale - a.scale];
    const Int128 right = Int128{b.digits} * kPowersOfTen[scale - b.scale];
    const Int128 product = Int128{a.digits} * b.digits;
    EXPECT_EQ((x + y).to_string(), spelt(left + right, scale));
    EXPECT_EQ((x * y).to_string(), spelt(product, a.scale + b.scale));
    EXPECT_TRUE((x <=> y) == (left <=> right));
    EXPECT_EQ(x.with_scale(scale + 40).with_scale(scale).to_string(), spelt(left, scale));
    EXPECT_EQ((x * y).to_decimal().has_value(),
              product == static_cast<int64_t>(product) && a.scale + b.scale <= kMaxDigits);
  }
}

TEST(BigDecimal, TrimsOnlyFractionalZeros) {
  for (const auto& [text, trimmed] :
       {std::pair("100", "100"), {"100.00", "100"}, {"0.000", "0"}, {"-0.0100", "-0.01"}}) {
    EXPECT_EQ(BigDecimal::parse(text).trimmed().to_string(), trimmed);
  }
}

TEST(BigDecimal, OrdersAndAddsWhatIsNotFinite) {
  const std::vector<std::string> ascending = {"-Infinity", "0", "Infinity", "NaN"};
  for (size_t i = 0; i < ascending.size(); ++i) {
    for (size_t j = 0; j < ascending.size(); ++j) {
      const BigDecimal x = BigDecimal::parse(ascending[i]);
      const BigDecimal y = BigDecimal::parse(ascending[j]);
      const double sum = std::stod(ascending[i]) + std::stod(ascending[j]);
      EXPECT_TRUE((x <=> y) == (i <=> j));
      EXPECT_EQ(float_rank(std::stod((x + y).to_string())), float_rank(sum));
    }
  }
}

std::vector<std::string> texts_of(const Vector& vector, bool strings) {
  std::vector<std::string> texts(vector.size, "NULL");
  for (size_t row = 0; row < vector.size; ++row) {
    if (vector.state(row) == RowState::Null) continue;
    texts[row] = strings ? std::string(vector.string(row)) : vector.decimal(row).to_string();
  }
  return texts;
}

/// Fills a vector with numerics or strings, and returns their texts.
std::vector<std::string> fill_randomly(Random& random, bool strings, std::deque<std::string>& owner,
                                       Vector& vector) {
  std::vector<std::string> texts(vector.size);
  vector.scale = strings ? 0 : random_decimal(random).scale;
  for (size_t row = 0; row < vector.size; ++row) {
    std::string& text = texts[row];
    const Decimal value = random_decimal(random);
    vector.keys[row] = 0;
    if (random.one_in(8)) {
      text = "NULL";
      vector.set_state(row, RowState::Null);
    } else if (strings) {
      text = random.text("ab", random.below(40));
    } else {
      text = random.one_in(10) ? "NaN" : spelt(value.digits, value.scale);
      vector.set_decimal(row, BigDecimal::parse(text));
    }
    if (strings) vector.strings.push_back(owner.emplace_back(text));
  }
  return texts;
}

TEST(Batch, KeepsItsValuesThroughBuildingAndEncoding) {
  Random random(2);
  for (int round = 0; round < 200; ++round) {
    const bool strings = round % 2 == 1;
    BatchBuilder builder(1, true);
    std::vector<std::string> texts;
    std::vector<int64_t> ids;
    for (size_t parts = 1 + random.below(4); parts != 0; --parts) {
      VectorSet vectors;
      std::deque<std::string> owner;
      const std::vector<std::string> all =
          fill_randomly(random, strings, owner, vectors.reset(1, 1 + random.below(12))[0]);
      Batch batch = vectors.batch();
      batch.ids.base = random.between(0, int64_t{1} << random.below(62));
      std::vector<RowIndex> rows;
      for (size_t row = 0; row < all.size(); ++row) {
        if (row != 0 && random.one_in(3)) continue;
        rows.push_back(row);
        texts.push_back(all[row]);
        ids.push_back(batch.ids.base);
      }
      builder.append(batch, rows);
    }
    const Batch& built = builder.batch();
    EXPECT_EQ(texts_of(*built.columns[0], strings), texts);

    Buffer<char> bytes;
    RowList rows;
    const Simd simd = random.pick(Simd::available());
    for (const uint32_t tag : {7, 8}) encode_batch(tag, built, built.live_rows(rows), simd, bytes);
    std::string_view in(bytes.data(), bytes.size());
    BatchDecoder decoder(simd);
    for (const uint32_t tag : {7, 8}) {
      const Batch& decoded = decoder.decode(in);
      EXPECT_EQ(decoder.tag(), tag);
      EXPECT_EQ(texts_of(*decoded.columns[0], strings), texts);
      for (size_t row = 0; row < ids.size(); ++row) EXPECT_EQ(decoded.ids[row], ids[row]);
    }
    EXPECT_TRUE(in.empty());
  }
}

constexpr int64_t kUnixSecondsAt2000 = 946'684'800;

std::tm broken_down(int64_t timestamp) {
  const time_t seconds = floor_divide(timestamp, kMicrosPerSecond) + kUnixSecondsAt2000;
  std::tm parts{};
  gmtime_r(&seconds, &parts);
  return parts;
}

int64_t formatted(const std::tm& parts, const char* format) {
  std::array<char, 16> text{};
  std::strftime(text.data(), text.size(), format, &parts);
  return std::stoll(text.data());
}

void check_calendar(int64_t time) {
  using enum TimeField;
  SCOPED_TRACE(time);
  std::tm parts = broken_down(time);
  const std::vector<std::pair<TimeField, const char*>> formats = {
      {Minute, "%M"}, {Hour, "%H"},      {Day, "%d"},          {Week, "%V"},      {Month, "%m"},
      {Year, "%Y"},   {DayOfWeek, "%w"}, {IsoDayOfWeek, "%u"}, {DayOfYear, "%j"}, {IsoYear, "%G"}};
  for (const auto& [field, format] : formats) {
    EXPECT_EQ(extract_field(time, field), formatted(parts, format)) << format;
  }
  const int64_t micros = (time - kFirstTimestamp) % kMicrosPerSecond;
  EXPECT_EQ(extract_field(time, Quarter), parts.tm_mon / 3 + 1);
  EXPECT_EQ(extract_field(time, Microsecond), parts.tm_sec * kMicrosPerSecond + micros);
  EXPECT_EQ(truncate_time(time, Millisecond), time - micros % 1000);

  const auto start = [&] { return (timegm(&parts) - kUnixSecondsAt2000) * kMicrosPerSecond; };
  const auto check = [&](TimeField unit, int& part, int value) {
    part = value;
    EXPECT_EQ(truncate_time(time, unit), start()) << static_cast<int>(unit);
  };
  EXPECT_EQ(truncate_time(time, Second), start());
  check(Minute, parts.tm_sec, 0);
  check(Hour, parts.tm_min, 0);
  check(Day, parts.tm_hour, 0);
  EXPECT_EQ(truncate_time(time, Week), start() - (formatted(parts, "%u") - 1) * kMicrosPerDay);
  check(Month, parts.tm_mday, 1);
  check(Quarter, parts.tm_mon, parts.tm_mon / 3 * 3);
  check(Year, parts.tm_mon, 0);
}

TEST(Calendar, AgreesWithTheCLibrary) {
  EXPECT_EQ(formatted(broken_down(kFirstTimestamp), "%Y%m%d"), 1'01'01);
  EXPECT_EQ(formatted(broken_down(kLastTimestamp), "%Y%m%d"), 9999'12'31);
  check_calendar(kFirstTimestamp);
  check_calendar(kLastTimestamp);
  Random random(4);
  for (int round = 0; round < 1000 && !HasFailure(); ++round) {
    const int64_t time = random.between(kFirstTimestamp + 400 * kMicrosPerDay, kLastTimestamp);
    check_calendar(time);
    check_calendar(truncate_time(time, TimeField::Year) + random.between(-4, 4) * kMicrosPerDay -
                   random.between(0, 1));
  }
}

TEST(TimeZone, ConvertsAllTimesThatHaveOneAnswer) {
  constexpr int64_t kHour = kMicrosPerDay / 24;
  const std::vector<int64_t> offsets = {1, 2, 1, -10, 14, 13};  // In hours. Each lasts 100 hours.
  std::vector<TimeZone::Period> periods(offsets.size());
  for (int64_t i = 0; i < std::ssize(offsets); ++i)
    periods[i] = {i * 100 * kHour, offsets[i] * kHour};
  const TimeZone zone(periods, 600 * kHour);
  const auto local_of = [&](int64_t utc) -> std::optional<int64_t> {
    if (utc < 0 || utc >= 600 * kHour) return std::nullopt;
    return utc + offsets[utc / (100 * kHour)] * kHour;
  };

  Random random(5);
  size_t hint = 0;
  for (int round = 0; round < 10'000 && !HasFailure(); ++round) {
    const int64_t time = random.between(-30, 630) * kHour - random.between(0, 1);
    EXPECT_EQ(zone.to_local(time, hint), local_of(time));
    std::vector<int64_t> answers;
    for (int64_t utc = time - 24 * kHour; utc <= time + 24 * kHour; utc += kHour) {
      if (local_of(utc) == time) answers.push_back(utc);
    }
    const bool certain =
        answers.size() == 1 && answers[0] >= 24 * kHour && answers[0] < 576 * kHour;
    EXPECT_EQ(zone.to_utc(time, hint), certain ? std::optional(answers[0]) : std::nullopt) << time;
  }
}

}  // namespace
}  // namespace raw_fdw
