// How indexes, segments and partitions share the arena.

#include <gtest/gtest.h>

#include <algorithm>

#include "cache_region.h"
#include "random.h"

namespace raw_fdw {
namespace {

constexpr size_t kArenaBytes = 1 << 20;
/// The arena holds ten of these.
constexpr size_t kItemBytes = 100'000;
const FileKey kFile{.table = {1, 1}, .version = FileVersion({.size = 100})};

/// A file of one chunk, in which each column can have one item of each kind.
class Eviction : public testing::Test {
 protected:
  Eviction() {
    const CachedFile file = open();
    file.directory().add_chunk({.end = 100, .rows = 7}, true, true);
  }

  ~Eviction() override {
    EXPECT_TRUE(region.idle());
    EXPECT_EQ(region.leaked_bytes(), 0);
  }

  CachedFile open() { return cache.open(kFile); }

  void let_scans_pass(uint64_t count) {
    while (count-- != 0) open();
  }

  /// One scan of the columns in [first, end). Returns how many are cached after it.
  int use_segments(uint32_t first, uint32_t end) {
    const CachedFile file = open();
    int cached = 0;
    for (uint32_t column = first; column < end; ++column) {
      SlotLookup found = file.blocks().look_up(0, column);
      if (!found.pin) found.pin = file.blocks().allocate(kItemBytes, found.previous_use);
      file.blocks().keep(0, column, found.pin, nullptr);
      cached += found.pin ? 1 : 0;
    }
    return cached;
  }

  bool add_partitions(uint32_t column) {
    const CachedFile file = open();
    const Pin pin =
        file.partitions().allocate(kItemBytes, file.blocks().look_up(0, column).previous_use);
    if (pin) file.partitions().keep(0, column, pin, {.present = true});
    return static_cast<bool>(pin);
  }

  /// Of two blocks, which leave a gap that any other item fits. Empty if there is no room.
  Pin add_index(uint32_t column, Tick since = kNever, const Pin& current = {}) {
    const CachedFile file = open();
    file.blocks().look_up(0, column);
    Pin pin = file.indexes().allocate(16, kItemBytes, since);
    if (!pin || !file.indexes().keep({column}, pin, current)) return {};
    if (file.indexes().extend(pin, kItemBytes + 500, since == kNever) != nullptr) return pin;
    file.indexes().drop(pin);
    return {};
  }

  void use_index(uint32_t column, double selectivity) {
    const CachedFile file = open();
    file.indexes().note_use(file.indexes().find({column}).current, {.selectivity = selectivity});
  }

  /// The columns, a digit for each index.
  std::string indexed() const {
    std::string columns;
    for (const IndexReport& index : cache.indexes(kFile))
      columns += std::to_string(index.key.column);
    return columns;
  }

  bool is_cached(uint32_t column) const {
    const std::optional<SlotReport> slot = cache.slot(kFile, 0, column);
    return slot && slot->cached;
  }

  uint64_t segments() const { return cache.memory().segment_bytes / kItemBytes; }
  uint64_t partitions() const { return cache.memory().partition_bytes / kItemBytes; }

  CacheRegion region{kArenaBytes};
  Cache cache = region.cache();
};

TEST_F(Eviction, IndexesGoBeforeColumnsTheLeastUsedAndThenTheLeastSelectiveFirst) {
  use_segments(10, 16);
  use_segments(10, 16);
  for (uint32_t column = 0; column < 4; ++column) add_index(column);
  for (int i = 0; i < 3; ++i) use_index(0, 0.05);
  for (int i = 0; i < 2; ++i) use_index(1, 0.001);
  for (int i = 0; i < 2; ++i) use_index(2, 0.01);
  use_index(3, 0.0001);

  std::string before = "0123";
  uint32_t column = 16;
  for (const char* after : {"012", "01", "0", ""}) {
    EXPECT_EQ(use_segments(column, column + 1), 0) << "one use displaces nothing";
    EXPECT_EQ(indexed(), std::exchange(before, after));
    EXPECT_EQ(use_segments(column, column + 1), 1);
    EXPECT_EQ(indexed(), after);
    EXPECT_EQ(segments(), ++column - 10);
    use_segments(10, column);
  }
}

TEST_F(Eviction, AGuessDisplacesNothingAndGivesWayToAnything) {
  const auto guess = [this](uint32_t column) {
    const CachedFile file = cache.open_in_background(kFile);
    const Pin pin =
        file.blocks().allocate(kItemBytes, file.blocks().look_up(0, column).previous_use);
    file.blocks().keep(0, column, pin, nullptr);
    return static_cast<bool>(pin);
  };
  use_segments(0, 8);
  let_scans_pass(100);
  EXPECT_TRUE(guess(20) && guess(21));
  EXPECT_FALSE(guess(22));
  EXPECT_EQ(cache.memory().evictions, 0);
  EXPECT_EQ(use_segments(8, 10), 2);
  EXPECT_EQ(use_segments(0, 10), 10);
  EXPECT_EQ(cache.memory().evictions, 2);
}

TEST_F(Eviction, FetchCostCountsForLessWhileAColumnFindsNoRoom) {
  const CachedFile file = open();
  for (const uint32_t counted : {1600U, 400U, 100U, 100U}) {
    file.blocks().keep(0, 0, {}, nullptr);
    file.blocks().add_fetch_cost(0, 0, 6400);
    EXPECT_EQ(file.blocks().look_up(0, 0).fetch_cost_so_far, counted);
  }
  file.blocks().keep(0, 0, file.blocks().allocate(kItemBytes, kNever), nullptr);
  file.blocks().add_fetch_cost(0, 0, 6400);
  EXPECT_EQ(file.blocks().look_up(0, 0).fetch_cost_so_far, 6400);
}

TEST_F(Eviction, TheLeastRecentlyUsedGoesFirstWhateverTheOrderOfEntry) {
  use_segments(0, 10);
  const std::array<uint32_t, 10> by_last_use{7, 2, 9, 0, 5, 3, 8, 1, 6, 4};
  for (const uint32_t column : by_last_use) use_segments(column, column + 1);

  uint32_t newcomer = 20;
  for (const uint32_t victim : by_last_use) {
    EXPECT_TRUE(is_cached(victim));
    EXPECT_EQ(use_segments(newcomer, newcomer + 1), 0);
    EXPECT_EQ(use_segments(newcomer, newcomer + 1), 1);
    EXPECT_FALSE(is_cached(victim));
    ++newcomer;
  }
}

TEST_F(Eviction, AnAbandonedColumnGoesBeforeAnIndexInUse) {
  use_segments(10, 19);
  let_scans_pass(AccessHistory::kLength);
  add_index(0);
  EXPECT_EQ(use_segments(20, 24) + use_segments(24, 25) + use_segments(24, 25), 6);
  EXPECT_EQ(indexed(), "0");
}

TEST_F(Eviction, AnIndexDisplacesColumnsOnlyIfAbandonedOrAskedTo) {
  const Tick early = open().tick();
  use_segments(10, 20);
  const Tick late = open().tick();
  EXPECT_FALSE(add_index(0, late));
  let_scans_pass(AccessHistory::kLength);
  EXPECT_FALSE(add_index(0, early)) << "they were used while it was wanted";
  EXPECT_EQ(segments(), 10);
  EXPECT_TRUE(add_index(0, late));
  use_segments(11, 20);
  use_index(0, 0.01);
  EXPECT_FALSE(add_index(1, open().tick()));
  EXPECT_TRUE(add_index(1));
}

TEST_F(Eviction, PartitionsGoLastAndKeepToTheirShare) {
  use_segments(10, 18);
  add_index(0);
  add_index(1);
  for (uint32_t column = 0; column < 2; ++column) EXPECT_TRUE(add_partitions(column));
  EXPECT_EQ(indexed(), "");
  EXPECT_EQ(segments(), 8);
  for (uint32_t column = 2; column < 9; ++column) add_partitions(column);
  EXPECT_EQ(partitions(), 5);

  let_scans_pass(2 * AccessHistory::kLength);
  for (int round = 0; round < 3; ++round) use_segments(20, 40);
  std::array<Pin, 9> indexes;
  for (uint32_t column = 0; column < 9; ++column) indexes.at(column) = add_index(column);
  EXPECT_EQ(partitions(), 5);
  EXPECT_EQ(segments(), 0);
}

TEST_F(Eviction, APinnedIndexOutlivesPressureAndAReset) {
  const Pin pin = add_index(0);
  std::byte* block = open().indexes().extend(pin, 1000, true);
  std::fill_n(block, 1000, std::byte{7});
  for (int round = 0; round < 3; ++round) use_segments(10, 30);
  EXPECT_EQ(indexed(), "0");

  cache.forget(kFile.table);
  EXPECT_EQ(cache.memory().index_bytes, 0);
  const CachedFile file = open();
  EXPECT_EQ(file.indexes().extend(pin, 1000, true), nullptr);
  file.indexes().note_use(pin, {.selectivity = 0.1});
  file.indexes().promote(pin);
  file.indexes().drop(pin);
  std::vector<Pin> rest;
  while (const Pin& other = rest.emplace_back(file.blocks().allocate(900, kNever))) {
    std::fill_n(other.bytes(), 900, std::byte{0});
  }
  EXPECT_EQ(std::count(block, block + 1000, std::byte{7}), 1000);
}

TEST_F(Eviction, ASuccessorTakesOverWhenPromotedOrLeftAlone) {
  const Pin first = add_index(0);
  EXPECT_FALSE(add_index(0)) << "another scan was faster";
  const Pin second = add_index(0, kNever, first);
  EXPECT_FALSE(add_index(0, kNever, first));
  open().indexes().promote(first);
  EXPECT_EQ(indexed(), "00");
  open().indexes().promote(second);
  EXPECT_EQ(open().indexes().find({0}).current.bytes(), second.bytes());
  const Pin third = add_index(0, kNever, second);
  open().indexes().drop(second);
  EXPECT_EQ(open().indexes().find({0}).current.bytes(), third.bytes());
  EXPECT_EQ(indexed(), "0");
}

TEST_F(Eviction, CountsEveryByteUnderRandomUse) {
  Random random(1);
  std::array<Pin, 2> held;
  for (int round = 0; round < 3000; ++round) {
    const uint32_t column = random.below(12);
    switch (random.below(5)) {
      case 0: use_segments(column, column + random.below(4)); break;
      case 1: add_partitions(column); break;
      case 2:
        if (held[0]) open().indexes().promote(held[0]);
        break;
      default:
        const Tick since = random.one_in(2) ? kNever : open().tick();
        const Pin current = std::move(open().indexes().find({column}).current);
        held.at(random.below(2)) = add_index(column, since, current);
    }
    uint64_t bytes = 0;
    const FileReport file = cache.report(kFile).value_or(FileReport());
    for (const ColumnReport& report : file.columns) {
      bytes += report.bytes + report.partition_bytes + report.index_bytes;
    }
    const MemoryReport memory = cache.memory();
    ASSERT_EQ(memory.segment_bytes + memory.partition_bytes + memory.index_bytes, bytes);
    ASSERT_LE(memory.partition_bytes, kArenaBytes / 2);
  }
  EXPECT_GT(cache.memory().evictions, 100);
}

}  // namespace
}  // namespace raw_fdw
