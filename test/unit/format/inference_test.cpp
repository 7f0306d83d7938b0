#include "format/inference.h"

#include <gtest/gtest.h>

#include "format/csv/decoding.h"
#include "format/probe.h"

namespace raw_fdw {
namespace {

using enum TypeKind;

TEST(TypeGuess, FindsTheNarrowestTypeThatLosesNothing) {
  const std::vector<std::pair<Cells, TypeKind>> cases = {
      {{}, Text},
      {{"1", "0", "-9223372036854775808"}, Int8},
      {{"1", "9223372036854775808"}, Numeric},
      {{"4", "8.75", "1e3", "NaN"}, Numeric},
      {{"0.30000000000000004", "123456.5"}, Float8},
      {{"0.1234567890123456789012"}, Numeric},
      {{"1", "007"}, Text},
      {{"+4912345"}, Text},
      {{"1", ""}, Text},
      {{"true", "FALSE"}, Boolean},
      {{"t", "f"}, Text},
      {{"6.4", "false"}, Text},
      {{"2031-02-28"}, Date},
      {{"2031-02-28", "2031-02-30"}, Text},
      {{"10:20", "10:20:30.5"}, Time},
      {{"2031-02-28", "2031-02-28 10:20"}, Timestamp},
      {{"2031-02-28T10:20:30Z"}, TimestampTz},
      {{"2031-02-28T10:20:30Z", "2031-02-28 10:20"}, Text},
      {{"00112233-4455-6677-8899-aabbccddeeff"}, Uuid},
      {{"00112233445566778899aabbccddeeff"}, Text}};
  for (const auto& [cells, kind] : cases) {
    TypeGuess guess;
    const PaddedFields padded(cells);
    for (const Field& field : padded.fields()) guess.observe(field.text());
    EXPECT_EQ(guess.kind(), kind) << testing::PrintToString(cells);
  }
}

TEST(LooksTyped, KnowsAmountsAndDatesFromNames) {
  for (const char* text :
       {"12", "-1.5e3", "$1,250.00", "1.845,10 €", "(45.10)", "12.5 %", "EUR -3", "100-", "\u22125",
        "TRUE", "2025-07-01 10:00:01.250 UTC", "01/Jul/2025:10:00:01 +0000", "Dec 31, 2025",
        "Tue, 1 Jul 2025 10:00:01 +0200 (CEST)", "29.04.25"})
    EXPECT_TRUE(looks_typed(text)) << text;
  for (const char* text : {"", "-", "$", "%", "Total", "Q1 2025", "Jan 2025", "May", "Betrag (€)",
                           "No", "price (USD)", "5 kg", "A1", "Page 1 of 2"})
    EXPECT_FALSE(looks_typed(text)) << text;
}

TEST(ProbeFile, EstimatesRowsFromAFewWindows) {
  const std::string text = repeated("5,\"top\n6,bottom\"\n", 12'000);
  csv::Decoding decoding(text, csv::plain_layout(2));
  EXPECT_NEAR(probe_file(decoding.decoder(), text.size(), {4, 1000}).rows_in(text.size()), 12'000,
              1);
  EXPECT_LT(decoding.file().bytes_read(), text.size() / 4);
}

TEST(ProbeFile, ReachesTheEndOfTheFile) {
  for (size_t rows = 1000; rows < 1032; ++rows) {
    const std::string text = repeated("4\n", rows) + "x";
    csv::Decoding decoding(text, csv::plain_layout(1));
    const auto targets = decoding.targets();
    Cell last;
    probe_file(decoding.decoder(), text.size(), {32, 20}, targets,
               [&](const ProbedChunk& /*chunk*/) {
                 const auto bytes = sealed_bytes(*targets[0].builder);
                 const Segment segment(bytes.data());
                 last = cell_at(segment, Text, segment.rows() - 1);
               });
    ASSERT_EQ(last, "x") << rows;
  }
}

}  // namespace
}  // namespace raw_fdw
