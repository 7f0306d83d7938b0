// The tokenizer carries its state from word to word and from span to span. A loop over single bytes
// must find the same.

#include "format/csv/tokenizer.h"

#include <gtest/gtest.h>

#include "base/bits.h"
#include "random.h"

namespace raw_fdw::csv {
namespace {

struct TextStructure {
  std::vector<uint32_t> separators;
  std::vector<uint32_t> line_ends;
  std::vector<uint32_t> inner_line_ends;

  bool operator==(const TextStructure&) const = default;
};

TextStructure structure_by_bytes(std::string_view text, bool has_escapes) {
  TextStructure found;
  bool is_hidden = false;
  bool was_hidden = false;
  for (uint32_t at = 0; at < text.size(); ++at) {
    const char byte = text[at];
    const bool follows_cr = at != 0 && text[at - 1] == '\r' && was_hidden == is_hidden;
    const bool ends_line = byte == '\r' || (byte == '\n' && !follows_cr);
    if (ends_line && is_hidden) found.inner_line_ends.push_back(at);
    if (ends_line && !is_hidden) found.line_ends.push_back(found.separators.size());
    if (!is_hidden && (ends_line || byte == ',')) found.separators.push_back(at);
    was_hidden = is_hidden;
    is_hidden = has_escapes ? byte == '\\' && !is_hidden : is_hidden != (byte == '"');
  }
  return found;
}

TextStructure structure_of(const Tokens& tokens) {
  TextStructure found{{tokens.separators.begin(), tokens.separators.end()},
                      {tokens.line_ends.begin(), tokens.line_ends.end()},
                      {}};
  for (uint32_t at = 0; at < tokens.scanned; ++at) {
    if (test_bit(tokens.inner_line_ends.data(), at)) found.inner_line_ends.push_back(at);
  }
  return found;
}

Tokens tokens_of(const std::string& text, Dialect::Style style, Simd simd) {
  const std::string padded = text + std::string(kPadding, '"');
  Tokens tokens;
  tokenize({padded.data(), text.size()}, {.style = style}, false, simd, tokens);
  return tokens;
}

TEST(Tokenizer, AgreesWithALoopOverBytes) {
  Random random(1);
  for (int round = 0; round < 40; ++round) {
    std::string text;
    for (const size_t size = random.below(40'000); text.size() < size;) {
      text += random.text(random.pick({"ab", "abcdef,", "a,\n", "\r\n", "a,\r\n\"\\", "\"\\"}),
                          random.below(random.pick({5, 200, 9000})));
    }
    const bool has_escapes = round % 2 == 0;
    const TextStructure expected = structure_by_bytes(text, has_escapes);
    for (const Simd simd : Simd::available()) {
      const Dialect::Style style = has_escapes ? Dialect::Style::Text : Dialect::Style::Csv;
      ASSERT_TRUE(structure_of(tokens_of(text, style, simd)) == expected) << round << simd.name();
    }
  }
}

TEST(Tokenizer, NoticesOneRareByteAnywhere) {
  for (const size_t at : {0, 63, 64, 8191, 8192, 9999}) {
    for (const Simd simd : Simd::available()) {
      for (const char rare : {'\0', '\x80', '"'}) {
        std::string text(10'000, 'a');
        text[at] = rare;
        const Tokens tokens = tokens_of(text, Dialect::Style::Csv, simd);
        EXPECT_EQ(std::tuple(tokens.has_zero_bytes, !tokens.is_ascii, tokens.has_special),
                  std::tuple(rare == '\0', rare == '\x80', rare == '"'));
      }
    }
  }
}

TEST(Tokenizer, StopsWithinAWordOfItsLimit) {
  const Tokens tokens = tokens_of(repeated("a,,", 100'000), Dialect::Style::Csv, Simd::best());
  EXPECT_GE(tokens.separators.size(), Tokens::kMaxSeparators);
  EXPECT_LT(tokens.separators.size(), Tokens::kMaxSeparators + 64);
  EXPECT_EQ(tokens.scanned * 2 / 3, tokens.separators.size());
}

}  // namespace
}  // namespace raw_fdw::csv
