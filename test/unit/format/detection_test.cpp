// Feeds garbage to detection and inference, mainly for the sanitizers. test/server checks the
// results for real files.

#include "format/detection/detection.h"

#include <gtest/gtest.h>

#include "format/inference.h"
#include "random.h"

namespace raw_fdw {
namespace {

TEST(Detection, NeverSkipsALineWithoutSayingSo) {
  size_t skipping = 0;
  for (int seed = 0; seed < 1500; ++seed) {
    Random random(seed);
    const auto alphabet = random.pick<std::string_view>(
        {"aa1,,\n", "1;,\"\r\n#", "ab\t'\\N \n\n", "# a,1\n", "|1a\"\\\n"});
    const std::string text =
        random.pick({"", "", "sep=|\n"}) + random.text(alphabet, random.below(80));
    OptionValues options;
    std::vector<Note> notes;
    csv::detect_dialect({{.head = text, .has_end = random.one_in(2)}}, options, notes);
    for (const std::string name :
         {"skip_lines", "comment", "skip_like", "footer_like", "end_like", "header_lines"}) {
      const bool said = std::any_of(notes.begin(), notes.end(), [&](const Note& note) {
        return note.hint.find(name) != std::string::npos;
      });
      ASSERT_TRUE(said || !options.has(name)) << testing::PrintToString(text);
      skipping += options.has(name) ? 1 : 0;
    }
  }
  EXPECT_GT(skipping, 100);
}

TEST(Inference, ChoosesNoSpellingThatMisfitsAValue) {
  size_t typed = 0;
  for (int seed = 0; seed < 4000; ++seed) {
    Random random(seed);
    const auto shape = random.pick<std::string_view>(
        {"1_00_0", "1_000_000", "1_0", "01_02_2000", "1_Jan_00", "01_01_00 10:00", "-1_000_0e1"});
    std::vector<std::string> values(1 + random.below(2), std::string(shape));
    std::vector guesses(1, ColumnGuess({}));
    for (std::string& value : values) {
      const char mark = random.text(".,/ -", 1)[0];
      for (char& c : value) {
        if (c == '_') c = random.one_in(3) ? random.text(".,", 1)[0] : mark;
        if (c == '0' && random.one_in(4)) c = random.text("1239", 1)[0];
      }
      guesses[0].observe(value);
    }
    std::vector<InferredColumn> columns = {{"v"}};
    OptionValues options;
    std::vector<Note> notes;
    infer_columns(guesses, {}, {}, columns, options, notes);
    if (columns[0].kind == TypeKind::Text) continue;

    ++typed;
    const OptionValues& own = columns[0].options;
    const std::string format =
        own.find("date_format").value_or(own.find("timestamp_format").value_or(""));
    Spelling spelling = format.empty() ? Spelling() : Spelling::of_times(format);
    spelling.decimal = options.find("decimal_separator").value_or(".")[0];
    spelling.thousands = options.find("thousands_separator").value_or("");
    for (const std::string& value : values) {
      std::string usual;
      ASSERT_TRUE(spelling.respell(value, columns[0].kind, usual)) << value;
    }
  }
  EXPECT_GT(typed, 400);
}

}  // namespace
}  // namespace raw_fdw
