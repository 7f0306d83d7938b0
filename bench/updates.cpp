// The transitive index by itself, on one thread.
//
// `updates ROWS` prints the nanoseconds per entry in which Fission and Fusion split a chain.
// `updates ROWS OPERATIONS uniform|skewed` prints the seconds that three indexes take for a column
// of ROWS keys and then rounds of ten lookups, ten inserts and ten deletes. It fails if their
// answers differ.

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <memory>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "index/transitive/comb.h"

namespace raw_fdw::transitive {
namespace {

// An entry is a key and a row, of 32 bits each. A lookup finds about ten.

struct Operation {
  enum Kind { Lookup, Insert, Delete } kind;
  EntryRange range;
};

class Heap {
 public:
  BlockSource source() {
    return [this](size_t bytes) { return blocks_.emplace_back(new std::byte[bytes]).get(); };
  }

 private:
  std::vector<std::unique_ptr<std::byte[]>> blocks_;
};

/// Each query refines until its bounds are sorted, as in the paper.
class Transitive {
 public:
  explicit Transitive(std::span<const Entry> column) : comb_(column.size()) {
    context_.allocate_block = heap_.source();
    context_.can_afford = [](const StepWork&) { return true; };
    comb_.insert(column, context_.allocate_block);
  }

  uint64_t look_up(EntryRange range) {
    Comb::LookupEstimate estimate;
    comb_.estimate(range, estimate);
    if (estimate.tests > comb_.step_size()) refine(range);
    found_.clear();
    if (comb_.find(range, UINT64_MAX, found_, simd_)) refine(range);
    return std::accumulate(found_.begin(), found_.end(), uint64_t{0});
  }

  void insert(Entry entry) { comb_.insert({&entry, 1}, context_.allocate_block); }

  void erase(Entry entry) {
    refine({entry, entry});
    uint8_t deleted = 1;
    for (comb_.start_sweep(entry); comb_.is_sweeping();) comb_.sweep({{entry, entry}, &deleted});
  }

  size_t tries() const { return comb_.tries(); }

 private:
  void refine(EntryRange range) {
    while (comb_.refine(range.first, context_) == StepOutcome::Done) {
    }
    while (range.last != range.first && comb_.refine(range.last, context_) == StepOutcome::Done) {
    }
  }

  Heap heap_;
  StepContext context_;
  Comb comb_;
  Simd simd_ = Simd::best();
  Buffer<RowId> found_;
};

/// The baseline that sorts everything first, with a vector sort, and then keeps a B-tree.
class UpFront {
 public:
  explicit UpFront(std::span<const Entry> column) {
    std::vector<Entry> sorted(column.begin(), column.end());
    EntrySorter().sort(sorted);
    tree_.insert(sorted.begin(), sorted.end());
  }

  uint64_t look_up(EntryRange range) const {
    uint64_t sum = 0;
    for (auto at = tree_.lower_bound(range.first); at != tree_.end() && *at <= range.last; ++at)
      sum += static_cast<RowId>(*at);
    return sum;
  }

  void insert(Entry entry) { tree_.insert(entry); }
  void erase(Entry entry) { tree_.erase(entry); }

 private:
  absl::btree_set<Entry> tree_;
};

/// One array, cracked at random pivots until a bound's piece is small, and then at the bound.
/// Updates wait until a query covers them. They are then rippled in, and an entry that is pushed
/// out of the query's last piece waits in turn, so that no other piece is touched.
class StochasticCracking {
 public:
  explicit StochasticCracking(std::span<const Entry> column)
      : entries_(column.begin(), column.end()) {
    cracks_ = {{0, 0}, {UINT64_MAX, column.size()}};
  }

  uint64_t look_up(EntryRange range) {
    const size_t begin = crack(range.first);
    crack(range.last + 1);
    const auto end = cracks_.find(range.last + 1);
    for (auto at = inserted_.lower_bound(range.first); at != inserted_.end() && *at <= range.last;
         at = inserted_.lower_bound(range.first)) {
      const Entry entry = *at;
      inserted_.erase(at);
      ripple_in(entry, end);
    }
    uint64_t sum = 0;
    for (size_t i = begin; i < end->second; ++i) sum += static_cast<RowId>(entries_[i]);
    // Deleted entries stay in the array and are subtracted here, which spares this baseline
    // rippling them out.
    for (auto at = deleted_.lower_bound(range.first); at != deleted_.end() && *at <= range.last;
         ++at)
      sum -= static_cast<RowId>(*at);
    return sum;
  }

  void insert(Entry entry) { inserted_.insert(entry); }
  void erase(Entry entry) { deleted_.insert(entry); }

 private:
  using Cracks = absl::btree_map<Entry, size_t>;

  size_t crack(Entry bound) {
    constexpr size_t kSmallPiece = 4096;
    while (true) {
      const auto above = cracks_.lower_bound(bound);
      if (above->first == bound) return above->second;
      Entry* first = entries_.data() + std::prev(above)->second;
      const size_t count = above->second - std::prev(above)->second;
      const Entry pivot = count > kSmallPiece ? first[random_.below(count)] + 1 : bound;
      // Lomuto's scheme, without a branch.
      Entry* high = first;
      for (Entry* at = first; at != first + count; ++at) {
        std::swap(*at, *high);
        high += *high < pivot ? 1 : 0;
      }
      cracks_.emplace(pivot, high - entries_.data());
    }
  }

  void ripple_in(Entry entry, Cracks::iterator end) {
    size_t hole = end->second;
    if (hole == entries_.size()) {
      entries_.push_back(0);
    } else {
      inserted_.insert(entries_[hole]);
    }
    for (auto after = end; after != cracks_.end() && after->second == hole; ++after)
      ++after->second;
    for (--end; end->first > entry; --end) {
      entries_[hole] = entries_[end->second];
      hole = end->second++;
    }
    entries_[hole] = entry;
  }

  std::vector<Entry> entries_;
  Cracks cracks_;  ///< The entries before a crack's position are less than it, and no others are.
  absl::btree_set<Entry> inserted_;
  absl::btree_set<Entry> deleted_;
  PivotRandom random_;
};

/// If `skewed`, nine in ten operations go to a hundredth of the keys.
std::vector<Operation> make_operations(const std::vector<Entry>& column, size_t count, bool skewed,
                                       std::mt19937_64& random) {
  const Entry width = (UINT64_MAX / column.size()) * 10;
  constexpr Entry kHotKeys = UINT64_MAX / 100;
  std::array<std::vector<Entry>, 2> alive;
  for (const Entry entry : column) alive.at(skewed && entry < kHotKeys ? 1 : 0).push_back(entry);
  std::vector<Operation> operations;
  operations.reserve(count);
  for (Entry row = column.size(); operations.size() < count; ++row) {
    const bool hot = skewed && random() % 10 != 0;
    const Entry entry = (random() % (hot ? kHotKeys : UINT64_MAX - 2 * width)) >> 32 << 32 | row;
    std::vector<Entry>& victims = alive.at(hot ? 1 : 0);
    const auto kind = static_cast<Operation::Kind>(operations.size() / 10 % 3);
    if (kind == Operation::Insert) victims.push_back(entry);
    if (kind == Operation::Delete) std::swap(victims[random() % victims.size()], victims.back());
    operations.push_back(
        {kind, {kind == Operation::Delete ? victims.back() : entry, entry + width}});
    if (kind == Operation::Delete) victims.pop_back();
  }
  return operations;
}

/// Prints the time, and returns a hash of the answers.
template <typename Index>
uint64_t run(const std::vector<Entry>& column, const std::vector<Operation>& operations) {
  const Stopwatch watch;
  Index index(column);
  uint64_t answers = 0;
  for (const auto& [kind, range] : operations) {
    if (kind == Operation::Lookup) answers = mix_hash(answers, index.look_up(range));
    if (kind == Operation::Insert) index.insert(range.first);
    if (kind == Operation::Delete) index.erase(range.first);
  }
  std::cout << watch.elapsed() / 1e9 << ' ';
  if constexpr (requires { index.tries(); }) std::cout << index.tries() << ' ';
  return answers;
}

/// Fission, the kernel that the index does not use: it writes each entry to the next slot of both
/// sides, and advances one of them. Buckets are filled again as soon as they are empty. Returns how
/// many entries are low.
size_t fission(Bucket* bucket, Entry pivot, BucketAllocator& allocator) {
  constexpr size_t kRun = 64;
  std::array<Bucket*, 2> sides{};
  size_t all_lows = 0;
  while (bucket != nullptr) {
    Bucket* next = bucket->next.get();
    std::span<const Entry> entries = bucket->compact();
    const auto* ahead = reinterpret_cast<const Entry*>(next != nullptr ? next : bucket);
    for (size_t count = 0; !entries.empty(); entries = entries.subspan(count), ahead += count) {
      count = std::min(entries.size(), kRun);
      for (Bucket*& side : sides) {
        if (side == nullptr || side->size() == allocator.capacity)
          side = new (allocator.blocks.take()) Bucket();
        count = std::min<size_t>(count, allocator.capacity - side->size());
      }
      for (size_t i = 0; i < count; i += 8) __builtin_prefetch(ahead + i);
      const size_t lows = split_at(entries.first(count), pivot, sides[0]->end(), sides[1]->end());
      sides[0]->extend(lows);
      sides[1]->extend(count - lows);
      all_lows += lows;
    }
    allocator.blocks.give_back(std::exchange(bucket, next));
  }
  return all_lows;
}

/// Prints the best of several runs, since the first runs also warm up the dispatch and the memory.
bool compare_kernels(size_t rows, std::mt19937_64& random) {
  constexpr Entry kPivot = UINT64_MAX / 2;
  std::array<Nanos, 2> best = {HUGE_VAL, HUGE_VAL};
  std::vector<Entry> entries(rows);
  for (int run = 0; run < 9; ++run) {
    Heap heap;
    BucketAllocator allocator(kMaxBucketEntries);
    allocator.blocks.reserve(2 * rows / kMaxBucketEntries + 16, heap.source());
    std::ranges::generate(entries, std::ref(random));
    std::array<Chain, 4> chains;
    auto& [whole, low, high, copy] = chains;

    copy.append(entries, allocator);
    const Stopwatch copying;
    const size_t lows = fission(copy.head(), kPivot, allocator);
    best[0] = std::min(best[0], copying.elapsed());

    whole.append(entries, allocator);
    const Stopwatch swapping;
    while (whole.size() != 0) whole.split(kPivot, 16, low, high, allocator, Simd::best());
    best[1] = std::min(best[1], swapping.elapsed());
    if (lows != low.size()) return false;
  }
  for (const Nanos time : best) std::cout << time / static_cast<double>(rows) << ' ';
  return true;
}

bool compare_indexes(size_t rows, size_t count, bool skewed, std::mt19937_64& random) {
  std::vector<Entry> column(rows);
  for (size_t row = 0; row < rows; ++row) column[row] = random() << 32 | row;
  const std::vector<Operation> operations = make_operations(column, count, skewed, random);
  const uint64_t answers = run<Transitive>(column, operations);
  return run<StochasticCracking>(column, operations) == answers &&
         run<UpFront>(column, operations) == answers;
}

}  // namespace
}  // namespace raw_fdw::transitive

int main(int argc, char** argv) {
  using namespace raw_fdw::transitive;
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  std::mt19937_64 random(1);
  const bool agree = arguments.size() == 3
                         ? compare_indexes(std::stoul(arguments[0]), std::stoul(arguments[1]),
                                           arguments[2] == "skewed", random)
                         : compare_kernels(std::stoul(arguments.at(0)), random);
  if (!agree) std::cerr << "answers differ\n";
  return agree ? 0 : 1;
}
