#include "derived/deriver.h"

#include <gtest/gtest.h>

#include <numeric>

#include "derived/document.h"
#include "segments.h"

namespace raw_fdw {
namespace {

using Result = Derivation::Result;

constexpr const char* kDeferred = "deferred";

Cells derived_from(const Cells& texts, const Derivation& derivation,
                   Charset charset = Charset::Utf8) {
  SegmentBuilder builder(ColumnType{});
  const std::vector<std::byte> source = build_segment(builder, texts);
  std::vector<RowIndex> rows(texts.size());
  std::iota(rows.begin(), rows.end(), 0);
  SegmentBuilder values({.kind = derivation.kind, .charset = charset});
  const DerivedTarget target{&derivation, &values};
  derive_columns(Segment(source.data()), charset, rows, {&target, 1}, never_cancelled());
  const std::vector<std::byte> bytes = sealed_bytes(values);
  const Segment segment(bytes.data());
  Cells cells;
  for (const RowIndex row : rows)
    cells.push_back(segment.is_deferred(row) ? kDeferred : cell_at(segment, derivation.kind, row));
  return cells;
}

TEST(Deriver, PrintsAsJsonbDoes) {
  EXPECT_EQ(derived_from({"1.50e1", "-0.0", "12e-4", "0e3", R"("\u00e9\ud83d\ude00")", "null",
                          std::nullopt, R"({"bb":1,"c":["\u0001\/\n"],"bb":{}})"},
                         {}),
            (Cells{"15.0", "0.0", "0.0012", "0", "é😀", std::nullopt, std::nullopt,
                   R"({"c": ["\u0001/\n"], "bb": {}})"}));
}

TEST(Deriver, FollowsPaths) {
  const Cells texts = {R"({"-1": 1, "-1": 2})", "[3, [4], 5]", "6", "[]"};
  EXPECT_EQ(derived_from(texts, {.path = {{true, true, "-1", -1}}}),
            (Cells{"2", "5", std::nullopt, std::nullopt}));
  EXPECT_EQ(derived_from(texts, {.path = {{false, true, "", -1}}}),
            (Cells{std::nullopt, "5", "6", std::nullopt}));
}

TEST(Deriver, DefersAValueWithAFaultAnywhere) {
  const Derivation first{.path = {{false, true, "", 0}}};
  for (const char* rest : {R"("\u0000"])", R"("\ud83d"])", "\"\xFF\"]", "\"\t\"]", "01]", "1e1000]",
                           "1,]", "1] 2", "tru]", R"({"a"}])", "1"}) {
    EXPECT_EQ(derived_from({std::string("[1,") + rest}, first), Cells{kDeferred}) << rest;
  }
  const Cells accents = {"[1, \"\xE9\"]", R"([1, "\u00e9"])"};
  EXPECT_EQ(derived_from(accents, first, Charset::SingleByte), (Cells{"1", kDeferred}));
  EXPECT_EQ(derived_from(accents, first, Charset::Foreign), (Cells{kDeferred, kDeferred}));
}

TEST(Deriver, IsBoundedForHostileValues) {
  std::string many = "[";
  for (size_t i = 0; i < Document::kMostNodes; ++i) many += "0,";
  EXPECT_EQ(derived_from({many + "0]", std::string(100000, '['), "[1e999]"}, {}),
            Cells(3, kDeferred));

  std::string numbers = "[0";
  for (int i = 1; i < 2000; ++i) numbers += ',' + std::to_string(i);
  numbers += ']';
  EXPECT_EQ(
      derived_from({numbers, "[1]"},
                   {.result = Result::Contains, .kind = TypeKind::Boolean, .operands = {numbers}}),
      (Cells{kDeferred, "0"}));
}

TEST(Deriver, TakesOnlyPlainArrays) {
  EXPECT_EQ(derived_from({R"({7, "-1"})", "{7,7}", "{}", "{07}", "{NULL}", "{{7}}", "{32768}"},
                         {.elements = TypeKind::Int2,
                          .result = Result::HasAll,
                          .kind = TypeKind::Boolean,
                          .operands = {"-1", "7"}}),
            (Cells{"1", "0", "0", kDeferred, kDeferred, kDeferred, kDeferred}));
}

TEST(Derivation, SurvivesEncoding) {
  const Derivation derivation{
      7, TypeKind::Int4, {{true, true, "-2", -2}}, Result::HasAny, TypeKind::Boolean, {"", "a"}};
  EXPECT_EQ(Derivation::decode(derivation.encode()), derivation);
}

}  // namespace
}  // namespace raw_fdw
