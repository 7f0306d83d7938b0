#include "cache/cache.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <thread>

#include "cache_region.h"
#include "random.h"

namespace raw_fdw {
namespace {

constexpr uint64_t kChunkBytes = 100;

FileKey key_of(uint32_t table, uint64_t version = 0) {
  return {.table = {1, table},
          .definition = version,
          .version = FileVersion({.size = 2 * kChunkBytes})};
}

ChunkExtent extent_of(ChunkId chunk) {
  return {.begin = chunk * kChunkBytes, .end = (chunk + 1) * kChunkBytes, .rows = 7};
}

/// The model of the cache: an item's bytes follow from its name.
struct Item {
  std::byte fill;
  size_t size;

  bool is_in(const Pin& pin) const {
    return std::count(pin.bytes(), pin.bytes() + size, fill) == static_cast<ptrdiff_t>(size);
  }
};

struct Use {
  Pin pin;
  bool hit = false;
};

/// Looks an item up, and makes it if it is missing, as a scan does.
Use use_item(const CachedFile& file, ChunkId chunk, uint32_t slot, Item item) {
  if (!file.directory().add_chunk(extent_of(chunk), true, false)) return {};
  SlotLookup found = file.blocks().look_up(chunk, slot);
  if (found.pin) return {std::move(found.pin), true};
  Pin pin = file.blocks().allocate(item.size, found.previous_use);
  if (pin) std::fill_n(pin.bytes(), item.size, item.fill);
  const ZoneMap zone{.values = static_cast<uint32_t>(item.size)};
  file.blocks().keep(chunk, slot, pin, &zone);
  return {std::move(pin), false};
}

/// Scans a table whose chunks have an item of 10 kB each, and returns the hits.
int scan(Cache cache, uint32_t table, ChunkId chunks) {
  const CachedFile file = cache.open(key_of(table));
  int hits = 0;
  for (ChunkId chunk = 0; chunk < chunks; ++chunk) {
    hits += use_item(file, chunk, 0, {std::byte{1}, 10'000}).hit ? 1 : 0;
  }
  return hits;
}

void use_at_random(Cache cache, uint64_t seed, std::atomic<int>& hits) {
  Random random(seed);
  std::vector<std::pair<Pin, Item>> held(3);
  for (int round = 0; round < 500; ++round) {
    const uint32_t table = random.below(4);
    const uint64_t version = random.one_in(15) ? 1 : 0;
    CachedFile file = cache.open(key_of(table, version));
    for (ChunkId chunk = 0, chunks = random.below(12); chunk < chunks; ++chunk) {
      const auto slot = random.pick<uint32_t>({0, 0, 0, 0, 1, 2, 9, 30, kPositionalMapSlot});
      Random name(((table * 2 + version) * 100 + chunk) << 32 | slot);
      const Item item{static_cast<std::byte>(name.bits()), 1 + name.below(1500)};
      Use use = use_item(file, chunk, slot, item);
      hits += use.hit ? 1 : 0;
      ASSERT_TRUE(!use.pin || item.is_in(use.pin));
      ASSERT_TRUE(!use.pin ||
                  file.blocks().zone(chunk, slot).value_or(ZoneMap{}).values % item.size == 0);

      auto& [pin, pinned] = held[random.below(held.size())];
      ASSERT_TRUE(!pin || pinned.is_in(pin));
      pin = std::move(use.pin);
      pinned = item;
      if (random.one_in(300)) file.drop();
      if (random.one_in(300)) cache.forget(key_of(random.below(4)).table);
    }
  }
}

TEST(Cache, NeverGivesWrongBytesNorLeaksUnderRandomUse) {
  for (const size_t size : {Cache::kMinBytes, size_t{64} << 10}) {
    for (const int threads : {1, 4}) {
      CacheRegion region(size);
      std::atomic<int> hits = 0;
      std::vector<std::jthread> users;
      users.reserve(threads);
      for (int i = 0; i < threads; ++i) {
        users.emplace_back(use_at_random, region.cache(), i, std::ref(hits));
      }
      users.clear();
      EXPECT_GT(hits, 0);
      EXPECT_GT(region.cache().memory().evictions, 0);
      EXPECT_TRUE(region.idle());
      EXPECT_EQ(region.leaked_bytes(), 0);
    }
  }
}

TEST(Cache, WorksAtAnotherAddress) {
  CacheRegion first(256 << 10);
  CacheRegion second(256 << 10);
  scan(first.cache(), 1, 10);
  std::memcpy(second.bytes().data(), first.bytes().data(), first.bytes().size());
  std::memset(first.bytes().data(), 0xFF, first.bytes().size());

  const Cache moved = Cache::attach(second.bytes().data());
  EXPECT_EQ(scan(moved, 1, 10), 10);
  EXPECT_EQ(scan(moved, 2, 50), 0);
  EXPECT_EQ(second.leaked_bytes(), 0);
}

TEST(Cache, KeepsADirectoryWithoutGaps) {
  CacheRegion region(64 << 10);
  const CachedFile file = region.cache().open(key_of(1));
  EXPECT_EQ(file.directory().add_chunk(extent_of(1), true, true), std::nullopt);
  EXPECT_EQ(file.directory().add_chunk(extent_of(0), false, false), 0);
  EXPECT_FALSE(file.directory().is_complete());
  EXPECT_EQ(file.directory().add_chunk(extent_of(1), true, true), 1);
  EXPECT_EQ(file.directory().add_chunk(extent_of(0), false, false), 0);
  EXPECT_TRUE(file.directory().is_complete());
  EXPECT_EQ(file.directory().chunk_from(1).value_or(KnownChunk{}).extent, extent_of(1));

  ChunkExtent other = extent_of(0);
  other.checksum = 1;
  EXPECT_EQ(file.directory().add_chunk(other, true, false), std::nullopt);
  EXPECT_FALSE(file.directory().chunk_from(0)) << "other bytes make it forget the file";
}

TEST(Cache, KeepsZoneMapsOfEvictedSegments) {
  CacheRegion region(256 << 10);
  scan(region.cache(), 1, 10);
  scan(region.cache(), 2, 50);
  const FileReport report = region.cache().report(key_of(1)).value_or(FileReport{});
  EXPECT_EQ(report.summary.rows, 70);
  EXPECT_EQ(report.columns.at(0).cached_chunks, 0);
  EXPECT_EQ(report.columns.at(0).zone_maps, 10);
}

// An arena of 1 MiB holds some 100 items.

TEST(Admission, AScanLargerThanTheArenaKeepsItsShare) {
  CacheRegion region(1 << 20);
  scan(region.cache(), 1, 250);
  for (int round = 0; round < 6; ++round) EXPECT_GE(scan(region.cache(), 1, 250), 80);
}

TEST(Admission, TwoScansInTurnKeepTheArenaInUse) {
  CacheRegion region(1 << 20);
  for (int round = 0; round < 6; ++round) {
    const int first = scan(region.cache(), 1, 150);
    const int second = scan(region.cache(), 2, 150);
    EXPECT_GE(first + second, round < 2 ? 0 : 75);
  }
}

TEST(Admission, OneOffScansLeaveAHotSet) {
  CacheRegion region(1 << 20);
  scan(region.cache(), 1, 60);
  scan(region.cache(), 1, 60);
  scan(region.cache(), 2, 200);
  scan(region.cache(), 3, 200);
  EXPECT_EQ(scan(region.cache(), 1, 60), 60);
}

TEST(Admission, ANewWorkingSetGetsIn) {
  CacheRegion region(1 << 20);
  for (int round = 0; round < 5; ++round) scan(region.cache(), 1, 120);
  scan(region.cache(), 2, 80);
  scan(region.cache(), 2, 80);
  EXPECT_EQ(scan(region.cache(), 2, 80), 80);
}

}  // namespace
}  // namespace raw_fdw
