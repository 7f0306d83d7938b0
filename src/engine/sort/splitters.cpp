#include "engine/sort/splitters.h"

#include <algorithm>

#include "base/checksum.h"
#include "engine/sort/row_sorter.h"

namespace raw_fdw {

void RowSample::add(const Batch& batch) {
  constexpr size_t kMostRows = 8 << 10;
  constexpr size_t kMostBytes = 2 << 20;
  constexpr size_t kLeastRows = 16;
  RowList storage;
  const std::span<const RowIndex> live = batch.live_rows(storage);
  size_t count = 0;
  // The gaps vary, since a fixed one might keep step with a pattern in the rows.
  for (; gap_ < live.size(); gap_ += 1 + mix_hash(stride_, ++draws_) % (2 * stride_ - 1)) {
    storage[count++] = live[gap_];
  }
  gap_ -= live.size();
  rows_.append(batch, {storage.data(), count});
  while (rows_.size() > kMostRows || (rows_.size() > kLeastRows && rows_.memory() > kMostBytes)) {
    drop_every_other_row();
  }
}

void RowSample::absorb(RowSample& other) {
  while (stride_ < other.stride_) drop_every_other_row();
  while (other.stride_ < stride_) other.drop_every_other_row();
  std::vector<RowIndex> all(other.rows_.size());
  std::iota(all.begin(), all.end(), 0);
  rows_.append(other.rows(), all);
  if (rows_.size() > kMaxChunkRows / 2) drop_every_other_row();
}

void RowSample::drop_every_other_row() {
  std::vector<RowIndex> kept;
  for (size_t row = 0; row < rows_.size(); row += 2) kept.push_back(static_cast<RowIndex>(row));
  BatchBuilder fewer(columns_, true);
  fewer.append(rows(), kept);
  rows_ = std::move(fewer);
  stride_ *= 2;
}

Splitters::Splitters(const RowOrder& order, const Batch& sample, size_t partitions,
                     const Cancellation& cancellation)
    : order_(order), storage_(sample.columns.size(), true) {
  RowSorter sorter;
  const std::span<const uint32_t> sorted = sorter.sort(sample, order, true, cancellation);
  const size_t ranges = std::max<size_t>(2, partitions / 2);
  RowIndex last = 0;
  for (size_t i = 1; i < ranges; ++i) {
    const auto row = static_cast<RowIndex>(sorted[i * sorted.size() / ranges]);
    if (i != 1 && order.compare(sample, last, sample, row) == 0) continue;
    last = row;
    storage_.append(sample, {&row, 1});
    ranks_.push_back(rank_of(sample, row));
  }
  splitters_ = &storage_.batch();
}

Int128 Splitters::rank_of(const Batch& rows, size_t row) const {
  if (order_.keys.empty()) return rows.ids[row];
  return key_rank(order_.keys[0], *rows.columns[order_.keys[0].source], row);
}

void Splitters::assign(const Batch& rows, uint8_t* partitions) const {
  for (size_t row = 0; row < rows.size; ++row) {
    const Int128 rank = rank_of(rows, row);
    size_t low = 0;
    for (size_t count = ranks_.size(); count > 1; count -= count / 2) {
      low += ranks_[low + count / 2 - 1] < rank ? count / 2 : 0;
    }
    low += ranks_[low] < rank ? 1 : 0;
    size_t high = low;
    if (low < ranks_.size() && ranks_[low] == rank) {
      high = std::upper_bound(ranks_.begin() + low, ranks_.end(), rank) - ranks_.begin();
    }
    int order = 1;
    while (low < high && order != 0) {
      const size_t middle = (low + high) / 2;
      order = order_.compare(rows, row, *splitters_, middle);
      order < 0 ? high = middle : low = middle + (order > 0 ? 1 : 0);
    }
    partitions[row] = 2 * low + (order == 0 ? 1 : 0);
  }
}

}  // namespace raw_fdw
