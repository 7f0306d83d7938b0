// The pure parts of the functions of text. The server's tests compare whole calls with PostgreSQL.

#include <gtest/gtest.h>

#include "base/ascii.h"
#include "engine/function/case_map.h"
#include "engine/function/like.h"
#include "engine/function/md5.h"
#include "engine/function/regex.h"
#include "engine/function/string_runs.h"
#include "random.h"

namespace raw_fdw {
namespace {

bool like(std::string_view text, std::string_view pattern, bool utf8) {
  if (pattern.empty()) return text.empty();
  if (pattern[0] == '%' && like(text, pattern.substr(1), utf8)) return true;
  if (text.empty()) return false;
  const std::string_view rest = text.substr(utf8 && text.starts_with("é") ? 2 : 1);
  if (pattern[0] == '%') return like(rest, pattern, utf8);
  if (pattern[0] == '_') return like(rest, pattern.substr(1), utf8);
  if (pattern[0] == '\\') pattern.remove_prefix(1);
  return text[0] == pattern[0] && like(text.substr(1), pattern.substr(1), utf8);
}

std::string some_of(Random& random, std::initializer_list<const char*> parts, size_t most) {
  std::string text;
  for (size_t count = random.below(most + 1); count != 0; --count) text += random.pick(parts);
  return text;
}

/// Runs a kernel on strings that lie in runs of random lengths. No run is followed by padding.
class TextBatch {
 public:
  TextBatch(Random& random, const std::vector<std::string>& texts) {
    input_.reset(texts.size());
    for (size_t first = 0, end = 0; first < texts.size(); first = end) {
      end = std::min(first + 1 + random.below(20), texts.size());
      std::string joined;
      for (size_t row = first; row < end; ++row) joined += texts[row];
      const char* bytes = runs_.emplace_back(joined.begin(), joined.end()).data();
      for (size_t row = first; row < end; bytes += texts[row++].size()) {
        input_.strings.push_back({bytes, texts[row].size()});
        if (random.one_in(9)) input_.set_state(row, RowState::Null);
      }
    }
  }

  const Vector& run(const Step& step, Simd simd) {
    out_.assign(input_);
    std::fill(out_.strings.begin(), out_.strings.end(), "");
    const Vector* input = &input_;
    std::shared_ptr<void> state;
    KernelCall call{step, {&input, 1}, out_, strings_, simd, never_cancelled(), state};
    step.kernel(call);
    return out_;
  }

  bool is_null(size_t row) const { return input_.state(row) == RowState::Null; }

 private:
  std::vector<std::vector<char>> runs_;
  Vector input_;
  Vector out_;
  StringArena strings_;
};

TEST(TextSearch, FindsWhatTheStandardLibraryDoes) {
  Random random(1);
  for (int round = 0; round < 3000 && !HasFailure(); ++round) {
    const std::string spelt =
        random.text(random.pick({"ab", "aaaaaaab", "ab\xD0"}), random.below(200));
    const std::vector<char> bytes(spelt.begin(), spelt.end());
    const std::string_view text(bytes.data(), bytes.size());
    const std::string needle = spelt.substr(random.below(spelt.size() + 1), random.below(40)) +
                               random.text("ab", random.below(2));
    for (const Simd simd : Simd::available()) {
      EXPECT_EQ(find_text(text, needle, simd), text.find(needle)) << simd.name();
      EXPECT_EQ(find_non_ascii(text, simd), text.find('\xD0')) << simd.name();
    }
  }
}

TEST(LikePattern, MatchesLikeARecursiveMatcher) {
  Random random(3);
  for (int round = 0; round < 1000 && !HasFailure(); ++round) {
    const std::string pattern =
        some_of(random, {"%", "%", "%", "_", "a", "a", "é", " ", "\\%", "\\\\", "\\a"}, 5);
    const bool utf8 = random.one_in(2);
    std::vector<std::string> texts(20);
    for (std::string& text : texts) {
      text = some_of(random, {"a", "a", "a", "é", " ", "%", "\\"}, random.pick({3, 5, 30}));
    }
    const std::optional<LikePattern> parsed = LikePattern::parse(pattern, utf8);
    if (!parsed) FAIL();
    const std::optional<LikePattern::Prefix> prefix = parsed->as_prefix();
    TextBatch batch(random, texts);
    const Vector& out = batch.run({.a = utf8 ? 1 : 0, .text = pattern, .kernel = like_kernel},
                                  random.pick(Simd::available()));
    for (size_t row = 0; row < texts.size(); ++row) {
      const std::string& text = texts[row];
      const bool expected = like(text, pattern, utf8);
      SCOPED_TRACE(testing::Message() << text << " LIKE " << pattern);
      EXPECT_EQ(out.is_true(row), expected && !batch.is_null(row));
      EXPECT_TRUE(!parsed->ignores_padding() || like(text + "   ", pattern, utf8) == expected);
      EXPECT_TRUE(!prefix || (prefix->whole ? text == prefix->text
                                            : text.starts_with(prefix->text)) == expected);
    }
    EXPECT_FALSE(out.has_undecided());
  }
}

TEST(LikePattern, DeclinesAFinalEscapeAndLongWork) {
  EXPECT_FALSE(LikePattern::parse("a\\", true));
  const LikePattern slow = LikePattern::parse(repeated("%a_", 100), true).value();
  EXPECT_EQ(slow.matches(repeated("a", 10'000), Simd::best()), std::nullopt);
}

TEST(CaseMap, MapsEachCharacterOrLeavesTheRow) {
  const auto map = std::make_shared<CaseMap>(Characters{true}, 0x800);
  for (char c = 'a'; c <= 'z'; ++c) map->set(c, std::string(1, static_cast<char>(c - 32)));
  map->set(U'é', "É");
  map->set(U'ŉ', "ʼN");
  map->set(U'σ', std::nullopt);
  const std::vector<std::array<std::string, 2>> pieces = {{"a", "A"}, {"z{`", "Z{`"}, {"Q", "Q"},
                                                          {"é", "É"}, {"ŉ", "ʼN"},    {"ü", "ü"},
                                                          {"σ", "?"}, {"漢", "?"}};
  Random random(4);
  for (const Simd simd : Simd::available()) {
    std::vector<std::string> texts(200);
    std::vector<std::string> expected(texts.size());
    for (size_t row = 0; row < texts.size(); ++row) {
      for (size_t count = random.below(200), kinds = 1 + random.below(pieces.size()); count != 0;
           --count) {
        const auto& [from, to] = pieces[random.below(kinds)];
        texts[row] += from;
        expected[row] += to;
      }
    }
    TextBatch batch(random, texts);
    const Vector& out = batch.run({.kernel = change_case_kernel, .data = map}, simd);
    for (size_t row = 0; row < texts.size(); ++row) {
      if (batch.is_null(row)) continue;
      EXPECT_EQ(out.state(row) == RowState::Undecided, expected[row].find('?') != kNotFound);
      EXPECT_TRUE(out.state(row) == RowState::Undecided || out.string(row) == expected[row]);
    }
  }
}

TEST(Md5, GivesTheDigestsOfItsSpecification) {
  const auto digest = [](std::string_view text) {
    const auto bytes = std::bit_cast<std::array<char, 16>>(md5(text));
    std::string digits;
    append_hexadecimal(digits, {bytes.data(), bytes.size()});
    return digits;
  };
  EXPECT_EQ(digest(""), "d41d8cd98f00b204e9800998ecf8427e");
  EXPECT_EQ(digest(repeated("1234567890", 8)), "57edf4a22be3c955ac49da2e2107b67a");
}

std::optional<Regex> translated(std::string_view pattern) {
  const RegexLocale locale{Characters{true},
                           [](std::string_view) {
                             return std::vector<CodeRange>{{'0', '9'}, {0x660, 0x669}};
                           },
                           0x20000,
                           [](char32_t code) {
                             return std::array{code, code};
                           }};
  return Regex::translate(pattern, false, locale);
}

TEST(Regex, DeclinesWhatRe2CannotExpress) {
  for (const char* pattern :
       {"(a)\\1", "a(?=b)", "\\b", "\\x41", "a{256}", "(a{99}){99}", "[[.a.]]", "[\\D]", "(?x)a",
        "***=a", "(a", "a)", "[a", "a\\", "^*"}) {
    EXPECT_FALSE(translated(pattern)) << pattern;
  }
  EXPECT_FALSE(translated(repeated("(", 400) + repeated(")", 400)));
}

TEST(Regex, RunsWhateverItTranslates) {
  Random random(5);
  const auto any_text = [&] {
    return some_of(random, {"a",  "a",   "b",   "é",   "1", "(", "(", ")",  ")",       "(?:", "[",
                            "]",  "[^",  "-",   "|",   "*", "+", "?", "{",  "}",       ",",   "{2}",
                            "\\", "\\d", "\\y", "\\u", "^", "$", ".", "[:", "alpha:]", "\xE6"},
                   9);
  };
  int translations = 0;
  for (int round = 0; round < 3000; ++round) {
    const std::string pattern = any_text();
    const std::optional<Regex> regex = translated(pattern);
    if (!regex) continue;
    ++translations;
    const auto search =
        std::make_shared<RegexSearch>(RegexSearch{*regex, 1, RegexSearch::kEveryMatch});
    search->replace_with("\\&");
    const std::vector<std::string> texts = {"", "aab1", "béa", any_text()};
    TextBatch batch(random, texts);
    const Vector& out = batch.run({.kernel = regex_replace_kernel, .data = search}, Simd::best());
    for (size_t row = 0; row < texts.size(); ++row) {
      // Only boundaries of words, and bytes that are not UTF-8, can leave a row undecided.
      const bool is_due = !batch.is_null(row) && row < 3 && pattern.find("\\y") == kNotFound;
      EXPECT_TRUE(out.state(row) == RowState::Value ? out.string(row) == texts[row] : !is_due)
          << pattern;
    }
  }
  EXPECT_GT(translations, 300);
}

TEST(Regex, KnowsWhereRe2FindsTheSameMatchAndCaptures) {
  for (const char* pattern : {"^https?://(?:www\\.)?([^/]+)/.*$", "(.*)/(.*)", "(ab|a)(b*)",
                              "=(.*?)&", "(a|ab)c", "(a)|(b)", "(?:x(\\d+))?y"}) {
    EXPECT_TRUE(translated(pattern).value().has_exact_captures) << pattern;
  }
  for (const char* pattern : {"(a|ab)(b*)", "a?(?:ab)?(b?)", "(a*)?b", "(a|b)+", "(|a)(a*)"}) {
    const Regex regex = translated(pattern).value();
    EXPECT_TRUE(regex.has_exact_bounds && !regex.has_exact_captures) << pattern;
  }
  EXPECT_FALSE(translated(".*?(\\d+)").value().has_exact_bounds);
}

TEST(Regex, GivesOneSymbolToCharactersThatItCannotTellApart) {
  const Regex regex = translated("x+/(é漢)\\d").value();
  EXPECT_EQ(regex.literal, "/é漢");
  EXPECT_EQ(regex.symbol_of('x'), 'x');
  EXPECT_EQ(regex.symbol_of(U'ж'), regex.symbol_of(U'字'));
  EXPECT_EQ(regex.symbol_of(0x660), regex.symbol_of(0x669));
  EXPECT_NE(regex.symbol_of(U'é'), regex.symbol_of(U'漢'));
  EXPECT_EQ(regex.symbol_of(0x20000), Regex::kUnknownSymbol);
}

}  // namespace
}  // namespace raw_fdw
