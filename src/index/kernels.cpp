#include "index/kernels.h"

#include <hwy/contrib/sort/vqsort.h>

#include <algorithm>
#include <bit>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "index/kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {

/// Only the comparison is vectorized, since few entries pass. Highway 1.0 would compress 64-bit
/// lanes through a table that GCC copies on each call.
size_t keep_kernel(const Entry* entries, size_t count, Entry first, Entry last, RowId* out) {
  const Tag<Entry> tag;
  // An entry below `first` wraps around, so one comparison tests both ends.
  const auto from = hn::Set(tag, first);
  const auto span = hn::Set(tag, last - first);
  size_t done = 0;
  size_t kept = 0;
  for (; done + 64 <= count; done += 64) {
    uint64_t outside = 0;
    for (size_t i = 0; i < 64; i += hn::Lanes(tag)) {
      const auto distances = hn::Sub(hn::LoadU(tag, entries + done + i), from);
      outside |= mask_bits(tag, hn::Gt(distances, span)) << i;
    }
    for (uint64_t inside = ~outside; inside != 0; inside &= inside - 1) {
      out[kept++] = entries[done + std::countr_zero(inside)];
    }
  }
  for (; done < count; ++done) {
    out[kept] = entries[done];
    kept += entries[done] - first <= last - first ? 1 : 0;
  }
  return kept;
}

void mark_kernel(const Entry* entries, size_t words, Entry pivot, const Entry* ahead,
                 uint64_t* bits) {
  const Tag<Entry> tag;
  const auto pivots = hn::Set(tag, pivot);
  for (size_t word = 0; word < words; ++word, entries += 64, ahead += 64) {
    uint64_t above = 0;
    for (size_t i = 0; i < 64; i += 8) __builtin_prefetch(ahead + i);
    for (size_t i = 0; i < 64; i += hn::Lanes(tag))
      above |= mask_bits(tag, hn::Gt(hn::LoadU(tag, entries + i), pivots)) << i;
    bits[word] = above;
  }
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(keep_kernel);
HWY_EXPORT(mark_kernel);

void mark_above(std::span<const Entry> entries, Entry pivot, const Entry* ahead, uint64_t* bits,
                Simd simd) {
  RAW_FDW_KERNEL(mark_kernel, simd)(entries.data(), entries.size() / 64, pivot, ahead, bits);
}

size_t split_at(std::span<const Entry> entries, Entry pivot, Entry* low, Entry* high) {
  size_t lows = 0;
  size_t highs = 0;
#pragma GCC unroll 4
  for (const Entry entry : entries) {
    low[lows] = high[highs] = entry;
    const size_t above = entry > pivot ? 1 : 0;
    highs += above;
    lows += 1 - above;
  }
  return lows;
}

size_t keep_within(std::span<const Entry> entries, EntryRange range, RowId* out, Simd simd) {
  return RAW_FDW_KERNEL(keep_kernel, simd)(entries.data(), entries.size(), range.first, range.last,
                                           out);
}

EntrySorter::EntrySorter() = default;
EntrySorter::EntrySorter(EntrySorter&& other) noexcept = default;
EntrySorter& EntrySorter::operator=(EntrySorter&& other) noexcept = default;
EntrySorter::~EntrySorter() = default;

void EntrySorter::sort(std::span<Entry> entries) {
  if (!sorter_) sorter_ = std::make_unique<hwy::Sorter>();
  (*sorter_)(entries.data(), entries.size(), hwy::SortAscending());
}

void EntrySorter::sort(std::span<RowId> row_ids) {
  // Most lookups find few rows, and std::sort spares them allocating the vector sorter.
  constexpr size_t kFew = 96;
  if (row_ids.size() <= kFew) return std::sort(row_ids.begin(), row_ids.end());
  if (!sorter_) sorter_ = std::make_unique<hwy::Sorter>();
  (*sorter_)(row_ids.data(), row_ids.size(), hwy::SortAscending());
}

}  // namespace raw_fdw
#endif
