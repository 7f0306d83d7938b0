#include "index/progressive/search.h"

#include <algorithm>

namespace raw_fdw::progressive {
namespace {

/// From this many ranges on, a binary search for each entry beats a vector pass for each range.
constexpr size_t kManyRanges = 32;

void keep_matches(std::span<const Entry> entries, EntryRanges ranges, Buffer<RowId>& out,
                  Simd simd) {
  if (ranges.size() < kManyRanges) {
    for (const EntryRange range : ranges) {
      out.reserve(out.size() + entries.size());
      out.resize(out.size() + keep_within(entries, range, out.end(), simd));
    }
    return;
  }
  for (const Entry entry : entries) {
    const auto range = std::partition_point(
        ranges.begin(), ranges.end(), [entry](EntryRange other) { return other.last < entry; });
    if (range != ranges.end() && range->first <= entry) out.push_back(entry);
  }
}

}  // namespace

void Search::start(const Storage& storage, EntryRanges ranges) {
  storage_ = &storage;
  ranges_ = ranges;
  sorted_runs_.clear();
  chains_.clear();
  sure_matches_ = tests_ = 0;
}

EntryRanges Search::ranges_within(EntryRange whole) const {
  const auto begin =
      std::partition_point(ranges_.begin(), ranges_.end(),
                           [whole](EntryRange range) { return range.last < whole.first; });
  return {begin, std::partition_point(begin, ranges_.end(), [whole](EntryRange range) {
            return range.first <= whole.last;
          })};
}

void Search::add(PositionRange run) {
  if (run.begin == run.end) return;
  sorted_runs_.push_back(run);
  sure_matches_ += run.end - run.begin;
}

void Search::add_sorted_run(uint64_t begin, uint64_t end, EntryRange whole) {
  const SortedArray& sorted = storage_->sorted;
  for (const EntryRange range : ranges_within(whole)) {
    const uint64_t first = sorted.search(range.first, begin, end);
    begin = range.last == UINT64_MAX ? end : sorted.search(range.last + 1, first, end);
    add({first, begin});
  }
}

void Search::add_tree() {
  const SortedArray& sorted = storage_->sorted;
  for (const EntryRange range : ranges_) {
    const uint64_t first = sorted.descend(range.first);
    // Most ranges end within a few entries, which spares a second descent.
    const uint64_t near = std::min(first + 4, storage_->size);
    uint64_t end = first;
    while (end < near && sorted[end] <= range.last) ++end;
    if (end == near)
      end = range.last == UINT64_MAX ? storage_->size : sorted.descend(range.last + 1);
    add({first, end});
  }
}

void Search::add_chain(const Chain& chain, EntryRange whole) {
  const EntryRanges ranges = chain.size != 0 ? ranges_within(whole) : EntryRanges();
  if (ranges.empty()) return;
  chains_.push_back({chain, ranges});
  tests_ += chain.size * std::min(ranges.size(), kManyRanges);
  if (ranges.front().contains(whole)) sure_matches_ += chain.size;
}

void Search::add_buckets(const BucketSet& bucket_set, EntryRange whole) {
  uint64_t buckets = 0;
  for (const EntryRange range : ranges_within(whole))
    buckets |= bucket_set.splitter.buckets_of(range);
  for (; buckets != 0; buckets &= buckets - 1) {
    const unsigned bucket = std::countr_zero(buckets);
    const Chain& chain = bucket_set.chains[bucket];
    if (chain.size != 0) add_chain(chain, bucket_set.splitter.range_of(bucket, whole));
  }
}

bool Search::collect(uint64_t most, Buffer<RowId>& out, Simd simd,
                     const Cancellation& cancellation) const {
  if (sure_matches_ > most) return false;
  for (const auto [begin, end] : sorted_runs_) {
    storage_->sorted.read(begin, end, out.extend(end - begin));
  }
  for (const UnsortedChain& unsorted : chains_) {
    storage_->pool.read_pages(unsorted.chain, [&](PageId, std::span<const Entry> entries) {
      cancellation.check();
      keep_matches(entries, unsorted.ranges, out, simd);
      return out.size() <= most;
    });
  }
  return out.size() <= most;
}

}  // namespace raw_fdw::progressive
