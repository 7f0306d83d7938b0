// Tests compressed and converted files, read from several threads and through scans.

#include <gtest/gtest.h>

#include <thread>

#include "format/packings.h"
#include "io/stream/unpacking.h"
#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

std::unique_ptr<const File> unpacked(Storage& storage) {
  return unpack(std::make_unique<MemoryFile>(storage), {.follows_mark = true});
}

std::string read_part(const File& file, uint64_t offset, size_t count) {
  std::string part(count, '\0');
  part.resize(file.read_up_to(offset, part, never_cancelled()));
  return part;
}

TEST(Stream, GivesAnyPartToAnyThread) {
  const std::string text = multiplication_table(40'000, 9);
  for (const std::string& packed : compressions_of(text)) {
    Storage storage(packed);
    const auto file = unpacked(storage);
    file->hold_from(text.size());  // Makes some reads fall behind the window.
    std::vector<std::jthread> threads;
    threads.reserve(3);
    for (int seed = 0; seed < 3; ++seed) {
      threads.emplace_back([&, seed] {
        Random random(seed);
        for (int i = 0; i < 6; ++i) {
          const size_t offset = random.below(text.size());
          const size_t count = random.below(400'000);
          EXPECT_TRUE(read_part(*file, offset, count) == text.substr(offset, count));
        }
      });
    }
    threads.clear();
    EXPECT_FALSE(file->ends_at(text.size() - 1, never_cancelled()));
    EXPECT_TRUE(file->ends_at(text.size(), never_cancelled()));
  }
}

TEST(Stream, NeverGivesOtherBytesThanWerePacked) {
  const std::string text = multiplication_table(40, 3);
  for (const std::string& packed : compressions_of(text)) {
    for (size_t at = 4; at < packed.size(); ++at) {
      std::string flipped = packed;
      flipped[at] ^= 1 << at % 8;
      Storage damaged(flipped);
      const Error error =
          error_of([&] { EXPECT_EQ(read_part(*unpacked(damaged), 0, 1 << 16), text); });
      EXPECT_TRUE(error.sqlstate == "none" || error.sqlstate == "22P04") << error.message;
    }
    Storage cut(packed.substr(0, packed.size() - 1));
    EXPECT_EQ(error_of([&] { read_part(*unpacked(cut), 0, 1 << 16); }).sqlstate, "22P04");
  }
}

/// Is requested once, when it is asked for the nth time.
struct CancelledOnce final : Cancellation {
  explicit CancelledOnce(int nth) : left(nth) {}
  bool requested() const noexcept override { return --left == 0; }
  mutable int left;
};

TEST(Stream, LosesNoBytesToACancellation) {
  std::string text;
  std::string rows;
  std::string strings;
  for (int row = 0; row < 300; ++row) {
    const std::string word = std::string(1000, 'x') + std::to_string(row);
    text.append(word).append(",1900-01-02\n");
    strings.append("<si><t>").append(word).append("</t></si>");
    rows += "<row><c t='s'><v>" + std::to_string(row) + "</v></c><c s='1'><v>2</v></c></row>";
  }
  const std::string workbook = zip_archive(workbook_parts(rows, strings, "d"));
  const Packing sheet{.sheet = SheetChoice()};
  const std::vector<std::pair<std::string, Packing>> cases = {
      {in_pieces(text, 200'000, xz_stream), {}},
      {in_pieces(text, 200'000, lz4_frame), {}},
      {zip_archive({{"a", in_pieces(text, 200'000, gzip)}}), {}},
      {workbook, sheet},
      {gzip(workbook), sheet}};
  for (const auto& [packed, packing] : cases) {
    Storage storage(packed);
    storage.settled = false;
    for (int nth = 1;; nth += 1 + nth / 3) {
      const auto file = unpack(std::make_unique<MemoryFile>(storage), packing);
      std::string part(text.size() + 1, '\0');
      try {
        file->read_up_to(0, part, CancelledOnce(nth));
        break;
      } catch (const Cancelled&) {
        ASSERT_TRUE(read_part(*file, 0, part.size()) == text) << nth;
      }
    }
  }
}

TEST(Stream, IsScannedLikeThePlainFile) {
  const std::string text = multiplication_table(12'000, 3);
  const csv::Layout layout = csv::plain_layout(3);
  ScannedTable plain(text, layout, TypeKind::Int8);
  const std::vector<Cells> rows = plain.scan(plain.all_columns).rows;
  std::vector<std::string> packings = compressions_of(text);
  packings.insert(packings.end(), {utf16(text), gzip(utf16(text))});
  Random random(1);
  for (const std::string& packed : packings) {
    ScannedTable table(packed, layout, TypeKind::Int8);
    table.table.packing.follows_mark = true;
    table.settings.threads = 3;
    table.settings.chunk_size = random.pick({3000, 50'000});
    table.storage.settled = random.one_in(2);
    TestHost host;
    host.interrupt_at = random.below(20);
    table.scan({.outputs = {1}}, {}, host);
    host.cancels = false;
    EXPECT_TRUE(table.scan(table.all_columns, {}, host).rows == rows);
    EXPECT_TRUE(table.scan(table.all_columns).rows == rows);
  }
}

}  // namespace
}  // namespace raw_fdw
