#include "index/progressive/step.h"

namespace raw_fdw::progressive {

Storage::Storage(uint64_t entries, size_t extra_pages, ArrayAllocator& allocator)
    : size(entries),
      pool(PagePool::page_bits_for(entries),
           (SortedArray::positions_for(entries) >> PagePool::page_bits_for(entries)) + extra_pages,
           allocator),
      sorted(entries, pool, allocator) {}

bool Step::begin(Storage& storage, Work planned) {
  storage_ = &storage;
  work = planned;
  consumed_.clear();
  return can_afford(work);
}

std::span<Entry> Step::consume(Chain& chain, uint64_t most) {
  entries_.clear();
  const Chain whole = chain;
  storage_->pool.read_pages(whole, [&](PageId id, std::span<const Entry> page) {
    entries_.append(page.data(), page.size());
    consumed_.push_back(id);
    storage_->pool.drop_head(chain);
    return entries_.size() < most;
  });
  return entries_;
}

Outcome Step::take(size_t pages) {
  // Only the pages of other steps under way can exhaust the pool.
  if (!storage_->pool.may_take(pages)) return Outcome::Busy;
  return storage_->pool.take(pages, allocate_block, taken_) ? Outcome::Done : Outcome::NoRoom;
}

void Step::give_back(Buffer<PageId>& pages) {
  for (const PageId id : pages) storage_->pool.give_back(id);
  pages.clear();
}

Outcome Step::distribute(std::span<const Entry> entries, BucketSet& bucket_set) {
  const PagePool& pool = storage_->pool;
  const unsigned buckets = bucket_set.splitter.buckets();
  bucket_set.splitter.group(entries, groups_);
  size_t pages = 0;
  for (unsigned i = 0; i < buckets; ++i) {
    pages += pool.pages_to_append(bucket_set.chains[i], groups_.buckets[i].size());
  }
  {
    const std::lock_guard lock(storage_->mutex);
    if (const Outcome outcome = take(pages); outcome != Outcome::Done) return outcome;
  }
  std::span<const PageId> supply = taken_;
  for (unsigned i = 0; i < buckets; ++i)
    pool.append(bucket_set.chains[i], groups_.buckets[i], supply);
  return Outcome::Done;
}

Outcome Step::map_sorted(uint64_t begin, uint64_t end) {
  const std::lock_guard lock(storage_->mutex);
  const Outcome outcome = take(storage_->sorted.unmapped_pages(begin, end));
  if (outcome != Outcome::Done) return outcome;
  storage_->sorted.map(begin, end, taken_);
  taken_.clear();
  return outcome;
}

}  // namespace raw_fdw::progressive
