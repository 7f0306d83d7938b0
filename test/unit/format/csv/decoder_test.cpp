// Tests the tokenizer, the decoder and the positional map against a model of COPY.

#include <gtest/gtest.h>

#include "format/csv/decoding.h"
#include "format/csv/tokenizer.h"

namespace raw_fdw::csv {
namespace {

using Style = Dialect::Style;

/// Fetches some rows of some neighbouring columns.
void check_fetch(Decoding& decoding, const ChunkExtent& chunk, PositionalMapBuilder& builder,
                 const std::vector<Cells>& rows, Random& random) {
  std::span<const ColumnTarget> targets = decoding.targets();
  if (rows.empty() || targets.empty() || builder.is_abandoned()) return;
  const size_t first = random.below(targets.size());
  targets = targets.subspan(first, 1 + random.below(targets.size() - first));

  std::vector<RowIndex> wanted;
  std::vector<Cells> expected;
  const auto rarity = random.pick<uint64_t>({1, 1, 3, 100});
  for (size_t row = 0; row < rows.size(); ++row) {
    if (!random.one_in(rarity)) continue;
    wanted.push_back(row);
    expected.emplace_back(rows[row].data() + first, rows[row].data() + first + targets.size());
  }
  const auto map = sealed_bytes(builder);
  decoding.decoder().fetch(chunk, PositionalMap(map.data()), wanted, targets);
  ASSERT_EQ(Decoding::rows_of(targets, wanted.size()), expected);
}

/// Cuts `text` at random into chunks of up to `step` bytes, and checks each chunk against the
/// model.
void check_file(const std::string& text, const Layout& layout, uint64_t step, Random& random) {
  const Simd simd = random.pick(Simd::available());
  SCOPED_TRACE(simd.name() + (": " + testing::PrintToString(text.substr(0, 500))));
  const Content expected = read_like_copy(text, layout);
  Decoding decoding(text, layout, {.simd = simd});
  PositionalMapBuilder map;
  size_t row = 0;
  uint64_t line = 1;
  for (uint64_t begin = 0; begin < text.size();) {
    const uint64_t limit = std::min<uint64_t>(text.size(), begin + step - random.below(step) / 2);
    const DecodeRequest request{begin, limit, line, kMaxChunkRows, decoding.targets(), &map};
    ChunkExtent chunk;
    const Error error = error_of([&] { chunk = decoding.decoder().decode(request); });
    if (error.sqlstate != "none") {
      ASSERT_TRUE(expected.bad) << error.message;
      ASSERT_TRUE(error.sqlstate == "22P04" || error.sqlstate == "22021") << error.sqlstate;
      ASSERT_EQ(row, expected.rows.size());
      const uint64_t blamed = std::stoull(error.context.substr(error.context.find("line") + 4));
      ASSERT_GT(blamed, expected.lines);
      ASSERT_TRUE(!error.message.starts_with("missing") || blamed == expected.lines + 1);
      return;
    }
    ASSERT_TRUE(chunk.begin == begin && chunk.end > begin);
    ASSERT_EQ(chunk.checksum, hash_bytes(std::string_view(text).substr(begin, chunk.end - begin)));
    ASSERT_EQ(decoding.decoder().decode({begin, chunk.end, line}), chunk);

    const std::vector<Cells> rows = Decoding::rows_of(request.targets, chunk.rows);
    ASSERT_LE(row + rows.size(), expected.rows.size());
    for (const Cells& cells : rows) {
      ASSERT_LT(expected.starts[row], limit);
      ASSERT_EQ(cells, expected.rows[row++]) << "row " << row;
    }
    ASSERT_NO_FATAL_FAILURE(check_fetch(decoding, chunk, map, rows, random));
    begin = chunk.end;
    line += chunk.lines;
    ASSERT_FALSE(begin == text.size() && expected.bad);
  }
  ASSERT_EQ(row, expected.rows.size());
  ASSERT_EQ(line - 1, expected.lines);
}

TEST(Decoder, ReadsRandomFilesLikeCopy) {
  for (int seed = 0; seed < 700 && !HasFailure(); ++seed) {
    Random random(seed);
    const Layout layout = random_layout(random);
    const std::string text = random_file(random, layout, random.below(20));
    check_file(text, layout, random.pick({1, 30, 300, 1 << 20}), random);
  }
}

TEST(Decoder, ReadsFilesOfSeveralBlocksLikeCopy) {
  for (int seed = 0; seed < 6 && !HasFailure(); ++seed) {
    Random random(seed);
    const Layout layout = random_layout(random);
    const std::string text = random_file(random, layout, 25'000 / (layout.fields.size() + 1));
    check_file(text, layout, random.pick({20'000, 1 << 20}), random);
  }
}

TEST(Decoder, ReadsGarbageLikeCopy) {
  for (int seed = 0; seed < 2000 && !HasFailure(); ++seed) {
    Random random(seed);
    Layout layout = random_layout(random);
    layout.fields.resize(std::min<size_t>(layout.fields.size(), random.pick({1, 1, 2})));
    const auto alphabet = random.pick<std::string_view>({"\"\\a\n",
                                                         "\"\"\\\\\\a\r\n'",
                                                         "\\\\\\x17\r\n",
                                                         "\",|\t\r\na.\\",
                                                         "\"\"  a,\n",
                                                         {"a\n\"\xC3\xA9\0", 6}});
    const std::string text = random.text(alphabet, random.below(200));
    check_file(text, layout, random.pick({1, 20, 1000}), random);
  }
}

TEST(Decoder, ReadsRecordsLongerThanABlock) {
  Random random(1);
  for (const size_t size : {140'000, 1'100'000}) {
    const std::string record = "1,\"" + repeated("a,\n\"\"bcdefghijkl", size / 16) + "\"\r\n";
    check_file("a,b\n" + record + "c,d", plain_layout(2), 4 << 20, random);
    check_file(record + "c,d\n", plain_layout(2), 1000, random);
  }
}

TEST(Decoder, FindsLineEndsThatABlockCuts) {
  Random random(2);
  for (size_t size = (128 << 10) - 4; size <= (128 << 10) + 1; ++size) {
    check_file(std::string(size, 'a') + "\r\né\r\n", plain_layout(1), 1 << 20, random);
  }
}

TEST(Decoder, EndsAChunkAtTheRowLimit) {
  Random random(3);
  const std::string text = repeated(",\n", kMaxChunkRows + 10);
  Decoding decoding(text, plain_layout(2));
  EXPECT_EQ(decoding.decoder().decode({0, text.size(), 1}).rows, kMaxChunkRows);
  check_file(text, plain_layout(2), 1 << 20, random);
}

std::vector<Cells> rows_in(const std::string& text, const Layout& layout) {
  Decoding decoding(text, layout);
  const DecodeRequest request{.limit = text.size(), .first_line = 1, .targets = decoding.targets()};
  return Decoding::rows_of(request.targets, decoding.decoder().decode(request).rows);
}

TEST(Decoder, DiffersFromCopyOnPurpose) {
  using Rows = std::vector<Cells>;
  EXPECT_EQ(rows_in("\xEF\xBB\xBFplum,2", plain_layout(2)), (Rows{{"plum", "2"}}));
  EXPECT_EQ(rows_in("1,\r\r\n\n2,\"\"\r", plain_layout(2)), (Rows{{"1", {}}, {"2", ""}}));
  EXPECT_EQ(rows_in("north\n\\.\nsouth\n", plain_layout(1)), (Rows{{"north"}, {"\\."}, {"south"}}));
  EXPECT_EQ(rows_in("north\n\\.\nsouth\n", plain_layout(1, Style::Text)), (Rows{{"north"}}));
}

TEST(Decoder, ReadsTheFirstRecordForItsNames) {
  Storage storage("\xEF\xBB\xBF\nid,\"a\"\"\nb\",\n1,2,3\n");
  EXPECT_EQ(read_first_record(MemoryFile(storage), {}, {}, NeverCancelled()),
            (std::vector<std::string>{"id", "a\"\nb", ""}));
}

TEST(Tokenizer, EveryKernelFindsTheUnquotedSeparators) {
  Random random(4);
  Tokens tokens;
  for (int round = 0; round < 2000; ++round) {
    const Dialect dialect{.escape = random.pick({'"', '\\'})};
    const size_t size = random.below(300);
    const std::string text = random.text(random.pick({"\"\\,\n", R"("\\\\\,a)"}), size + 64);
    const bool in_quotes = random.one_in(2);
    bool inside = in_quotes;
    std::vector<uint32_t> expected;
    for (uint32_t at = 0; at < size; ++at) {
      if (text[at] == '"') {
        inside = !inside;
      } else if (inside) {
        at += text[at] == dialect.escape ? 1 : 0;
      } else if (text[at] == ',' || text[at] == '\n') {
        expected.push_back(at);
      }
    }
    for (const Simd simd : Simd::available()) {
      tokenize({text.data(), size}, dialect, in_quotes, simd, tokens);
      ASSERT_EQ(std::vector(tokens.separators.begin(), tokens.separators.end()), expected);
      ASSERT_EQ(tokens.ends_in_quotes, inside) << simd.name();
    }
  }
}

TEST(GuessRecordStart, IsRightOnQuotedFiles) {
  for (const std::string record :
       {"5,\"top\n6,bottom\"\n", "5,\"top\r\n6,bottom\"\r\n", "5,plain\n", "\"a, b\",\"c\"\r\n",
        "\"say \"\"hi\"\"\",\"one\ntwo\nthree\"\n"}) {
    const std::string text = repeated(record, 1000);
    Decoding decoding(text, plain_layout(2));
    for (uint64_t from = 1; from < 4 * record.size(); ++from) {
      const uint64_t start = round_up(from, record.size());
      EXPECT_EQ(decoding.decoder().guess_record_start(from, text.size()), start) << record << from;
      EXPECT_EQ(decoding.decoder().guess_record_start(from, start), std::nullopt) << record << from;
    }
  }
}

}  // namespace
}  // namespace raw_fdw::csv
