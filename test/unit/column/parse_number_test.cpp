// A parser may decline any text, but what it accepts must be exactly right.

#include "column/parse_number.h"

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <map>

#include "column/decimal_model.h"
#include "column/short_numbers.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

constexpr int kRounds = 30'000;

/// Numbers of all lengths and spellings, some with a fault.
std::string number_like(Random& random) {
  const auto digits = [&] {
    const char* alphabet = random.pick({"0123456789", "09", "9", "045"});
    return random.text(alphabet, random.below(random.pick({4, 10, 21})));
  };
  std::string text = random.pick({"", "", "", "-", "-", "+", " ", " -"});
  text += digits();
  if (random.one_in(2)) text += "." + digits();
  if (random.one_in(6)) {
    text += random.pick({"e", "E", "e-", "e+"});
    text += std::to_string(random.below(random.pick({20, 50, 340})));
  }
  if (random.one_in(6)) {
    const std::string fault = random.text(" +-.e/:,\t\xB5", 1);
    text.insert(random.below(text.size() + 1), fault);
  }
  return text;
}

bool is_rest_blank(const char* rest) { return rest[std::strspn(rest, " ")] == '\0'; }

TEST(ParseInteger, AgreesWithStrtoll) {
  Random random(1);
  Cells texts = {"9223372036854775807", "9223372036854775808", "-9223372036854775808",
                 "-9223372036854775809"};
  while (texts.size() < kRounds) texts.emplace_back(number_like(random));
  const PaddedFields padded(texts);
  for (const Field& field : padded.fields()) {
    const std::string text(field.text());
    char* end = nullptr;
    errno = 0;
    const int64_t expected = std::strtoll(text.c_str(), &end, 10);
    const bool valid = errno == 0 && end != text.c_str() && is_rest_blank(end);
    int64_t value = 0;
    if (parse_integer(field.text(), value)) {
      ASSERT_TRUE(valid && value == expected) << text;
    } else {
      ASSERT_TRUE(!valid || text.find('\t') != std::string::npos) << text;
    }
  }
}

template <typename Float>
void compare_floats(Float (*reference)(const char*, char**)) {
  Random random(2);
  int accepted = 0;
  for (int round = 0; round < kRounds; ++round) {
    const std::string text =
        random.one_in(100) ? random.pick({"NaN", "-inf", "Infinity", "+inf", "infinit", "-0e5"})
                           : number_like(random);
    Float value = 0;
    if (!parse_float(PaddedFields({text}).first(), value)) continue;
    ++accepted;
    char* end = nullptr;
    errno = 0;
    const Float expected = reference(text.c_str(), &end);
    ASSERT_TRUE(errno == 0 && end != text.c_str() && is_rest_blank(end)) << text;
    ASSERT_EQ(float_key(value), float_key(expected)) << text;
  }
  EXPECT_GT(accepted, kRounds / 2);
}

TEST(ParseFloat, AgreesWithStrtod) { compare_floats(std::strtod); }
TEST(ParseFloat, AgreesWithStrtof) { compare_floats(std::strtof); }

TEST(ParseFloat, ReadsBackWhatIsPrinted) {
  EXPECT_TRUE(rc::check([](uint64_t bits) {
    const auto number = std::bit_cast<double>(bits * 0x9E3779B97F4A7C15);
    std::array<char, 2 * kPadding> text{};
    const char* end = std::to_chars(text.data(), &text[kPadding], number).ptr;
    double value = 0;
    return !std::isnormal(number) || (parse_float({text.data(), end}, value) && value == number);
  }));
}

TEST(FloatKey, KeepsOrderAndValue) {
  EXPECT_TRUE(rc::check([](double a, double b) {
    const auto narrow = static_cast<float>(a);
    return (a >= b || float_key(a) < float_key(b)) && float8_of(float_key(a)) == a &&
           float4_of(float_key(narrow)) == narrow;
  }));
  EXPECT_EQ(float_key(-0.0) + 1, float_key(0.0));
  EXPECT_GT(float_key(std::nan("")), float_key(HUGE_VAL));
}

TEST(ParseDecimal, AgreesWithTheModelOnDigitsScaleAndRounding) {
  Random random(3);
  int accepted = 0;
  int accepted_fixed = 0;
  for (int round = 0; round < kRounds; ++round) {
    const std::string text = number_like(random);
    const PaddedFields padded({text});
    Decimal value{};
    if (!parse_decimal(padded.first(), value)) continue;
    ++accepted;
    const ExactDecimal expected = read_decimal(text).value_or(ExactDecimal{.scale = -1});
    ASSERT_TRUE(value.digits == expected.digits && value.scale == expected.scale) << text;

    const auto precision = static_cast<int32_t>(random.between(1, 24));
    const auto scale = static_cast<int32_t>(random.between(0, kMaxDigits));
    const Int128 rounded = expected.at_scale(scale);
    const int64_t limit = kPowersOfTen[std::min(precision, kMaxDigits)];
    int64_t digits = 0;
    const bool parsed = parse_fixed_decimal(padded.first(), precision, scale, digits);
    ASSERT_EQ(parsed, -limit < rounded && rounded < limit) << text << " at scale " << scale;
    ASSERT_TRUE(!parsed || digits == rounded) << text << " at scale " << scale;
    accepted_fixed += parsed ? 1 : 0;
  }
  EXPECT_GT(accepted, kRounds / 2);
  EXPECT_GT(accepted_fixed, kRounds / 10);
}

int64_t short_number(const Cell& cell, size_t scale, int64_t limit) {
  std::string text = cell.value_or("");
  if (text.empty() || text.size() > 8) return kMissed;
  if (scale != 0) {
    if (text.size() <= scale || text[text.size() - scale - 1] != '.') return kMissed;
    text.erase(text.size() - scale - 1, 1);
  }
  if (text.find_first_not_of("0123456789") != std::string::npos) return kMissed;
  return std::stoll(text) < limit ? std::stoll(text) : kMissed;
}

TEST(ParseShortNumbers, EveryKernelAgreesWithTheModel) {
  Random random(4);
  for (int round = 0; round < 600; ++round) {
    const auto scale = static_cast<int32_t>(round % (kMaxShortScale + 1));
    const auto limit = random.pick<int64_t>({100, INT16_MAX, INT64_MAX});
    Cells cells(random.below(40));
    std::vector<int64_t> expected;
    ShortNumbers summary{INT64_MAX, INT64_MIN, 0};
    for (Cell& cell : cells) {
      std::string text = random.text("0123456789", random.below(10 - scale));
      if (scale != 0) text += "." + random.text("0123456789", scale);
      if (!random.one_in(10)) cell = random.one_in(4) ? number_like(random) : text;
      const int64_t key = expected.emplace_back(short_number(cell, scale, limit));
      if (key == kMissed) {
        ++summary.missed;
      } else {
        summary = {std::min(summary.min, key), std::max(summary.max, key), summary.missed};
      }
    }
    const PaddedFields padded(cells);
    for (const Simd simd : Simd::available()) {
      std::vector<int64_t> keys(cells.size() + kPadding / sizeof(int64_t));
      const auto found = parse_short_numbers(padded.fields(), scale, limit, keys.data(), simd);
      keys.resize(cells.size());
      ASSERT_EQ(keys, expected) << simd.name();
      ASSERT_EQ(std::tie(found.min, found.max, found.missed),
                std::tie(summary.min, summary.max, summary.missed));
    }
  }
}

TEST(ParseBoolean, TakesOnlyItsWords) {
  const std::map<std::string, bool> words = {
      {"t", true},  {"true", true},   {"y", true},  {"yes", true}, {"on", true},   {"1", true},
      {"f", false}, {"false", false}, {"n", false}, {"no", false}, {"off", false}, {"0", false}};
  for (const auto& entry : words) {
    for (size_t at = 0; at < entry.first.size(); ++at) {
      for (int byte = 0; byte < 256; ++byte) {
        std::string text = entry.first;
        std::string lower = text;
        text[at] = static_cast<char>(byte);
        lower[at] = static_cast<char>(std::tolower(byte));
        std::erase(lower, ' ');
        bool value = false;
        const bool inner_space = byte == ' ' && at != 0 && at + 1 != text.size();
        const bool parsed = parse_boolean(PaddedFields({text}).first(), value);
        ASSERT_EQ(parsed, words.contains(lower) && !inner_space) << text;
        ASSERT_TRUE(!parsed || value == words.at(lower)) << text;
      }
    }
  }
}

TEST(ParseUuid, TakesHexadecimalDigitsInTheirPlaces) {
  for (const std::string text :
       {"00112233-4455-6677-8899-aAbBcCdDeEfF", "00112233445566778899AABBCCDDEEFF"}) {
    std::array<char, 16> bytes{};
    ASSERT_TRUE(parse_uuid(text, bytes.data()));
    for (int i = 0; i < 16; ++i) EXPECT_EQ(static_cast<uint8_t>(bytes[i]), i * 0x11);
    EXPECT_FALSE(parse_uuid(text + "0", bytes.data()));
    for (size_t at = 0; at < text.size(); ++at) {
      for (const char fault : {'g', '/', ':', '@', '\xE1', text[at] == '-' ? '0' : '-'}) {
        EXPECT_FALSE(parse_uuid(std::string(text).replace(at, 1, 1, fault), bytes.data()));
      }
    }
  }
}

}  // namespace
}  // namespace raw_fdw
