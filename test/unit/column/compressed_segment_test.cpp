#include "column/compressed_segment.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <memory>
#include <numeric>

#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

/// Words that recur, over an alphabet that may have zeros or all 256 bytes.
std::vector<std::string> random_words(Random& random) {
  std::string alphabet(random.pick<size_t>({1, 2, 30, 250, 256}), '\0');
  std::iota(alphabet.begin(), alphabet.end(), random.pick<char>({'\0', 'a', '\xF0'}));
  std::vector<std::string> words(random.pick<size_t>({1, 8, 500}));
  for (std::string& word : words) word = random.text(alphabet, 1 + random.below(12));
  return words;
}

std::string random_prose(Random& random, const std::vector<std::string>& words, size_t size) {
  std::string text;
  while (text.size() < size) text += random.pick(words);
  return text.substr(0, size);
}

TEST(SymbolEncoder, AnyTextIsDecodedAsItWas) {
  Random random(1);
  const auto encoder = std::make_unique<SymbolEncoder>();
  for (size_t round = 0; round < 200; ++round) {
    const size_t size = round < 120 ? round : random.below(6000);
    const std::string prose = random_prose(random, random_words(random), size);
    // These have no spare bytes, so that a sanitizer sees any access past their ends.
    const std::vector<char> text(prose.begin(), prose.end());
    std::vector<char> decoded(size);
    encoder->encode({text.data(), size});
    ASSERT_LE(encoder->codes().size(), size);
    ASSERT_EQ(encoder->table().decoded_size(encoder->codes()), size);
    encoder->table().decode_exactly(encoder->codes(), decoded.data());
    ASSERT_EQ(decoded, text) << round;
  }
}

TEST(SymbolEncoder, FindsTheWordsThatRecur) {
  Random random(2);
  const std::string text = random_prose(
      random, {"https://", "www.", "example", ".org/", "?page=", "поиск", "1", "2", "3"}, 50'000);
  const auto encoder = std::make_unique<SymbolEncoder>();
  encoder->encode(text);
  EXPECT_LT(encoder->codes().size(), text.size() / 4);
}

/// They may have NULLs, empty strings, long ones, or so few distinct ones that they get a
/// dictionary.
Cells random_text_cells(Random& random) {
  const std::vector<std::string> words = random_words(random);
  const size_t nulls = random.pick({2, 50, 1'000'000});
  const size_t repeats = random.pick({1, 1, 10});
  Cells cells(random.pick<size_t>({1, 63, 64, 300}));
  for (size_t row = 0; row < cells.size(); ++row) {
    if (row != 0 && !random.one_in(repeats)) {
      cells[row] = cells[random.below(row)];
    } else if (!random.one_in(nulls)) {
      cells[row] = random_prose(random, words, random.below(random.one_in(40) ? 3000 : 50));
    }
  }
  return cells;
}

TEST(CompressedSegment, GivesBackTheWholeSegmentOrAnyRows) {
  Random random(3);
  const auto compressor = std::make_unique<SegmentCompressor>();
  SegmentBuilder fetched(CompressedSegment::kFetchedType);
  Buffer<char> scratch;
  size_t with_dictionary = 0;
  size_t with_both_lists = 0;
  for (size_t round = 0; round < 150; ++round) {
    SCOPED_TRACE(round);
    // A limit on the length defers the longer values.
    SegmentBuilder builder({.kind = random.pick({TypeKind::Text, TypeKind::Char, TypeKind::Other}),
                            .precision = random.pick({ColumnType::kUnlimited, 40}),
                            .charset = Charset::SingleByte});
    const std::vector<std::byte> plain = build_segment(builder, random_text_cells(random));
    if (compressible_text(plain, TypeKind::Text).empty()) continue;
    const Segment original(plain.data());
    with_dictionary += original.dictionary_size() != 0 ? 1 : 0;
    with_both_lists += original.zone().values != 0 && original.zone().deferred != 0 ? 1 : 0;

    std::vector<std::byte> bytes(compressor->seal(plain, TypeKind::Text));
    compressor->write(bytes.data());
    const CompressedSegment compressed(bytes.data());
    std::vector<std::byte> decompressed(compressed.plain_size());
    compressed.decompress(decompressed.data());
    ASSERT_EQ(decompressed, plain);

    std::vector<RowIndex> rows;
    for (size_t row = 0; row < original.rows(); row += 1 + random.below(round % 9 + 1)) {
      rows.push_back(static_cast<RowIndex>(row));
    }
    fetched.clear();
    compressed.fetch(rows, fetched, scratch);
    const std::vector<std::byte> part = sealed_bytes(fetched);
    ASSERT_TRUE(is_valid_segment(part, TypeKind::Text, rows.size()));
    const Segment segment(part.data());
    for (size_t i = 0; i < rows.size(); ++i) {
      ASSERT_EQ(cell_at(segment, TypeKind::Text, i), cell_at(original, TypeKind::Text, rows[i]));
      ASSERT_EQ(segment.is_deferred(i), original.is_deferred(rows[i]));
    }
  }
  EXPECT_GT(with_dictionary, 10);
  EXPECT_GT(with_both_lists, 10);
}

TEST(CompressedSegment, FetchesNoRowsThatWouldOutgrowTheirDictionary) {
  SegmentBuilder builder({TypeKind::Text});
  const std::vector<std::byte> plain = build_segment(builder, Cells(10, repeated("long", 9000)));
  const auto compressor = std::make_unique<SegmentCompressor>();
  std::vector<std::byte> bytes(compressor->seal(plain, TypeKind::Text));
  compressor->write(bytes.data());
  EXPECT_FALSE(CompressedSegment(bytes.data()).prefers_fetching(std::vector<RowIndex>{0, 1}));
}

TEST(CompressedSegment, IsNotMadeOfOverlappingSections) {
  SegmentBuilder builder({TypeKind::Text});
  std::vector<std::byte> plain = build_segment(builder, {repeated("text", 10), std::nullopt});
  EXPECT_EQ(compressible_text(plain, TypeKind::Text).size(), 40);
  auto header = load<SegmentHeader>(plain.data());
  header.string_bytes = header.string_offsets;
  store(plain.data(), header);
  ASSERT_TRUE(is_valid_segment(plain, TypeKind::Text, 2));
  EXPECT_TRUE(compressible_text(plain, TypeKind::Text).empty());
}

}  // namespace
}  // namespace raw_fdw
