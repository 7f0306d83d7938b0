#include "index/transitive/comb.h"

#include <bit>
#include <cmath>
#include <cstring>

namespace raw_fdw::transitive {
namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

/// A smaller range counts as this large, or chance alone would make it hot.
constexpr uint64_t kMinSizeForHeat = 128;

/// A trie's block is as large as the entries of this many buckets.
constexpr size_t kBucketsPerTrie = 4;

/// A capacity near the square root of `entries` balances the size of the root against that of the
/// buckets, until a bucket fills the first-level cache.
uint32_t bucket_capacity_for(uint64_t entries) {
  return std::clamp<uint64_t>(uint64_t{1} << (std::bit_width(entries) + 1) / 2, 64,
                              kMaxBucketEntries);
}

}  // namespace

Comb::Comb(uint64_t entries)
    : buckets_(bucket_capacity_for(entries)),
      range_blocks_(sizeof(Range), std::min(buckets_.capacity / 8, 64U)),
      trie_blocks_(kBucketsPerTrie * buckets_.capacity * sizeof(Entry), 1) {}

/// Splitting leaves buckets about two thirds full.
uint64_t Comb::bytes_for(uint64_t entries) {
  const uint32_t capacity = bucket_capacity_for(entries);
  return (entries * 3 / 2 / capacity + 8) * (Bucket::bytes_for(capacity) + sizeof(Range));
}

double Comb::progress() const {
  if (is_refined()) return 1;
  const auto depth = [this](uint64_t size) {
    return static_cast<double>(size) *
           (1 + std::log2(std::max(1.0, static_cast<double>(size) / buckets_.capacity)));
  };
  double left = 0;
  for (size_t position = 0; position < ranges_; ++position)
    left += range(position).unrefined ? depth(range(position).size()) : 0;
  return 1 - (left + 1) / (depth(size_) + 1);
}

size_t Comb::position_of(Entry entry) const {
  const Entry* starts = range_starts_.get();
  size_t position = 0;
  for (size_t left = ranges_; left > 1; left -= left / 2)
    position += left / 2 * static_cast<size_t>(starts[position + left / 2] <= entry);
  return position;
}

/// Makes room for one more range. An outgrown root array is never freed, but all outgrown arrays
/// together are smaller than the current one.
bool Comb::reserve_range(const BlockSource& more) {
  if (!range_blocks_.reserve(1, more)) return false;
  if (ranges_ < root_capacity_) return true;
  const size_t capacity = std::max<size_t>(2 * root_capacity_, 32);
  auto* starts = reinterpret_cast<Entry*>(more(capacity * (sizeof(Entry) + sizeof(intptr_t))));
  if (starts == nullptr) return false;
  auto* offsets = reinterpret_cast<intptr_t*>(starts + capacity);
  std::copy_n(range_starts_.get(), ranges_, starts);
  std::copy_n(offsets_.get(), ranges_, offsets);
  range_starts_ = starts;
  offsets_ = offsets;
  root_capacity_ = capacity;
  return true;
}

Comb::Range& Comb::add_range(size_t position, Entry first) {
  auto* added = new (range_blocks_.take()) Range();
  std::memmove(&range_starts_[position + 1], &range_starts_[position],
               (ranges_ - position) * sizeof(Entry));
  std::memmove(&offsets_[position + 1], &offsets_[position],
               (ranges_ - position) * sizeof(intptr_t));
  range_starts_[position] = first;
  offsets_[position] = reinterpret_cast<intptr_t>(added) - reinterpret_cast<intptr_t>(this);
  ++ranges_;
  return *added;
}

/// The range must be empty. The range before it takes over its bounds.
void Comb::remove_range(size_t position) {
  set_unrefined(range(position), false);
  range_blocks_.give_back(&range(position));
  --ranges_;
  std::memmove(&range_starts_[position], &range_starts_[position + 1],
               (ranges_ - position) * sizeof(Entry));
  std::memmove(&offsets_[position], &offsets_[position + 1],
               (ranges_ - position) * sizeof(intptr_t));
}

void Comb::set_unrefined(Range& range, bool unrefined) {
  unrefined_ranges_ +=
      static_cast<int>(unrefined) - static_cast<int>(std::exchange(range.unrefined, unrefined));
}

void Comb::update_unrefined(Range& range) {
  const Bucket* bucket = range.chains[0].head();
  set_unrefined(range, range.is_long() || (bucket != nullptr && !bucket->is_sorted()));
}

size_t Comb::insert(std::span<const Entry> entries, const BlockSource& more) {
  if (ranges_ == 0) {
    if (!reserve_range(more)) return 0;
    add_range(0, 0);
  }
  size_t done = 0;
  for (size_t count = 0; done < entries.size(); done += count, size_ += count) {
    const size_t position = position_of(entries[done]);
    Range& target = range(position);
    count = 1;
    if (target.trie && target.trie->insert(entries[done])) continue;
    if ((target.trie && !flatten(target, more)) || !buckets_.blocks.reserve(1, more)) break;
    // The entries of a log tend to come in runs for one range, which are appended together.
    const EntryRange bounds = bounds_of(position);
    const size_t most = std::min<size_t>(entries.size() - done, buckets_.capacity);
    while (count < most && entries[done + count] - bounds.first <= bounds.last - bounds.first)
      ++count;
    target.chains[0].append(entries.subspan(done, count), buckets_);
    set_unrefined(target, true);
  }
  return done;
}

void Comb::estimate(EntryRange wanted, LookupEstimate& estimate) const {
  for (size_t position = position_of(wanted.first);
       position < ranges_ && range_starts_[position] <= wanted.last; ++position) {
    const Range& here = range(position);
    if (wanted.contains(bounds_of(position))) {
      estimate.matches += here.size();
    } else if (here.unrefined) {
      estimate.tests += here.size();
    }
  }
}

/// A range is hot once it has had eight times its share of the lookups, and enough of them to
/// justify building a trie. A quarter of those hits keeps it warm for a while.
uint32_t Comb::hits_to_be_hot(const Range& range) const {
  return std::max<uint64_t>({range.size(), buckets_.capacity / 2, kMinSizeForHeat}) / 8;
}

void Comb::note_hit(const Range& range) const {
  const uint64_t window = std::max<uint64_t>(
      size_ / 64, std::max<uint64_t>(buckets_.capacity / 2, kMinSizeForHeat) / 2);
  const uint64_t now = lookups_.load(kRelaxed);
  Heat& heat = range.heat;
  const bool expired = now - heat.since.load(kRelaxed) > window;
  if (expired) heat.since.store(now, kRelaxed);
  const uint32_t hits = expired ? 1 : heat.hits.load(kRelaxed) + 1;
  heat.hits.store(hits, kRelaxed);
  if (4 * hits >= hits_to_be_hot(range)) heat.warm_until.store(now + 2 * window, kRelaxed);
}

bool Comb::find(EntryRange wanted, uint64_t most, Buffer<RowId>& out, Simd simd) const {
  const auto take = [&](std::span<const Entry> entries, bool all = true) {
    out.reserve(out.size() + entries.size());
    if (all) std::copy(entries.begin(), entries.end(), out.end());
    out.extend(all ? entries.size() : keep_within(entries, wanted, out.end(), simd));
  };
  lookups_.store(lookups_.load(kRelaxed) + 1, kRelaxed);
  bool has_work = false;
  for (size_t position = position_of(wanted.first);
       position < ranges_ && range_starts_[position] <= wanted.last && out.size() <= most;
       ++position) {
    const Range& here = range(position);
    const EntryRange bounds = bounds_of(position);
    const bool whole = wanted.contains(bounds);
    if (here.trie) here.trie->find(wanted, take);
    for (const Chain& chain :
         std::span(here.chains).first(here.splitting ? here.chains.size() : 1)) {
      for (const Bucket* bucket = chain.head(); bucket != nullptr && out.size() <= most;
           bucket = bucket->next.get()) {
        bucket->find(
            wanted, [&](std::span<const Entry> entries, bool all) { take(entries, all || whole); });
      }
    }
    if (whole) continue;
    note_hit(here);
    for (const Entry bound : {wanted.first, wanted.last}) {
      has_work |= bounds.contains({bound, bound}) && action_at(here, bound) != Action::None;
    }
  }
  return has_work;
}

Comb::Action Comb::action_at(const Range& range, Entry bound) const {
  if (range.is_long()) return Action::Split;
  const Bucket* bucket = range.chains[0].head();
  if (bucket == nullptr) return Action::None;
  if (range.heat.hits.load(kRelaxed) >= hits_to_be_hot(range)) return Action::MakeTrie;
  return bucket->entries_to_crack(bound) != 0 ? Action::Crack : Action::None;
}

StepOutcome Comb::refine(std::optional<Entry> bound, StepContext& context) {
  if (bound ? ranges_ == 0 : is_refined()) return StepOutcome::Converged;
  while (!bound && !range(next_unrefined_ %= ranges_).unrefined) ++next_unrefined_;
  const size_t position = bound ? position_of(*bound) : next_unrefined_;
  Range& here = range(position);
  const Action action = bound            ? action_at(here, *bound)
                        : here.is_long() ? Action::Split
                                         : Action::Crack;
  if (action == Action::None) return StepOutcome::Converged;

  const uint64_t entries = std::min(here.chains[0].size(), step_size());
  context.work = {action == Action::Split   ? &CostRates::pivot
                  : action == Action::Crack ? &CostRates::sort
                                            : &CostRates::insert,
                  entries};
  if (!context.can_afford(context.work)) return StepOutcome::Unaffordable;
  if (action == Action::Split)
    return split(position, context) ? StepOutcome::Done : StepOutcome::NoRoom;
  if (action == Action::MakeTrie) {
    make_trie(here, context);
  } else if (bound) {
    here.chains[0].head()->crack(*bound, std::max(buckets_.capacity / 24, 8U), buckets_.random,
                                 context.sorter);
  } else {
    here.chains[0].head()->sort(context.sorter);
  }
  update_unrefined(here);
  return StepOutcome::Done;
}

/// Takes one step of splitting a range. Entries that are inserted between steps join those that are
/// still to be moved. Returns false if memory runs out.
bool Comb::split(size_t position, const StepContext& context) {
  const BlockSource& more = context.allocate_block;
  Range& here = range(position);
  auto& [rest, low, high] = here.chains;
  if (!reserve_range(more)) return false;
  if (!std::exchange(here.splitting, true)) here.pivot = rest.pivot(buckets_.random);
  if (!buckets_.blocks.reserve(Chain::kSplitBuckets, more)) return false;
  rest.split(here.pivot, step_size() / buckets_.capacity, low, high, buckets_, context.simd);
  if (rest.size() != 0) return true;

  here.splitting = false;
  rest = std::exchange(low.size() != 0 ? low : high, {});
  if (high.size() != 0) {
    Range& next = add_range(position + 1, here.pivot + 1);
    next.chains[0] = std::exchange(high, {});
    update_unrefined(next);
  }
  low = high = {};
  here.heat.hits = 0;
  update_unrefined(here);
  return true;
}

/// If memory runs out, the range keeps its bucket and has to become hot again.
void Comb::make_trie(Range& range, StepContext& context) {
  range.heat.hits = 0;
  Bucket& bucket = *range.chains[0].head();
  bucket.sort(context.sorter);
  if (trie_blocks_.free_blocks() == 0) flatten_a_cold_trie(context.allocate_block);
  if (!trie_blocks_.reserve(1, context.allocate_block)) return;
  auto* trie = new (trie_blocks_.take()) Trie(trie_blocks_.block_bytes());
  if (!trie->fill(bucket.compact())) return trie_blocks_.give_back(trie);
  range.chains[0].clear(buckets_);
  range.trie = trie;
  ++tries_;
}

bool Comb::flatten(Range& range, const BlockSource& more) {
  if (!buckets_.blocks.reserve(range.size() / buckets_.capacity + 1, more)) return false;
  range.trie->find({0, UINT64_MAX}, [&](std::span<const Entry> entries) {
    range.chains[0].append(entries, buckets_);
  });
  trie_blocks_.give_back(std::exchange(range.trie, nullptr).get());
  --tries_;
  range.heat.hits = 0;
  update_unrefined(range);
  return true;
}

void Comb::flatten_a_cold_trie(const BlockSource& more) {
  constexpr size_t kMaxRangesChecked = 256;
  for (size_t ranges_left = std::min(ranges_, kMaxRangesChecked); tries_ != 0 && ranges_left != 0;
       --ranges_left) {
    Range& other = range(next_cold_ = (next_cold_ + 1) % ranges_);
    if (other.trie && other.heat.warm_until < lookups_ && flatten(other, more)) return;
  }
}

uint64_t Comb::sweep(const DeletionFilter& is_deleted) {
  uint64_t seen = 0;
  for (sweep_.active = ranges_ != 0; sweep_.active && seen < step_size();) {
    const size_t position = position_of(sweep_.from);
    Range& here = range(position);
    if (here.trie) {
      seen += here.size();
      size_ -= here.trie->erase(is_deleted);
    }
    for (; sweep_.chain < (here.splitting ? here.chains.size() : 1);
         ++sweep_.chain, sweep_.previous = nullptr) {
      Chain& chain = here.chains[sweep_.chain];
      while ((sweep_.previous ? sweep_.previous->next.get() : chain.head()) != nullptr) {
        if (seen >= step_size()) return seen;
        seen += buckets_.capacity;
        const uint64_t before = chain.size();
        sweep_.previous = chain.erase_after(sweep_.previous.get(), is_deleted, buckets_);
        size_ -= before - chain.size();
      }
    }
    const Entry last = bounds_of(position).last;
    sweep_ = {.active = last < is_deleted.within.last, .from = last + 1};
    update_unrefined(here);
    if (position != 0 && !here.trie && here.size() == 0) remove_range(position);
    ++seen;
  }
  return seen;
}

}  // namespace raw_fdw::transitive
