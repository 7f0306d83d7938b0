#include "index/progressive/splitter.h"

#include <algorithm>
#include <bit>

#include "index/kernels.h"

namespace raw_fdw::progressive {
namespace {

/// Returns `count` set bits from bit `first` on, wrapping around.
uint64_t bit_run(unsigned first, uint64_t count) {
  return count >= 64 ? ~uint64_t{0} : std::rotl(low_bits(count), static_cast<int>(first));
}

}  // namespace

Splitter Splitter::by_bounds(std::span<const Entry> bounds) {
  Splitter splitter;
  splitter.buckets_ = bounds.size() + 1;
  splitter.bounds_.fill(UINT64_MAX);
  std::copy(bounds.begin(), bounds.end(), splitter.bounds_.begin());
  return splitter;
}

Splitter Splitter::by_high_digit(EntryRange range) {
  Splitter splitter;
  splitter.kind_ = Kind::HighDigit;
  splitter.base_ = range.first;
  splitter.shift_ = std::bit_width((range.last - range.first) >> kDigitBits);
  return splitter;
}

Splitter Splitter::by_low_digit(unsigned shift) {
  Splitter splitter;
  splitter.kind_ = Kind::LowDigit;
  splitter.shift_ = shift;
  return splitter;
}

inline unsigned Splitter::bucket_by_bounds(Entry entry) const {
  unsigned bucket = 0;
  for (unsigned step = kMaxBuckets / 2; step != 0; step /= 2) {
    bucket += step * static_cast<unsigned>(bounds_[bucket + step - 1] < entry);
  }
  return bucket;
}

uint64_t Splitter::buckets_of(EntryRange range) const {
  if (kind_ == Kind::Bounds) {
    const unsigned first = bucket_by_bounds(range.first);
    return bit_run(first, bucket_by_bounds(range.last) - first + 1);
  }
  const uint64_t first = (std::max(range.first, base_) - base_) >> shift_;
  const uint64_t last = (std::max(range.last, base_) - base_) >> shift_;
  if (kind_ == Kind::HighDigit && first >= kMaxBuckets) return 0;
  const uint64_t most = kind_ == Kind::HighDigit ? kMaxBuckets - 1 - first : kMaxBuckets;
  return bit_run(first % kMaxBuckets, std::min(last - first, most) + 1);
}

EntryRange Splitter::range_of(unsigned bucket, EntryRange whole) const {
  if (kind_ == Kind::LowDigit) return whole;
  if (kind_ == Kind::Bounds) {
    return {bucket == 0 ? whole.first : bounds_[bucket - 1] + 1,
            std::min(bounds_[bucket], whole.last)};
  }
  const Entry first = base_ + (Entry{bucket} << shift_);
  return {first, first + std::min(low_bits(shift_), whole.last - first)};
}

void Splitter::group(std::span<const Entry> entries, GroupedEntries& groups) const {
  const size_t count = entries.size();
  groups.buckets.fill({});
  if (is_pivot()) {
    groups.entries.resize(2 * count);
    Entry* low = groups.entries.data();
    Entry* high = low + count;
    const size_t lows = split_at(entries, bounds_[0], low, high);
    groups.buckets[0] = {low, lows};
    groups.buckets[1] = {high, count - lows};
    return;
  }

  groups.bucket_numbers.resize(count);
  uint8_t* __restrict bucket_numbers = groups.bucket_numbers.data();
  std::array<uint32_t, kMaxBuckets> sizes{};
  if (kind_ == Kind::Bounds) {
    for (size_t i = 0; i < count; ++i) ++sizes[bucket_numbers[i] = bucket_by_bounds(entries[i])];
  } else {
    const Entry base = base_;
    const unsigned shift = shift_;
    for (size_t i = 0; i < count; ++i) {
      ++sizes[bucket_numbers[i] = ((entries[i] - base) >> shift) % kMaxBuckets];
    }
  }

  groups.entries.resize(count);
  std::array<Entry*, kMaxBuckets> next{};
  Entry* start = groups.entries.data();
  for (unsigned bucket = 0; bucket < kMaxBuckets; start += sizes[bucket++]) {
    next[bucket] = start;
    groups.buckets[bucket] = {start, sizes[bucket]};
  }
  for (size_t i = 0; i < count; ++i) *next[bucket_numbers[i]]++ = entries[i];
}

}  // namespace raw_fdw::progressive
