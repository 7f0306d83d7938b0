// What the server's tests cannot get from a writer: old layouts, odd pages, and races.

#include <gtest/gtest.h>
#include <lz4.h>

#include "format/parquet/codecs.h"
#include "format/parquet/integer_runs.h"
#include "format/parquet/reader.h"
#include "format/parquet_file.h"
#include "random.h"
#include "scan/scanned_table.h"

namespace raw_fdw::parquet {
namespace {

using namespace std::string_literals;
using enum Repetition;

/// A table of the one field "a" of a file.
class ParquetTable : public ScannedTable {
 public:
  explicit ParquetTable(const std::string& file, TypeKind kind = TypeKind::Text)
      : ScannedTable(file, csv::plain_layout(1), kind) {
    table.reader = make_reader({.columns = {{.name = "a", .field = "a", .kind = kind}}});
  }

  /// The values, or else the SQLSTATE.
  Cells values() {
    const Outcome outcome = scan(all_columns);
    if (outcome.error.sqlstate != "none") return {outcome.error.sqlstate};
    Cells cells;
    for (const Cells& row : outcome.rows) cells.push_back(row[0]);
    return cells;
  }
};

Cells values_of(const std::string& file, TypeKind kind = TypeKind::Text) {
  ParquetTable table(file, kind);
  table.storage.settled = false;  // Or the footer of one file would serve the next.
  table.settings.chunk_size = 1;
  Cells row_by_row = table.values();
  table.settings.chunk_size = 1 << 20;
  EXPECT_EQ(table.values(), row_by_row);
  return row_by_row;
}

std::string levels_of(const std::vector<int>& repetitions, const std::vector<int>& definitions) {
  return with_length(single_runs(repetitions)) + with_length(single_runs(definitions));
}

std::string packed_bits(const std::vector<uint64_t>& values, uint32_t width) {
  std::string bytes((values.size() * width + 7) / 8, '\0');
  for (size_t bit = 0; bit < values.size() * width; ++bit) {
    if ((values[bit / width] >> bit % width & 1) != 0)
      bytes[bit / 8] = static_cast<char>(bytes[bit / 8] | 1 << bit % 8);
  }
  return bytes;
}

TEST(ParquetRuns, ReadingAndSkippingInAnyStepsGiveTheValuesOfEveryWidth) {
  Random random(1);
  for (uint32_t width = 0; width <= 32; ++width) {
    std::vector<uint64_t> all;
    std::string bytes;
    for (int run = 0; run < 20; ++run) {
      std::vector<uint64_t> values(8 * random.between(1, 9), random.bits() & low_bits(width));
      if (random.one_in(2)) {
        bytes +=
            varint(2 * values.size()) + plain<uint64_t>({values[0]}).substr(0, (width + 7) / 8);
      } else {
        for (uint64_t& value : values) value = random.bits() & low_bits(width);
        bytes += varint(values.size() / 4 + 1) + packed_bits(values, width);
      }
      all.insert(all.end(), values.begin(), values.end());
    }
    const size_t size = bytes.size();
    RleDecoder decoder(std::string_view(bytes.append(kPadding, '\xff')).substr(0, size), width);
    for (size_t done = 0, count = 0; done < all.size(); done += count) {
      count = std::min(1 + random.below(50), all.size() - done);
      std::vector<uint32_t> read(random.one_in(3) ? 0 : count);
      read.empty() ? decoder.skip(count) : decoder.read(read);
      EXPECT_TRUE(std::equal(read.begin(), read.end(), all.begin() + done)) << width;
    }
    EXPECT_EQ(error_of([&] { decoder.skip(1); }).sqlstate, sqlstate::kBadCopyFileFormat);
  }
}

TEST(ParquetRuns, DeltasOfEveryWidthWrapAround) {
  Random random(2);
  for (uint32_t width = 0; width <= 64; ++width) {
    std::vector<uint64_t> deltas(32);
    for (uint64_t& delta : deltas) delta = width == 0 ? 0 : random.bits() >> (64 - width);
    // The unused miniblocks have a width, but no bytes.
    const std::string bytes = varint(128) + varint(4) + varint(21) + zigzag(INT64_MAX) +
                              zigzag(-3) + static_cast<char>(width) + "\x7f\x7f\x7f" +
                              packed_bits(deltas, width) + std::string(kPadding, 'x');
    DeltaDecoder decoder(bytes);
    EXPECT_EQ(decoder.following_bytes(), std::string(kPadding, 'x'));
    std::vector<uint64_t> read(21);
    decoder.read(std::span(read).first(6));
    decoder.read(std::span(read).subspan(6));
    EXPECT_EQ(read[0], INT64_MAX);
    for (size_t i = 1; i < read.size(); ++i) EXPECT_EQ(read[i] - read[i - 1], deltas[i - 1] - 3);
  }
}

TEST(ParquetCodecs, AFrameOfHadoopsLz4MayHaveSeveralBlocks) {
  const auto big_endian = [](size_t size) { return plain<uint32_t>({__builtin_bswap32(size)}); };
  const auto block = [&](const std::string& text) {
    std::string packed(200, '\0');
    packed.resize(
        LZ4_compress_default(text.data(), packed.data(), static_cast<int>(text.size()), 200));
    return big_endian(packed.size()) + packed;
  };
  const std::string stored = big_endian(60) + block(repeated("ab", 20)) + block(repeated("c", 20)) +
                             big_endian(1) + block("d");
  std::string inflated(61, '\0');
  PageInflater().inflate(Codec::HadoopLz4, stored, inflated);
  EXPECT_EQ(inflated, repeated("ab", 20) + repeated("c", 20) + "d");
}

TEST(ParquetPages, TheDeprecatedLevelsStartAtTheHighestBit) {
  // The levels are 2, 0, 1, 2, 2.
  const std::string page =
      data_page(5, "\x86\x80" + plain<int32_t>({7, 8, 9}), Encoding::Plain, Encoding::BitPacked);
  EXPECT_EQ(
      values_of(parquet_file(
          1, {group_element("a", Optional, 1), leaf_element("b", PhysicalType::Int32, Optional)},
          {{5, {{PhysicalType::Int32, 5, page}}}})),
      (Cells{R"({"b":7})", std::nullopt, R"({"b":null})", R"({"b":8})", R"({"b":9})"}));
}

TEST(ParquetPages, ARowMaySpanSeveralPages) {
  const std::string pages =
      data_page(3, levels_of({0, 0, 1}, {1, 1, 1}) + plain<int32_t>({1, 2, 3})) +
      data_page(1, levels_of({1}, {1}) + plain<int32_t>({4})) + data_page(0, "") +
      data_page(3, levels_of({1, 0, 0}, {1, 0, 1}) + plain<int32_t>({5, 6})) +
      data_page(1, levels_of({1}, {1}) + plain<int32_t>({7}));
  EXPECT_EQ(values_of(parquet_file(1, {leaf_element("a", PhysicalType::Int32, Repeated)},
                                   {{4, {{PhysicalType::Int32, 8, pages}}}})),
            (Cells{"[1]", "[2,3,4,5]", "[]", "[6,7]"}));
}

TEST(ParquetPages, ARepeatedEntryOfADictionaryGetsOneCode) {
  const std::vector<int> indices = {0, 1, 2, 0, 1, 2, 2, 2};
  const std::string pages =
      dictionary_page(3, with_length("x") + with_length("") + with_length("x")) +
      data_page(8, '\2' + single_runs(indices), Encoding::RleDictionary);
  ParquetTable table(parquet_file(1, {leaf_element("a", PhysicalType::ByteArray)},
                                  {{8, {{PhysicalType::ByteArray, 8, pages}}}}));
  table.storage.settled = false;
  table.scan(table.all_columns, [](TableScan&, const Chunk& chunk) {
    const Segment& segment = chunk.columns[0].segment;
    EXPECT_EQ(segment.dictionary_size(), 2);
    EXPECT_EQ(segment.zone().min, prefix_key_of(""));
    return true;
  });
  EXPECT_EQ(table.values(), (Cells{"x", "", "x", "x", "", "x", "x", "x"}));
}

TEST(ParquetPages, ADictionaryIsNeverExpandedOnItsWayToASegment) {
  // Row by row, these would be more text than a chunk may have.
  constexpr size_t kRows = 50'000;
  const std::string value(10'000, 'x');
  const std::string pages =
      dictionary_page(1, with_length(value)) +
      data_page(kRows, '\1' + varint(2 * kRows) + '\0', Encoding::RleDictionary);
  ParquetTable table(parquet_file(1, {leaf_element("a", PhysicalType::ByteArray)},
                                  {{kRows, {{PhysicalType::ByteArray, kRows, pages}}}}));
  table.storage.settled = false;
  const MemoryFile file(table.storage);
  const FileDecoder decoder(*table.table.reader, file, false, {}, never_cancelled());
  SegmentBuilder builder({TypeKind::Text});
  const ColumnTarget target{0, &builder};
  ASSERT_EQ(decoder->decode({.limit = UINT64_MAX, .targets = {&target, 1}}).rows, kRows);
  const std::vector<std::byte> bytes = sealed_bytes(builder);
  EXPECT_EQ(Segment(bytes.data()).dictionary_size(), 1);
  EXPECT_EQ(Segment(bytes.data()).string(kRows - 1), value);
}

TEST(ParquetPages, TwoHalvesOfACharacterAreNoValidStrings) {
  const std::string page = data_page(2, with_length("\xc3") + with_length("\xa9"));
  ParquetTable table(parquet_file(1, {leaf_element("a", PhysicalType::ByteArray)},
                                  {{2, {{PhysicalType::ByteArray, 2, page}}}}));
  table.storage.settled = false;
  uint32_t deferred = 0;
  table.scan(table.all_columns, [&deferred](TableScan&, const Chunk& chunk) {
    deferred += chunk.columns[0].segment.zone().deferred;
    return true;
  });
  EXPECT_EQ(deferred, 2);
}

TEST(ParquetSchema, TheOlderLayoutsOfListsHaveTheirElements) {
  const auto list_of = [](const std::vector<Thrift>& below, int highest_repetition) {
    std::vector<Thrift> fields = {group_element("a", Required, 1, kConvertedList)};
    fields.insert(fields.end(), below.begin(), below.end());
    const std::string page =
        data_page(2, levels_of({0, highest_repetition}, {highest_repetition, highest_repetition}) +
                         plain<int32_t>({1, 2}));
    return values_of(parquet_file(1, fields, {{1, {{PhysicalType::Int32, 2, page}}}})).at(0);
  };
  const Thrift number = leaf_element("n", PhysicalType::Int32);
  const Thrift numbers = leaf_element("n", PhysicalType::Int32, Repeated);
  EXPECT_EQ(list_of({numbers}, 1), "[1,2]");
  EXPECT_EQ(list_of({group_element("bag", Repeated, 1), number}, 1), "[1,2]");
  EXPECT_EQ(list_of({group_element("array", Repeated, 1), number}, 1), R"([{"n":1},{"n":2}])");
  EXPECT_EQ(list_of({group_element("a_tuple", Repeated, 1), number}, 1), R"([{"n":1},{"n":2}])");
  EXPECT_EQ(list_of({group_element("array", Repeated, 1, kConvertedList), numbers}, 2), "[[1,2]]");
  EXPECT_EQ(list_of({group_element("bag", Repeated, 1), numbers}, 2), R"([{"n":[1,2]}])");
}

TEST(ParquetSchema, NestingIsLimited) {
  for (const auto& [depth, expected] : {std::pair(64, Cells()), {65, {"54000"}}}) {
    std::vector fields(depth - 1, group_element("a", Required, 1));
    fields.push_back(leaf_element("a", PhysicalType::Int32));
    EXPECT_EQ(values_of(parquet_file(1, fields, {})), expected);
  }
}

TEST(ParquetStatistics, ExtremesInADoubtfulOrderAreIgnored) {
  const auto has_extremes = [](const Thrift& element, PhysicalType type, int min_field,
                               const std::string& writer, TypeKind kind) {
    const std::string value = "\0\0\0\0"s;
    const Thrift statistics = Thrift().text(min_field - 1, value).text(min_field, value);
    Storage storage(parquet_file(1, {element}, {{1, {{type, 1, "?", statistics}}}}, writer));
    storage.settled = false;
    const MemoryFile file(storage);
    const FileDecoder decoder(*make_reader({.columns = {{.field = "a", .kind = kind}}}), file,
                              false, {}, never_cancelled());
    return decoder.outline()->group_bounds(0, 0, {kind}).extremes !=
           StatedBounds::Extremes::Unknown;
  };
  using enum PhysicalType;
  constexpr int kLegacy = 2;
  constexpr int kCurrent = 6;
  const Thrift unsigned_number = leaf_element("a", Int32).number(6, 13);
  const Thrift decimal = leaf_element("a", FixedByteArray).number(2, 4).number(6, 5).number(8, 9);
  EXPECT_TRUE(has_extremes(leaf_element("a", Int32), Int32, kLegacy, "", TypeKind::Int8));
  EXPECT_TRUE(has_extremes(unsigned_number, Int32, kCurrent, "", TypeKind::Int8));
  EXPECT_FALSE(has_extremes(unsigned_number, Int32, kLegacy, "", TypeKind::Int8));
  EXPECT_TRUE(has_extremes(leaf_element("a", ByteArray), ByteArray, kCurrent, "", TypeKind::Text));
  EXPECT_FALSE(has_extremes(leaf_element("a", ByteArray), ByteArray, kLegacy, "", TypeKind::Text));
  EXPECT_TRUE(has_extremes(decimal, FixedByteArray, kCurrent, "", TypeKind::Numeric));
  EXPECT_FALSE(has_extremes(decimal, FixedByteArray, kCurrent, "parquet-cpp version 1.5.1",
                            TypeKind::Numeric));
}

/// The numbers from `first` on, in row groups of 1,000 rows and pages of 400.
std::string counting_file(int32_t first, size_t groups) {
  std::vector<WrittenGroup> written;
  while (written.size() < groups) {
    std::string pages;
    for (const size_t count : {400, 400, 200}) {
      std::vector<int32_t> numbers(count);
      for (int32_t& number : numbers) number = first++;
      pages += data_page(count, plain(numbers));
    }
    written.push_back({1000, {{PhysicalType::Int32, 1000, pages}}});
  }
  return parquet_file(1, {leaf_element("a", PhysicalType::Int32)}, written);
}

Cells counted(int first, int count) {
  Cells cells;
  while (count-- != 0) cells.emplace_back(std::to_string(first++));
  return cells;
}

TEST(ParquetScan, ThreadsShareThePagesOfTheirChunks) {
  ParquetTable table(counting_file(0, 20), TypeKind::Int4);
  table.settings.chunk_size = 500;
  table.settings.threads = 4;
  table.storage.slow_reads = 30;
  const Outcome cold = table.scan(table.all_columns);
  EXPECT_GT(cold.counters.threads, 1);
  EXPECT_EQ(cold.counters.chunks_from_file, cold.counters.chunks());
  EXPECT_EQ(table.values(), counted(0, 20'000));
  EXPECT_EQ(table.scan(table.all_columns).counters.file_bytes_read, 0);
}

TEST(ParquetScan, AnyReadMayFail) {
  ParquetTable table(counting_file(0, 2), TypeKind::Int4);
  table.storage.settled = false;
  table.settings.threads = 1;
  ASSERT_EQ(table.values(), counted(0, 2000));
  for (uint64_t read = 1, reads = table.storage.reads; read <= reads; ++read) {
    table.storage.failing_read = table.storage.reads + read;
    EXPECT_EQ(table.values(), Cells{sqlstate::kIoError}) << read;
  }
}

TEST(ParquetScan, AWriteThatTheVersionHidesIsNeverMissed) {
  ParquetTable table(counting_file(0, 3), TypeKind::Int4);
  table.storage.settled = false;
  table.settings.threads = 1;
  EXPECT_EQ(table.values(), counted(0, 3000));
  // The footer stays the same.
  table.storage.write_within_clock_tick(counting_file(5, 3));
  EXPECT_EQ(table.values(), counted(5, 3000));
  const Outcome torn = table.scan(table.all_columns, [&table](TableScan&, const Chunk&) {
    table.storage.write_within_clock_tick(counting_file(9, 3));
    return true;
  });
  EXPECT_EQ(torn.error.sqlstate, sqlstate::kSerializationFailure);
}

}  // namespace
}  // namespace raw_fdw::parquet
