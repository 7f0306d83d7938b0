#include "engine/spill/row_partitioner.h"

#include <algorithm>
#include <numeric>

#include "engine/key_values.h"

namespace raw_fdw {
namespace {

/// The staged rows are gathered in a random order, so they should stay in the processor's cache.
constexpr size_t kStagedBytes = 1 << 20;

/// With little memory, many partitions would each get too few rows at a time.
size_t partition_count(const MemoryGrant::Limits& limits) {
  constexpr size_t kLeastBytesPerPartition = 32 << 10;
  return std::bit_floor(
      std::clamp<size_t>((limits.own_bytes + limits.budget_bytes) / kLeastBytesPerPartition, 16,
                         RowPartitions::kMaxCount));
}

}  // namespace

RowPartitioner::Assign RowPartitioner::by_hash(std::vector<ValueType> key_types, uint64_t seed) {
  return
      [types = std::move(key_types), seed](const Batch& rows, size_t count, uint8_t* partitions) {
        std::array<uint64_t, kBatchRows> hashes;
        for (size_t first = 0; first < rows.size; first += kBatchRows) {
          const size_t size = std::min(kBatchRows, rows.size - first);
          hash_keys(types, rows.columns, first, seed, {hashes.data(), size});
          uint8_t* __restrict out = partitions + first;
          for (size_t i = 0; i < size; ++i) out[i] = (hashes[i] >> 32) & (count - 1);
        }
      };
}

RowPartitioner::RowPartitioner(Assign assign, Workspace& workspace)
    : assign_(std::move(assign)),
      simd_(workspace.simd),
      partitions_(
          std::make_shared<RowPartitions>(partition_count(workspace.memory.limits()), workspace)) {}

void RowPartitioner::add(uint32_t tag, const Batch& batch, bool keeps_ids) {
  if (!staged_ || tag != staged_tag_) {
    flush();
    staged_.emplace(batch.columns.size(), keeps_ids);
    staged_tag_ = tag;
  }
  RowList rows;
  staged_->append(batch, batch.live_rows(rows));
  if (staged_->size() + kBatchRows > kMaxChunkRows || staged_->memory() >= kStagedBytes) flush();
}

void RowPartitioner::flush() {
  if (!staged_ || staged_->size() == 0) return;
  const Batch& staged = staged_->batch();
  const size_t count = partitions_->count();

  std::array<uint32_t, RowPartitions::kMaxCount> rows{};
  partition_of_row_.resize(staged.size);
  assign_(staged, count, partition_of_row_.data());
  const uint8_t* __restrict partition_of_row = partition_of_row_.data();
  for (size_t row = 0, size = staged.size; row < size; ++row) ++rows[partition_of_row[row]];

  std::array<uint32_t, RowPartitions::kMaxCount> ends;
  std::exclusive_scan(rows.begin(), rows.end(), ends.begin(), 0U);
  sorted_rows_.resize(staged.size);
  RowIndex* __restrict sorted = sorted_rows_.data();
  for (size_t row = 0, size = staged.size; row < size; ++row) {
    sorted[ends[partition_of_row[row]]++] = static_cast<RowIndex>(row);
  }

  RowPartitions::Offsets offsets{};
  run_.clear();
  for (size_t partition = 0, next = 0; partition < count; ++partition) {
    while (next < ends[partition]) {
      const size_t size = std::min(kBatchRows, ends[partition] - next);
      encode_batch(staged_tag_, staged, {sorted + next, size}, simd_, run_);
      next += size;
    }
    offsets[partition + 1] = run_.size();
  }
  partitions_->add_run(run_, offsets, rows);
  staged_->clear();
}

void RowPartitioner::flush_and_trim() {
  flush();
  staged_.reset();
  partition_of_row_ = {};
  sorted_rows_ = {};
  run_ = {};
}

}  // namespace raw_fdw
