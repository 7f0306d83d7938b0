#include "index/progressive/progressive_index.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <set>
#include <thread>

#include "index/heap_blocks.h"
#include "random.h"

namespace raw_fdw::progressive {
namespace {

constexpr unsigned kRowBits = 20;
constexpr LookupLimit kNoLimit{.fixed = 1e18};

enum Pattern { Even, Ascending, Descending, FewValues, OneValue, Skewed, Extremes, kPatterns };

uint64_t code_for(Pattern pattern, uint64_t row, Random& random) {
  switch (pattern) {
    case Even: return random.below(1 << 18);
    case Ascending: return row;
    case Descending: return (1 << 18) - row;
    case FewValues: return random.below(5) * 1000;
    case OneValue: return 7;
    case Skewed: return random.one_in(100) ? random.below(1 << 24) : random.below(1 << 12);
    default: return random.below(3) ^ (random.one_in(2) ? 0 : low_bits(64 - kRowBits));
  }
}

EntryRange entries_of(uint64_t first_code, uint64_t last_code) {
  return {first_code << kRowBits, last_code << kRowBits | low_bits(kRowBits)};
}

/// An index, and as its model the entries that it is given.
class Model {
 public:
  Model(IndexMethod method, Pattern pattern, size_t size, bool sampled = true) {
    Random random(size);
    std::vector<Entry> sample;
    for (uint64_t row = 0; row < size; ++row) {
      entries.push_back(code_for(pattern, row, random) << kRowBits | row);
      whole_.last = std::max(whole_.last, entries.back() | low_bits(kRowBits));
      if (sampled && random.one_in(8)) sample.push_back(entries.back());
    }
    std::sort(sample.begin(), sample.end());
    const IndexShape shape{method, size, whole_, kRowBits, sample};
    ArrayAllocator counter(nullptr, sizeof(ProgressiveIndex));
    const ProgressiveIndex counted(shape, counter);
    block_.resize(counter.size());
    ArrayAllocator allocator(block_.data(), sizeof(ProgressiveIndex));
    index = new (block_.data()) ProgressiveIndex(shape, allocator);
    supply(step);
  }

  /// Entries arrive in runs that end early now and then, as at the end of a chunk.
  void supply(Step& to) {
    pages.supply(to);
    to.new_entries = [this](uint64_t first, uint64_t most) {
      return std::span<const Entry>(entries).subspan(first, std::min(most, 1000 - first % 1000));
    };
  }

  Entry some_entry(Random& random) const {
    if (entries.empty() || random.one_in(8)) return random.pick({Entry{0}, whole_.last, ~Entry{0}});
    return random.pick(entries);
  }

  /// Random ranges: of single values, of single entries, or wide ones.
  std::vector<EntryRange> some_ranges(Random& random) const {
    std::vector<Entry> ends(random.pick({1, 2, 2, 6, 90}));
    for (Entry& end : ends) end = some_entry(random);
    std::sort(ends.begin(), ends.end());
    std::vector<EntryRange> ranges;
    for (size_t i = 0; i < ends.size(); i += 2) {
      const Entry first = ends[i];
      const EntryRange range = random.pick({entries_of(first >> kRowBits, first >> kRowBits),
                                            {first, first},
                                            {first, ends[std::min(i + 1, ends.size() - 1)]}});
      if (ranges.empty() || ranges.back().last < range.first) ranges.push_back(range);
    }
    return ranges;
  }

  /// Compares a lookup with a scan. Returns false if the index declined.
  bool check(EntryRanges ranges, Simd simd = Simd::best()) {
    Search search;
    Buffer<RowId> found;
    const std::optional<uint64_t> added =
        index->look_up(ranges, kNoLimit, rates_, search, found, simd, never_cancelled());
    if (!added) return false;
    std::vector<uint8_t> seen(*added);
    size_t wrong = 0;
    for (const RowId row_id : found) wrong += seen.at(row_id & low_bits(kRowBits))++;
    for (size_t row = 0; row < *added; ++row) {
      const Entry entry = entries[row];
      const auto range = std::partition_point(
          ranges.begin(), ranges.end(), [entry](EntryRange other) { return other.last < entry; });
      wrong += (range != ranges.end() && range->first <= entry) != (seen[row] != 0) ? 1 : 0;
    }
    EXPECT_EQ(wrong, 0) << name_of(index->method()) << " in " << name_of(index->phase());
    return true;
  }

  void check_all() { EXPECT_TRUE(check(std::array{EntryRange{0, UINT64_MAX}})); }

  /// The unsorted entries that a lookup has to test.
  uint64_t tests_for(EntryRange range, const Cancellation& cancellation = never_cancelled()) {
    Search search;
    Buffer<RowId> found;
    index->look_up({&range, 1}, kNoLimit, rates_, search, found, Simd::best(), cancellation);
    return search.tests();
  }

  void advance_to(IndexPhase phase) {
    while (index->phase() < phase) ASSERT_EQ(index->refine(step), Outcome::Done);
  }

  void check_converged() {
    ASSERT_EQ(index->refine(step), Outcome::Converged);
    std::vector<Entry> sorted;
    for (size_t i = 0; i < entries.size(); ++i) sorted.push_back(index->sorted()[i]);
    std::vector<Entry> expected = entries;
    EntrySorter().sort(expected);
    EXPECT_TRUE(std::is_sorted(sorted.begin(), sorted.end()) && sorted == expected);
  }

  std::vector<Entry> entries;
  HeapBlocks pages;
  Step step;
  ProgressiveIndex* index;

 private:
  EntryRange whole_;
  std::vector<std::byte> block_;
  CostRates rates_;
};

class EachMethod : public testing::TestWithParam<IndexMethod> {};

INSTANTIATE_TEST_SUITE_P(ProgressiveIndex, EachMethod, testing::ValuesIn(kMethods),
                         [](const auto& test) { return name_of(test.param); });

TEST_P(EachMethod, AnswersLikeAScanAfterEveryStep) {
  Random random(1);
  for (int pattern = 0; pattern < kPatterns; ++pattern) {
    for (const size_t size : {0, 1, 16, 17, 257, 2500 + 400 * (pattern % 2 * 5)}) {
      SCOPED_TRACE(testing::Message() << "pattern " << pattern << ", size " << size);
      Model model(GetParam(), static_cast<Pattern>(pattern), size, random.one_in(2));
      std::set<IndexPhase> phases;
      for (double progress = 0; model.index->phase() != IndexPhase::Converged;) {
        phases.insert(model.index->phase());
        ASSERT_GE(model.index->progress(), progress - 1e-12);
        progress = model.index->progress();
        ASSERT_LT(progress, 1);
        model.step.focus = model.some_entry(random);
        ASSERT_EQ(model.index->refine(model.step), Outcome::Done);
        ASSERT_TRUE(model.check(model.some_ranges(random), random.pick(Simd::available())));
        ASSERT_FALSE(HasFailure());
      }
      EXPECT_EQ(phases.size(), size == 0 ? 0 : 3);
      EXPECT_EQ(model.index->progress(), 1);
      for (int i = 0; i < 5; ++i) EXPECT_TRUE(model.check(model.some_ranges(random)));
      model.check_converged();
    }
  }
}

TEST_P(EachMethod, TakesLittleMoreThanItsFinalSize) {
  Random random(1);
  for (const Pattern pattern : {Even, Skewed}) {
    Model model(GetParam(), pattern, 60'000);
    do {
      model.step.focus = model.some_entry(random);
    } while (model.index->refine(model.step) == Outcome::Done);
    model.check_converged();
    EXPECT_LT(model.pages.bytes, 1.2 * 60'000 * sizeof(Entry));
    EXPECT_LT(model.pages.bytes, 1.05 * ProgressiveIndex::page_bytes_for(60'000));
  }
}

TEST_P(EachMethod, GoesOnAfterTheNthAllocationFails) {
  int failures = 1;
  for (uint64_t n = 1; failures != 0; ++n) {
    Model model(GetParam(), Skewed, 3000);
    model.pages.failing_request = n;
    failures = 0;
    while (model.index->phase() != IndexPhase::Converged) {
      const Outcome outcome = model.index->refine(model.step);
      if (outcome == Outcome::Done) continue;
      ASSERT_EQ(outcome, Outcome::NoRoom);
      ASSERT_EQ(++failures, 1);
      model.check_all();
    }
    model.check_converged();
    EXPECT_TRUE(n > 3 || failures == 1);
  }
}

TEST_P(EachMethod, ARefusedOrFailedStepChangesNothing) {
  Model model(GetParam(), Even, 3000);
  Step refused;
  model.supply(refused);
  refused.can_afford = [](const Work&) { return false; };
  Step failing;
  model.supply(failing);
  failing.new_entries = [](uint64_t, uint64_t) -> std::span<const Entry> { throw Cancelled(); };

  while (model.index->phase() != IndexPhase::Converged) {
    const double progress = model.index->progress();
    ASSERT_EQ(model.index->refine(refused), Outcome::Unaffordable);
    ASSERT_TRUE(refused.work.rate != nullptr && refused.work.entries <= 1024);
    if (model.index->phase() == IndexPhase::Creation) {
      ASSERT_THROW(model.index->refine(failing), Cancelled);
    }
    ASSERT_EQ(model.index->progress(), progress);
    ASSERT_EQ(model.index->refine(model.step), Outcome::Done);
  }
  model.check_converged();
}

/// A lookup polls this Cancellation while it holds the latch. The first poll tries some steps.
class StepsBesideAReader final : public Cancellation {
 public:
  StepsBesideAReader(Model& model, Random& random, int steps)
      : model_(model), random_(random), steps_(steps) {}

  bool requested() const noexcept override {
    for (; steps_ != 0; --steps_) {
      model_.step.focus = model_.some_entry(random_);
      EXPECT_EQ(model_.index->refine(model_.step), Outcome::Busy);
    }
    return false;
  }

  bool has_run() const { return steps_ == 0; }

 private:
  Model& model_;
  Random& random_;
  mutable int steps_;
};

TEST_P(EachMethod, AStepGivesWayToAReader) {
  Random random(1);
  Model model(GetParam(), FewValues, 2500);
  while (model.index->refine(model.step) == Outcome::Done &&
         model.index->phase() < IndexPhase::Consolidation) {
    const StepsBesideAReader steps(model, random, 1);
    model.tests_for({0, UINT64_MAX}, steps);
    ASSERT_TRUE(steps.has_run());
    model.check_all();
  }
  model.advance_to(IndexPhase::Converged);
  model.check_converged();
}

TEST(ProgressiveIndex, StepsThatGaveWayDoNotPileUpPages) {
  Random random(1);
  Model model(IndexMethod::RadixMsd, Even, 30'000);
  model.advance_to(IndexPhase::Refinement);
  model.tests_for({0, UINT64_MAX}, StepsBesideAReader(model, random, 100));
  model.advance_to(IndexPhase::Converged);
  model.check_converged();
  EXPECT_LT(model.pages.bytes, 1.2 * 30'000 * sizeof(Entry));
}

TEST_P(EachMethod, ThreadsRefineAndLookUpAtOnce) {
  for (const Pattern pattern : {Even, Skewed}) {
    Model model(GetParam(), pattern, 12'000);
    const auto work = [&model](uint64_t seed) {
      Random random(seed);
      Step step;
      model.supply(step);
      for (Outcome outcome{}; outcome != Outcome::Converged;) {
        step.focus = model.some_entry(random);
        outcome = model.index->refine(step);
        ASSERT_NE(outcome, Outcome::NoRoom);
        if (outcome == Outcome::Busy) std::this_thread::sleep_for(std::chrono::microseconds(100));
        if (random.one_in(16)) model.check(model.some_ranges(random));
        ASSERT_LE(model.index->progress(), 1);
      }
    };
    std::array threads = {std::jthread(work, 1), std::jthread(work, 2), std::jthread(work, 3)};
    for (std::jthread& thread : threads) thread.join();
    model.check_converged();
  }
}

TEST(ProgressiveIndex, EachMethodSplitsInItsOwnWay) {
  constexpr size_t kSize = 8192;
  // What a lookup must test after creation: one or two buckets, a half, or nearly all.
  const auto shares = [](Pattern pattern, EntryRange range) {
    std::string result;
    for (const IndexMethod method : kMethods) {
      Model model(method, pattern, kSize);
      model.advance_to(IndexPhase::Refinement);
      const uint64_t tests = model.tests_for(range);
      result += tests < kSize / 16 ? "few " : tests < kSize * 0.6 ? "half " : "all ";
    }
    return result;
  };
  // For quicksort, radix_msd, radix_lsd and bucketsort.
  EXPECT_EQ(shares(Even, entries_of(500, 500)), "half few few few ");
  EXPECT_EQ(shares(Even, entries_of(500, 900)), "half few all few ");
  EXPECT_EQ(shares(Skewed, entries_of(500, 500)), "half all few few ");
}

TEST(ProgressiveIndex, RefinesAtTheFocusFirst) {
  Model model(IndexMethod::Quicksort, Even, 20'000);
  model.advance_to(IndexPhase::Refinement);
  const EntryRange wanted = entries_of(200'000, 200'000);
  model.step.focus = wanted.first;
  while (model.tests_for(wanted) != 0) ASSERT_EQ(model.index->refine(model.step), Outcome::Done);
  EXPECT_GT(model.tests_for({0, UINT64_MAX}), 18'000);
}

TEST(ProgressiveIndex, DeclinesALookupThatCostsTooMuch) {
  Model model(IndexMethod::Quicksort, Ascending, 1000);
  const auto answers = [&model](const LookupLimit& limit) {
    CostRates rates;
    Search search;
    Buffer<RowId> found;
    return model.index
        ->look_up(std::array{entries_of(1, 100)}, limit, rates, search, found, Simd::best(),
                  never_cancelled())
        .has_value();
  };
  const Nanos for_matches = CostRates().candidate.of(100);
  for (const IndexPhase phase : {IndexPhase::Refinement, IndexPhase::Converged}) {
    model.advance_to(phase);
    EXPECT_TRUE(answers({.fixed = 1e9, .matches = 100}));
    EXPECT_FALSE(answers({.fixed = 1e9, .matches = 99}));
    EXPECT_TRUE(answers({.per_entry = 10}));
    EXPECT_FALSE(answers({.fixed = for_matches - 1}));
    EXPECT_EQ(answers({.fixed = for_matches + 1}), phase == IndexPhase::Converged);
  }
}

TEST(IndexKernels, KeepAndSplitAsPlainLoopsDo) {
  Random random(1);
  for (int round = 0; round < 200; ++round) {
    const auto some = [&] { return random.below(9) + random.pick({0UL, low_bits(63) - 4, ~8UL}); };
    std::vector<Entry> entries(random.pick({0, 1, 63, 64, 65, 200}));
    std::generate(entries.begin(), entries.end(), some);
    const auto [first, last] = std::minmax({some(), some()});
    std::vector<RowId> within;
    std::array<std::vector<Entry>, 2> sides;
    for (const Entry entry : entries) {
      if (first <= entry && entry <= last) within.push_back(entry);
      sides.at(entry > first ? 1 : 0).push_back(entry);
    }
    for (const Simd simd : Simd::available()) {
      std::vector<RowId> kept(entries.size());
      kept.resize(keep_within(entries, {first, last}, kept.data(), simd));
      ASSERT_TRUE(kept == within) << simd.name();
    }
    std::vector<Entry> low(entries.size());
    std::vector<Entry> high(entries.size());
    low.resize(split_at(entries, first, low.data(), high.data()));
    high.resize(entries.size() - low.size());
    ASSERT_TRUE(low == sides[0] && high == sides[1]);
  }
}

}  // namespace
}  // namespace raw_fdw::progressive
