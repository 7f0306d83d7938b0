#include "index/transitive/comb.h"

#include <gtest/gtest.h>

#include <set>
#include <thread>

#include "index/heap_blocks.h"
#include "index/transitive/transitive_index.h"
#include "random.h"

namespace raw_fdw::transitive {
namespace {

/// An entry is a key and then a serial number, whose lowest bits are the entry's chunk.
constexpr unsigned kKeyShift = 24;
constexpr Entry kChunks = 64;

EntryRange of_keys(Entry first, Entry last) {
  return {first << kKeyShift, last << kKeyShift | low_bits(kKeyShift)};
}

class ModelledComb {
 public:
  ModelledComb() { blocks.supply(step); }

  bool insert(const std::vector<Entry>& keys) {
    std::vector<Entry> entries(keys.size());
    std::ranges::transform(keys, entries.begin(),
                           [this](Entry key) { return key << kKeyShift | ++serial_; });
    const size_t taken = comb.insert(entries, step.allocate_block);
    model.insert(entries.begin(), entries.begin() + static_cast<ptrdiff_t>(taken));
    return taken == entries.size();
  }

  /// Deletes the entries of every `stride`th chunk that lie within the range.
  void erase(EntryRange within, size_t stride) {
    std::array<uint8_t, kChunks> flags{};
    for (size_t i = 0; i < kChunks; i += stride) flags.at(i) = 1;
    const DeletionFilter is_deleted{within, flags.data(), 0, kChunks - 1};
    for (comb.start_sweep(within.first); comb.is_sweeping();)
      EXPECT_LE(comb.sweep(is_deleted), 2 * comb.step_size());
    std::erase_if(model, is_deleted);
  }

  /// Checks a lookup against the model, and returns whether the comb has work at its bounds.
  bool check(EntryRange range) {
    found_.clear();
    const bool has_work = comb.find(range, UINT64_MAX, found_, Simd::best());
    std::vector<RowId> expected(model.lower_bound(range.first), model.upper_bound(range.last));
    std::ranges::sort(expected);
    std::sort(found_.begin(), found_.end());
    EXPECT_TRUE(std::ranges::equal(found_, expected));
    EXPECT_EQ(comb.size(), model.size());
    Comb::LookupEstimate estimate;
    comb.estimate(range, estimate);
    EXPECT_LE(estimate.matches, expected.size());
    return has_work;
  }

  void query(EntryRange range) {
    for (const Entry bound : {range.first, range.last}) {
      while (comb.refine(bound, step) == StepOutcome::Done) {
      }
    }
    check(range);
  }

  HeapBlocks blocks;
  progressive::Step step;
  Comb comb{1000};
  std::set<Entry> model;

 private:
  Entry serial_ = 0;
  Buffer<RowId> found_;
};

std::vector<Entry> random_keys(Random& random, size_t count, Entry below, Entry from = 0) {
  std::vector<Entry> keys(count);
  for (Entry& key : keys) key = from + random.below(below);
  return keys;
}

TEST(Comb, AnswersLikeASetAfterAnyStep) {
  size_t tries = 0;
  for (uint64_t seed = 0; seed < 12 && !HasFailure(); ++seed) {
    Random random(seed);
    ModelledComb index;
    const Entry domain =
        std::array<Entry, 4>{1, 50, 5000, Entry{1} << (64 - kKeyShift)}.at(seed % 4);
    if (seed >= 8) index.blocks.failing_request = 3 + random.below(20);
    Entry hot = 0;
    for (int turn = 0; turn < 900; ++turn) {
      if (random.one_in(300)) hot = random.below(domain);
      const Entry key = random.one_in(4) ? random.below(domain) : hot;
      const Entry width = std::min(random.pick<Entry>({0, 0, 0, 3, domain / 9}), domain - 1 - key);
      const EntryRange range = of_keys(key, key + width);
      if (random.one_in(5)) {
        const size_t count = random.pick({1, 1, 1, 9, 150});
        index.insert(random.one_in(2)
                         ? random_keys(random, count, domain)
                         : random_keys(random, count, std::min<Entry>(300, domain - key), key));
      }
      if (random.one_in(25))
        index.erase(random.one_in(5) ? EntryRange{0, UINT64_MAX} : range,
                    random.pick({1, 9, 9, 64, 64}));
      for (int steps = random.pick({0, 1, 9}); steps != 0; --steps) {
        index.comb.refine(
            random.one_in(9) ? std::nullopt : std::optional(random.pick({range.first, range.last})),
            index.step);
      }
      index.check(range);
      tries += index.comb.tries();
    }
    while (index.comb.refine(std::nullopt, index.step) != StepOutcome::Converged) {
    }
    EXPECT_EQ(index.comb.progress(), 1);
    index.check({0, UINT64_MAX});
  }
  EXPECT_GT(tries, 1000);
}

TEST(Comb, SplitsOnlyWhereBoundsFallWhateverTheOrderOfArrival) {
  Random random(1);
  std::vector<Entry> keys = random_keys(random, 20'000, 1'000'000);
  for (int sorted = 0; sorted < 2; ++sorted, std::ranges::sort(keys)) {
    ModelledComb index;
    index.insert(keys);
    EXPECT_TRUE(index.check(of_keys(500'000, 500'100)));
    index.query(of_keys(500'000, 500'100));
    EXPECT_FALSE(index.check(of_keys(500'000, 500'100)));
    EXPECT_GT(index.comb.ranges(), 5);
    EXPECT_LT(index.comb.ranges(), 20);
    EXPECT_TRUE(index.check(of_keys(9, 9)));
  }
}

TEST(Comb, HotRangesBecomeTriesAndColdOnesGiveThemUp) {
  Random random(1);
  ModelledComb index;
  index.insert(random_keys(random, 8000, 1'000'000));
  for (const Entry key : random_keys(random, 1000, 1'000'000)) index.query(of_keys(key, key));
  EXPECT_EQ(index.comb.tries(), 0);
  for (Entry key = 0; key < 1'000'000; key += 50'000) {
    for (int i = 0; i < 200; ++i) index.query(of_keys(key, key));
    EXPECT_GE(index.comb.tries(), 1);
    EXPECT_LE(index.comb.tries(), 3);
  }
  const size_t tries = index.comb.tries();
  index.insert(std::vector<Entry>(1000, 950'000));
  EXPECT_EQ(index.comb.tries(), tries - 1) << "one has overflowed";
  index.check({0, UINT64_MAX});
}

TEST(Trie, AnswersLikeASetUntilItIsFull) {
  for (uint64_t seed = 0; seed < 16; ++seed) {
    Random random(seed);
    HeapBlocks blocks;
    Trie& trie = *new (blocks.allocate(32 << 10)) Trie(32 << 10);
    const Entry varying =
        std::array<Entry, 4>{0xFFFF, UINT64_MAX, 0x0300'0700'0000'1F0F, 0xFF00'0000'0000'00FF}.at(
            seed % 4);
    std::set<Entry> model;
    for (uint64_t count = random.below(500); count != 0; --count)
      model.insert(random.bits() & varying);
    ASSERT_TRUE(trie.fill(std::vector(model.begin(), model.end())));
    for (bool fits = true; fits && !HasFailure();) {
      const Entry entry = random.bits() & (random.one_in(200) ? UINT64_MAX : varying);
      if (!model.contains(entry) && (fits = trie.insert(entry))) model.insert(entry);
      if (!random.one_in(50)) continue;
      const Entry other = random.bits() & varying;
      const EntryRange range{std::min(entry, other), std::max(entry, other)};
      std::array<uint8_t, 128> flags = {1};
      const DeletionFilter is_deleted{range, flags.data(), 0, flags.size() - 1};
      EXPECT_EQ(trie.erase(is_deleted), std::erase_if(model, is_deleted));
      std::vector<Entry> found;
      trie.find(range, [&found](std::span<const Entry> run) {
        found.insert(found.end(), run.begin(), run.end());
      });
      EXPECT_EQ(found, std::vector(model.lower_bound(range.first), model.upper_bound(range.last)));
    }
    EXPECT_EQ(trie.size(), model.size());
    EXPECT_GT(model.size(), 1000);
  }
}

TEST(TransitiveIndex, ReadersSeeEachEntryOnceWhileOthersInsertDeleteAndRefine) {
  constexpr uint64_t kRows = 500;
  // Row r has the key r % 97, and lies in chunk r / kRows.
  const auto entry_of = [](uint64_t row) {
    return row % 97 << kKeyShift | row / kRows << 16 | row % kRows;
  };
  std::array<uint8_t, kChunks> gone{};
  TransitiveIndex index(kRows, UINT64_MAX, {{}, gone.data(), 16, kChunks - 1});
  HeapBlocks blocks;  // Guarded by the index's latch.
  const auto work = [&](uint64_t seed) {
    Random random(seed);
    progressive::Step step;
    blocks.supply(step);
    std::vector<Entry> entries;
    step.new_entries = [&](uint64_t first, uint64_t most) {
      entries.clear();
      while (entries.size() < most) entries.push_back(entry_of(first + entries.size()));
      return std::span<const Entry>(entries);
    };
    Buffer<RowId> row_ids;
    for (uint64_t turn = 1; turn < 600 || index.phase() != IndexPhase::Converged; ++turn) {
      if (seed == 0 && turn % 20 == 0 && turn < 600) index.expect_entries(kRows);
      if (seed == 0 && turn % 100 == 0 && turn < 600) {
        std::atomic_ref<uint8_t>(gone.at(turn / 50 - 1)).store(1);
        index.schedule_deletion({0, UINT64_MAX});
      }
      const Entry key = random.below(97);
      const EntryRange range = of_keys(key, key);
      step.bounds = {&range, turn % 2};
      index.refine(step);
      row_ids.clear();
      const auto found = index.look_up({&range, 1}, {.fixed = 1e18}, CostRates(), row_ids,
                                       Simd::best(), never_cancelled());
      for (uint64_t row = key; found && row < found->added; row += 97) {
        const auto count =
            std::count(row_ids.begin(), row_ids.end(), static_cast<RowId>(entry_of(row)));
        ASSERT_TRUE(count == 1 ||
                    (count == 0 && std::atomic_ref<uint8_t>(gone.at(row / kRows)) != 0));
      }
    }
  };
  {
    const std::jthread first(work, 1);
    const std::jthread second(work, 2);
    work(0);
  }
  Buffer<RowId> row_ids;
  const EntryRange all{0, UINT64_MAX};
  ASSERT_TRUE(index.look_up({&all, 1}, {.fixed = 1e18}, CostRates(), row_ids, Simd::best(),
                            never_cancelled()));
  EXPECT_EQ(row_ids.size(), (30 - 5) * kRows);
}

}  // namespace
}  // namespace raw_fdw::transitive
