#include "index/transitive/comb.h"

#include <bit>
#include <cmath>
#include <cstring>

namespace raw_fdw::transitive {
namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

/// A smaller range counts as this large, or chance alone would make it hot.
constexpr uint64_t kLeastHeatedSize = 128;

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
  for (size_t place = 0; place < ranges_; ++place)
    left += range(place).rough ? depth(range(place).size()) : 0;
  return 1 - (left + 1) / (depth(size_) + 1);
}

size_t Comb::place_of(Entry entry) const {
  const Entry* firsts = firsts_.get();
  size_t place = 0;
  for (size_t left = ranges_; left > 1; left -= left / 2)
    place += left / 2 * static_cast<size_t>(firsts[place + left / 2] <= entry);
  return place;
}

/// Makes room for one more range. An outgrown root array is never freed, but all outgrown arrays
/// together are smaller than the current one.
bool Comb::reserve_range(const BlockSource& more) {
  if (!range_blocks_.reserve(1, more)) return false;
  if (ranges_ < root_capacity_) return true;
  const size_t capacity = std::max<size_t>(2 * root_capacity_, 32);
  auto* firsts = reinterpret_cast<Entry*>(more(capacity * (sizeof(Entry) + sizeof(intptr_t))));
  if (firsts == nullptr) return false;
  auto* offsets = reinterpret_cast<intptr_t*>(firsts + capacity);
  std::copy_n(firsts_.get(), ranges_, firsts);
  std::copy_n(offsets_.get(), ranges_, offsets);
  firsts_ = firsts;
  offsets_ = offsets;
  root_capacity_ = capacity;
  return true;
}

Comb::Range& Comb::add_range(size_t place, Entry first) {
  auto* added = new (range_blocks_.take()) Range();
  std::memmove(&firsts_[place + 1], &firsts_[place], (ranges_ - place) * sizeof(Entry));
  std::memmove(&offsets_[place + 1], &offsets_[place], (ranges_ - place) * sizeof(intptr_t));
  firsts_[place] = first;
  offsets_[place] = reinterpret_cast<intptr_t>(added) - reinterpret_cast<intptr_t>(this);
  ++ranges_;
  return *added;
}

/// The range must be empty. The range before it takes over its bounds.
void Comb::remove_range(size_t place) {
  set_rough(range(place), false);
  range_blocks_.give_back(&range(place));
  --ranges_;
  std::memmove(&firsts_[place], &firsts_[place + 1], (ranges_ - place) * sizeof(Entry));
  std::memmove(&offsets_[place], &offsets_[place + 1], (ranges_ - place) * sizeof(intptr_t));
}

void Comb::set_rough(Range& range, bool rough) {
  rough_ranges_ += static_cast<int>(rough) - static_cast<int>(std::exchange(range.rough, rough));
}

void Comb::review(Range& range) {
  const Bucket* bucket = range.chains[0].head();
  set_rough(range, range.is_long() || (bucket != nullptr && !bucket->is_sorted()));
}

size_t Comb::insert(std::span<const Entry> entries, const BlockSource& more) {
  if (ranges_ == 0) {
    if (!reserve_range(more)) return 0;
    add_range(0, 0);
  }
  size_t done = 0;
  for (size_t count = 0; done < entries.size(); done += count, size_ += count) {
    const size_t place = place_of(entries[done]);
    Range& target = range(place);
    count = 1;
    if (target.trie && target.trie->insert(entries[done])) continue;
    if ((target.trie && !flatten(target, more)) || !buckets_.blocks.reserve(1, more)) break;
    // The entries of a log tend to come in runs for one range, which are appended together.
    const EntryRange bounds = bounds_of(place);
    const size_t most = std::min<size_t>(entries.size() - done, buckets_.capacity);
    while (count < most && entries[done + count] - bounds.first <= bounds.last - bounds.first)
      ++count;
    target.chains[0].append(entries.subspan(done, count), buckets_);
    set_rough(target, true);
  }
  return done;
}

void Comb::estimate(EntryRange wanted, Estimate& estimate) const {
  for (size_t place = place_of(wanted.first); place < ranges_ && firsts_[place] <= wanted.last;
       ++place) {
    const Range& here = range(place);
    if (wanted.contains(bounds_of(place))) {
      estimate.matches += here.size();
    } else if (here.rough) {
      estimate.tests += here.size();
    }
  }
}

/// A range is hot once it has had eight times its share of the lookups, and enough of them to
/// justify building a trie. A quarter of those hits keeps it warm for a while.
uint32_t Comb::hits_to_be_hot(const Range& range) const {
  return std::max<uint64_t>({range.size(), buckets_.capacity / 2, kLeastHeatedSize}) / 8;
}

void Comb::note_hit(const Range& range) const {
  const uint64_t window = std::max<uint64_t>(
      size_ / 64, std::max<uint64_t>(buckets_.capacity / 2, kLeastHeatedSize) / 2);
  const uint64_t now = lookups_.load(kRelaxed);
  Heat& heat = range.heat;
  const bool expired = now - heat.since.load(kRelaxed) > window;
  if (expired) heat.since.store(now, kRelaxed);
  const uint32_t hits = expired ? 1 : heat.hits.load(kRelaxed) + 1;
  heat.hits.store(hits, kRelaxed);
  if (4 * hits >= hits_to_be_hot(range)) heat.warm_until.store(now + 2 * window, kRelaxed);
}

bool Comb::find(EntryRange wanted, uint64_t most, Buffer<Place>& out, Simd simd) const {
  const auto take = [&](std::span<const Entry> entries, bool all = true) {
    out.reserve(out.size() + entries.size());
    if (all) std::copy(entries.begin(), entries.end(), out.end());
    out.extend(all ? entries.size() : keep_within(entries, wanted, out.end(), simd));
  };
  lookups_.store(lookups_.load(kRelaxed) + 1, kRelaxed);
  bool has_work = false;
  for (size_t place = place_of(wanted.first);
       place < ranges_ && firsts_[place] <= wanted.last && out.size() <= most; ++place) {
    const Range& here = range(place);
    const EntryRange bounds = bounds_of(place);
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
      has_work |= bounds.contains({bound, bound}) && job_at(here, bound) != Job::None;
    }
  }
  return has_work;
}

Comb::Job Comb::job_at(const Range& range, Entry bound) const {
  if (range.is_long()) return Job::Split;
  const Bucket* bucket = range.chains[0].head();
  if (bucket == nullptr) return Job::None;
  if (range.heat.hits.load(kRelaxed) >= hits_to_be_hot(range)) return Job::MakeTrie;
  return bucket->disorder_at(bound) != 0 ? Job::Crack : Job::None;
}

StepOutcome Comb::refine(std::optional<Entry> bound, StepTerms& terms) {
  if (bound ? ranges_ == 0 : is_refined()) return StepOutcome::Converged;
  while (!bound && !range(next_rough_ %= ranges_).rough) ++next_rough_;
  const size_t place = bound ? place_of(*bound) : next_rough_;
  Range& here = range(place);
  const Job job = bound ? job_at(here, *bound) : here.is_long() ? Job::Split : Job::Crack;
  if (job == Job::None) return StepOutcome::Converged;

  const uint64_t entries = std::min(here.chains[0].size(), step_size());
  terms.work = {job == Job::Split   ? &CostRates::pivot
                : job == Job::Crack ? &CostRates::sort
                                    : &CostRates::insert,
                entries};
  if (!terms.affordable(terms.work)) return StepOutcome::Unaffordable;
  if (job == Job::Split) return split(place, terms) ? StepOutcome::Done : StepOutcome::NoRoom;
  if (job == Job::MakeTrie) {
    make_trie(here, terms);
  } else if (bound) {
    here.chains[0].head()->crack(*bound, std::max(buckets_.capacity / 24, 8U), buckets_.dice,
                                 terms.sorter);
  } else {
    here.chains[0].head()->sort(terms.sorter);
  }
  review(here);
  return StepOutcome::Done;
}

/// Takes one step of splitting a range. Entries that are inserted between steps join those that are
/// still to be moved. Returns false if memory runs out.
bool Comb::split(size_t place, const StepTerms& terms) {
  const BlockSource& more = terms.more_memory;
  Range& here = range(place);
  auto& [rest, low, high] = here.chains;
  if (!reserve_range(more)) return false;
  if (!std::exchange(here.splitting, true)) here.pivot = rest.pivot(buckets_.dice);
  if (!buckets_.blocks.reserve(Chain::kSplitBuckets, more)) return false;
  rest.split(here.pivot, step_size() / buckets_.capacity, low, high, buckets_, terms.simd);
  if (rest.size() != 0) return true;

  here.splitting = false;
  rest = std::exchange(low.size() != 0 ? low : high, {});
  if (high.size() != 0) {
    Range& next = add_range(place + 1, here.pivot + 1);
    next.chains[0] = std::exchange(high, {});
    review(next);
  }
  low = high = {};
  here.heat.hits = 0;
  review(here);
  return true;
}

/// If memory runs out, the range keeps its bucket and has to become hot again.
void Comb::make_trie(Range& range, StepTerms& terms) {
  range.heat.hits = 0;
  Bucket& bucket = *range.chains[0].head();
  bucket.sort(terms.sorter);
  if (trie_blocks_.spare() == 0) flatten_a_cold_trie(terms.more_memory);
  if (!trie_blocks_.reserve(1, terms.more_memory)) return;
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
  review(range);
  return true;
}

void Comb::flatten_a_cold_trie(const BlockSource& more) {
  constexpr size_t kMostLooks = 256;
  for (size_t looks = std::min(ranges_, kMostLooks); tries_ != 0 && looks != 0; --looks) {
    Range& other = range(next_cold_ = (next_cold_ + 1) % ranges_);
    if (other.trie && other.heat.warm_until < lookups_ && flatten(other, more)) return;
  }
}

uint64_t Comb::sweep(const DeletionFilter& doom) {
  uint64_t seen = 0;
  for (sweep_.active = ranges_ != 0; sweep_.active && seen < step_size();) {
    const size_t place = place_of(sweep_.from);
    Range& here = range(place);
    if (here.trie) {
      seen += here.size();
      size_ -= here.trie->erase(doom);
    }
    for (; sweep_.chain < (here.splitting ? here.chains.size() : 1);
         ++sweep_.chain, sweep_.previous = nullptr) {
      Chain& chain = here.chains[sweep_.chain];
      while ((sweep_.previous ? sweep_.previous->next.get() : chain.head()) != nullptr) {
        if (seen >= step_size()) return seen;
        seen += buckets_.capacity;
        const uint64_t before = chain.size();
        sweep_.previous = chain.erase_after(sweep_.previous.get(), doom, buckets_);
        size_ -= before - chain.size();
      }
    }
    const Entry last = bounds_of(place).last;
    sweep_ = {.active = last < doom.within.last, .from = last + 1};
    review(here);
    if (place != 0 && !here.trie && here.size() == 0) remove_range(place);
    ++seen;
  }
  return seen;
}

}  // namespace raw_fdw::transitive
