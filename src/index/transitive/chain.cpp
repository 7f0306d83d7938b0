#include "index/transitive/chain.h"

#include <utility>

namespace raw_fdw::transitive {

namespace {

/// The entries of a full bucket that are on the wrong side of a pivot.
class MisplacedEntries {
 public:
  /// Marks the misplaced entries of `full`, and prefetches `ahead` meanwhile: buckets lie anywhere
  /// in memory, so the processor cannot predict the next one.
  void mark(Bucket& full, const Bucket& ahead, Entry pivot, bool is_low, Simd simd) {
    bucket = &full;
    entries_ = full.uncrack();
    mark_above(entries_, pivot, reinterpret_cast<const Entry*>(&ahead + 1), bits_.data(), simd);
    words_ = entries_.size() / 64;
    for (size_t word = 0; !is_low && word < words_; ++word) bits_[word] = ~bits_[word];
  }

  /// Whether no misplaced entry is left. If one is, word words_ - 1 has a bit set afterwards.
  bool is_done() {
    while (words_ != 0 && bits_[words_ - 1] == 0) --words_;
    return words_ == 0;
  }

  void swap_with(MisplacedEntries& other) {
    while (!is_done() && !other.is_done()) {
      Entry* ours = &entries_[64 * (words_ - 1)];
      Entry* theirs = &other.entries_[64 * (other.words_ - 1)];
      uint64_t our_bits = bits_[words_ - 1];
      uint64_t their_bits = other.bits_[other.words_ - 1];
      while (our_bits != 0 && their_bits != 0) {
        std::swap(ours[__builtin_ctzll(our_bits)], theirs[__builtin_ctzll(their_bits)]);
        our_bits &= our_bits - 1;
        their_bits &= their_bits - 1;
      }
      bits_[words_ - 1] = our_bits;
      other.bits_[other.words_ - 1] = their_bits;
    }
  }

  Bucket* bucket = nullptr;

 private:
  std::span<Entry> entries_;
  std::array<uint64_t, kMaxBucketEntries / 64> bits_;
  size_t words_ = 0;
};

}  // namespace

/// Keeps a reservoir sample, since walking to a random bucket would take long.
void Chain::add_to_sample(const Bucket& bucket, PivotRandom& random) {
  ++sampled_buckets_;
  for (Entry& entry : sample_) {
    if (random.below(sampled_buckets_) == 0) entry = bucket.random_entry(random);
  }
}

uint32_t Chain::make_more_room(BucketAllocator& allocator) {
  if (head_ && head_->compact().size() < allocator.capacity)
    return allocator.capacity - head_->size();
  if (head_) add_to_sample(*head_, allocator.random);
  auto* bucket = new (allocator.blocks.take()) Bucket();
  bucket->next = head_;
  head_ = bucket;
  return allocator.capacity;
}

void Chain::extend(size_t count) {
  head_->extend(count);
  size_ += count;
}

void Chain::append(std::span<const Entry> entries, BucketAllocator& allocator) {
  for (size_t count = 0; !entries.empty(); entries = entries.subspan(count)) {
    count = std::min<size_t>(entries.size(), make_room(allocator));
    std::copy_n(entries.begin(), count, head_->end());
    extend(count);
  }
}

Bucket* Chain::unlink_after(Bucket* previous) {
  ArenaPointer<Bucket>& link = previous != nullptr ? previous->next : head_;
  Bucket* bucket = link.get();
  link = bucket->next;
  size_ -= bucket->size();
  return bucket;
}

void Chain::link(Bucket& bucket, BucketAllocator& allocator) {
  ArenaPointer<Bucket>& link = head_ && head_->size() < allocator.capacity ? head_->next : head_;
  bucket.next = link;
  link = &bucket;
  size_ += bucket.size();
  add_to_sample(bucket, allocator.random);
}

void Chain::split_by_copying(Bucket& bucket, Entry pivot, Chain& low, Chain& high,
                             BucketAllocator& allocator) {
  std::array<Entry, kMaxBucketEntries> highs;
  const std::span<Entry> entries = bucket.uncrack();
  const size_t lows = split_at(entries, pivot, entries.data(), highs.data());
  low.append(entries.first(lows), allocator);
  high.append({highs.data(), entries.size() - lows}, allocator);
  allocator.blocks.give_back(&bucket);
}

/// Full buckets are split in place by the Fusion algorithm of the Trimmer paper: a pass without
/// branches marks the misplaced entries in one bucket for each side, and another pass swaps them.
/// Other buckets are split by copying, which also packs them.
void Chain::split(Entry pivot, size_t buckets, Chain& low, Chain& high, BucketAllocator& allocator,
                  Simd simd) {
  std::array<MisplacedEntries, 2> sides;
  auto& [for_low, for_high] = sides;
  for (; head_ && buckets != 0; --buckets) {
    Bucket& bucket = *unlink_after(nullptr);
    if (bucket.size() < allocator.capacity) {
      split_by_copying(bucket, pivot, low, high, allocator);
      continue;
    }
    const bool is_low = for_low.bucket == nullptr;
    (is_low ? for_low : for_high).mark(bucket, head_ ? *head_ : bucket, pivot, is_low, simd);
    if (for_low.bucket != nullptr && for_high.bucket != nullptr) for_low.swap_with(for_high);
    if (for_low.bucket != nullptr && for_low.is_done())
      low.link(*std::exchange(for_low.bucket, nullptr), allocator);
    if (for_high.bucket != nullptr && for_high.is_done())
      high.link(*std::exchange(for_high.bucket, nullptr), allocator);
  }
  for (const MisplacedEntries& side : sides) {
    if (side.bucket != nullptr) split_by_copying(*side.bucket, pivot, low, high, allocator);
  }
}

Entry Chain::pivot(PivotRandom& random) const {
  constexpr uint64_t kShortWalk = 8;
  auto picks = sample_;
  for (size_t i = 0; sampled_buckets_ < kShortWalk && i < picks.size(); ++i) {
    uint64_t position = random.below(size_);
    const Bucket* bucket = head();
    for (; position >= bucket->size(); bucket = bucket->next.get()) position -= bucket->size();
    picks[i] = bucket->random_entry(random);
  }
  std::sort(picks.begin(), picks.end());
  return picks[picks.size() / 2];
}

Bucket* Chain::erase_after(Bucket* previous, const DeletionFilter& is_deleted,
                           BucketAllocator& allocator) {
  Bucket* bucket = (previous != nullptr ? previous->next : head_).get();
  size_ -= bucket->erase(is_deleted);
  if (bucket->size() != 0) return bucket;
  allocator.blocks.give_back(unlink_after(previous));
  return previous;
}

void Chain::clear(BucketAllocator& allocator) {
  while (head_) allocator.blocks.give_back(unlink_after(nullptr));
  sampled_buckets_ = 0;
}

}  // namespace raw_fdw::transitive
