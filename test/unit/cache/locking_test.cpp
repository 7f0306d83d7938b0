// Which work needs the server-wide mutex, and whether the locks hold up under many threads.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

#include "cache/store.h"
#include "cache_region.h"
#include "random.h"

namespace raw_fdw {
namespace {

constexpr uint64_t kExtentBytes = 100;
constexpr uint32_t kChunksPerFile = 6;
constexpr size_t kIndexBytes = 64;

FileKey version_key(uint32_t table, int64_t version) {
  return {.table = {1, table},
          .version = FileVersion({.size = kChunksPerFile * kExtentBytes, .changed = version})};
}

/// Every version of a file changes one chunk, in turn. A chunk's checksum stands for its content.
ChunkExtent extent_in(uint32_t table, int64_t version, uint32_t position) {
  const uint64_t rewrites = (version + position) / kChunksPerFile;
  return {.begin = position * kExtentBytes,
          .end = (position + 1) * kExtentBytes,
          .rows = 7,
          .checksum = mix_hash(mix_hash(table, position), rewrites)};
}

/// Does all that a scan does with a file whose one chunk, partitions and index are cached.
void scan_warm_file(const CachedFile& file) {
  const std::array<uint32_t, 1> columns{0};
  const std::array<ChunkId, 1> ids{0};

  const ChunkDirectory directory = file.directory();
  std::vector<KnownChunk> scratch;
  EXPECT_EQ(directory.view(directory.totals(), scratch).size(), 1);
  EXPECT_EQ(directory.chunks().size(), 1);
  EXPECT_TRUE(directory.chunk_from(0) && directory.find(0, 0) && directory.end());
  EXPECT_TRUE(directory.expected_chunks().chunks.empty() && directory.retired(ids).empty());
  EXPECT_FALSE(directory.keeps_changing());

  file.blocks().keep_retired_blocks();
  EXPECT_TRUE(file.blocks().spares_file(columns) && file.blocks().defers_nothing(0));
  EXPECT_TRUE(file.blocks().zone(0, 0));
  EXPECT_TRUE(file.blocks().look_up(0, 0).pin);
  file.blocks().add_fetch_cost(0, 0, 1);
  EXPECT_TRUE(file.partitions().pin(0, 0));
  EXPECT_EQ(
      file.indexes().note_use(file.indexes().find({0}).current, {.exact_hit = true}).exact_hits, 1);

  const WorkloadStatistics workload = file.workload();
  workload.note_interest();
  workload.note_query(columns, columns);
  workload.note_costs({.bytes = 1, .rows = 7, .columns = {{0, 1, 1}}});
  EXPECT_TRUE(workload.update_column(0, [](Workload& known) { ++known.queries; }));
  workload.update_chunks(0, ids, [](size_t, ChunkUsage& usage) { usage.selectivity = 1; });
  workload.add_credit(5);
  EXPECT_EQ(workload.take_credit(), 5);
}

TEST(CacheLocks, AWarmScanRunsWhileAnotherThreadHoldsTheServerWideMutex) {
  CacheRegion region(64 << 10);
  {
    const CachedFile cold = region.cache().open(version_key(1, 0));
    cold.directory().add_chunk(extent_in(1, 0, 0), true, true);
    const ZoneMap zone;
    cold.blocks().keep(0, 0, cold.blocks().allocate(100, kNever), &zone);
    cold.partitions().keep(0, 0, cold.partitions().allocate(100, kNever), {.present = true});
    cold.indexes().keep({0}, cold.indexes().allocate(100, 100, kNever), {});
  }
  const CachedFile warm = region.cache().open(version_key(1, 0));

  std::unique_lock lock(*reinterpret_cast<shared::Store*>(region.bytes().data()));
  const std::future<void> scan = std::async(std::launch::async, [&] {
    scan_warm_file(warm);
    EXPECT_GT(region.cache().next_tick(), warm.tick());
  });
  EXPECT_EQ(scan.wait_for(std::chrono::minutes(1)), std::future_status::ready);
  lock.unlock();
  scan.wait();
  EXPECT_TRUE(region.idle());
}

TEST(CacheLocks, AnIndexOfADroppedEntryLeavesTheNewEntryAlone) {
  CacheRegion region(64 << 10);
  CachedFile old = region.cache().open(version_key(1, 0));
  const Pin index = old.indexes().allocate(100, 100, kNever);
  old.drop();

  const CachedFile file = region.cache().open(version_key(1, 0));
  file.directory().add_chunk(extent_in(1, 0, 0), true, true);
  file.blocks().look_up(0, 0);
  EXPECT_FALSE(file.indexes().keep({0}, index, {}));
  EXPECT_EQ(file.indexes().note_use(index, {.builds_slice = true}).slices, 1);
}

/// Threads that scan, change and drop a few files. A block's bytes follow from its chunk's content
/// and its slot, so a block that was freed too early or found under a wrong name shows.
class CacheStress {
 public:
  explicit CacheStress(Cache cache) : cache_(cache) {}

  void run(uint64_t seed) {
    Random random(seed);
    for (int round = 0; round < 300; ++round) {
      const uint32_t table = random.below(versions_.size());
      const int64_t version = random.one_in(8) ? ++versions_.at(table) : versions_.at(table).load();
      CachedFile file = open(version_key(table, version));
      if (!file) continue;
      if (random.one_in(4)) file.blocks().keep_retired_blocks();
      {
        // The threads of one scan share its CachedFile.
        std::jthread helper;
        if (random.one_in(4)) {
          helper = std::jthread([&, helper_seed = random.bits()] {
            Random helper_random(helper_seed);
            scan(file, table, version, helper_random);
          });
        }
        scan(file, table, version, random);
        if (random.one_in(40)) file.drop();
      }
      if (random.one_in(80)) cache_.forget({1, table});
      if (random.one_in(4)) read_reports(version_key(table, version));
    }
  }

  int hits() const { return hits_; }
  int reused_chunks() const { return reused_chunks_; }

 private:
  struct Block {
    Pin pin;
    uint64_t name = 0;

    size_t size() const { return kIndexBytes + name % 1500; }
    std::byte fill() const { return static_cast<std::byte>(name >> 32); }
    void write() const { std::fill_n(pin.bytes(), size(), fill()); }
    bool is_intact() const {
      return !pin || std::count(pin.bytes(), pin.bytes() + size(), fill()) ==
                         static_cast<ptrdiff_t>(size());
    }
  };

  CachedFile open(const FileKey& key) {
    ReusableChunks reusable{cache_.previous_chunks(key).value_or(PreviousChunks())};
    reusable.kept.trusted_prefix = 0;
    return cache_.open(key, {}, &reusable);
  }

  void scan(const CachedFile& file, uint32_t table, int64_t version, Random& random) {
    const ChunkDirectory directory = file.directory();
    const std::vector<MarkedChunk> expected = directory.expected_chunks().chunks;
    const auto column = random.pick<uint32_t>({0, 0, 0, 1, 2, 5});
    std::vector<ChunkId> ids;
    for (uint32_t position = 0; position < kChunksPerFile; ++position) {
      const ChunkExtent extent = extent_in(table, version, position);
      const auto same = std::ranges::find(expected, extent, &MarkedChunk::extent);
      reused_chunks_ += same != expected.end() ? 1 : 0;
      const std::optional<ChunkId> id =
          directory.add_chunk(extent, random.one_in(2), position + 1 == kChunksPerFile, {},
                              same != expected.end() ? std::optional(same->id) : std::nullopt);
      if (!id) break;
      ids.push_back(*id);
      if (directory.chunk_from(extent.begin)) directory.trust(extent.begin);
      use_block(file, *id, extent.checksum, column, random);
      if (random.one_in(4)) use_block(file, *id, extent.checksum, kPositionalMapSlot, random);
      if (random.one_in(4)) use_partitions(file, *id, extent.checksum, column, random);
      if (random.one_in(20)) file.native().keep(*id, column, {.blob = 1}, nullptr);
      if (random.one_in(20)) file.sketches().claim_chunk(*id, column);
    }
    for (const KnownChunk& chunk : directory.chunks())
      EXPECT_EQ(chunk.extent, extent_in(table, version, chunk.position));
    directory.retired(ids);
    directory.keeps_changing();
    use_index(file, mix_hash(table, column), column, random);

    const std::array<uint32_t, 1> columns{column};
    file.blocks().spares_file(columns);
    file.workload().note_interest();
    file.workload().note_query(columns, columns);
    file.workload().update_column(column, [](Workload& workload) { ++workload.queries; });
    file.workload().update_chunks(column, ids,
                                  [](size_t, ChunkUsage& usage) { usage.history.note(1); });
    if (random.one_in(20)) file.native().forget(column);
  }

  void use_block(const CachedFile& file, ChunkId id, uint64_t content, uint32_t slot,
                 Random& random) {
    SlotLookup found = file.blocks().look_up(id, slot);
    Block block{std::move(found.pin), mix_hash(content, slot)};
    const ZoneMap zone{.min = static_cast<int64_t>(block.name)};
    if (block.pin) {
      ++hits_;
    } else {
      block.pin = file.blocks().allocate(block.size(), found.previous_use);
      if (block.pin) block.write();
      file.blocks().keep(id, slot, block.pin, &zone);
    }
    EXPECT_EQ(file.blocks().zone(id, slot).value_or(zone).min, zone.min);
    hand_over(std::move(block), random);
  }

  void use_partitions(const CachedFile& file, ChunkId id, uint64_t content, uint32_t column,
                      Random& random) {
    Block block{file.partitions().pin(id, column), mix_hash(~content, column)};
    if ((!block.pin || random.one_in(4)) && file.partitions().has_room(kNever)) {
      block.pin = file.partitions().allocate(block.size(), kNever);
      if (!block.pin) return;
      block.write();
      file.partitions().keep(id, column, block.pin, {.present = true});
    }
    hand_over(std::move(block), random);
  }

  void use_index(const CachedFile& file, uint64_t name, uint32_t column, Random& random) {
    const IndexCatalog indexes = file.indexes();
    PinnedIndexes held = indexes.find({column});
    if (held.successor) indexes.promote(held.successor);
    if (!held.current || random.one_in(8)) {
      Block made{{}, name};
      made.pin = indexes.allocate(made.size(), made.size(),
                                  random.pick<Tick>({kNever, kGuessed, file.tick()}));
      if (!made.pin) return;
      made.write();
      indexes.keep({column}, made.pin, held.current);
      if (std::byte* block = indexes.extend(made.pin, kIndexBytes, random.one_in(2)))
        std::fill_n(block, kIndexBytes, std::byte{1});
      return;
    }
    indexes.note_use(held.current, {.selectivity = 0.01});
    if (random.one_in(16)) indexes.drop(held.current);
    hand_over({std::move(held.current), name}, random);
  }

  void read_reports(const FileKey& key) const {
    cache_.report(key);
    cache_.slot(key, 0, 0);
    for (const IndexReport& index : cache_.indexes(key)) EXPECT_GE(index.bytes, kIndexBytes);
    const MemoryReport memory = cache_.memory();
    EXPECT_LE(memory.segment_bytes + memory.map_bytes + memory.partition_bytes + memory.index_bytes,
              memory.used_bytes);
  }

  /// Checks a block. Now and then it leaves the pin for any thread to check and release later.
  void hand_over(Block block, Random& random) {
    EXPECT_TRUE(block.is_intact());
    if (!random.one_in(8)) return;
    {
      const std::lock_guard lock(handed_over_mutex_);
      std::swap(block, handed_over_.at(random.below(handed_over_.size())));
    }
    EXPECT_TRUE(block.is_intact());
  }

  Cache cache_;
  std::array<std::atomic<int64_t>, 3> versions_{};
  std::atomic<int> hits_ = 0;
  std::atomic<int> reused_chunks_ = 0;
  std::mutex handed_over_mutex_;
  std::array<Block, 3> handed_over_;
};

TEST(CacheLocks, ThreadsThatScanChangeAndDropFilesFindOnlyRightBytes) {
  constexpr uint64_t kThreads = 4;
  for (const size_t size : {size_t{32} << 10, size_t{64} << 10}) {
    CacheRegion region(size);
    {
      CacheStress stress(region.cache());
      std::vector<std::jthread> threads;
      threads.reserve(kThreads);
      for (uint64_t i = 0; i < kThreads; ++i)
        threads.emplace_back([&stress, seed = size + i] { stress.run(seed); });
      threads.clear();
      EXPECT_GT(stress.hits(), 0);
      EXPECT_GT(stress.reused_chunks(), 0);
    }
    EXPECT_GT(region.cache().memory().evictions, 0);
    EXPECT_TRUE(region.idle());
    EXPECT_EQ(region.leaked_bytes(), 0);
  }
}

}  // namespace
}  // namespace raw_fdw
