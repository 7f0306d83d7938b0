#include "engine/aggregate/grouper.h"

#include <algorithm>

namespace raw_fdw {
namespace {

/// In a larger table nearly every lookup misses the processor's caches, which costs more than
/// partitioning the row.
constexpr size_t kCachedTableBytes = 8 << 20;
/// A lookup by the keys' codes misses the caches less often.
constexpr size_t kCodedTableBytes = 16 << 20;

/// So few groups stay in their table whatever their size, and so do those that have been
/// partitioned so often. Both end the partitioning.
constexpr GroupId kLeastFlushedGroups = 64;
constexpr uint32_t kLastLevel = 12;

}  // namespace

Grouper::Grouper(const AggregationPlan& plan, Workspace& workspace, size_t share, uint32_t level)
    : plan_(plan),
      workspace_(workspace),
      share_(share),
      level_(level),
      table_(plan, workspace.simd),
      keeps_ids_(table_.reads_row_ids()),
      reservation_(workspace.memory) {}

void Grouper::restart(uint32_t level) {
  level_ = level;
  table_.clear();
  partitioner_.reset();
  table_rows_ = checked_rows_ = rows_to_bypass_ = bypass_length_ = checked_groups_ = 0;
}

void Grouper::take(GroupInput input, const Batch& batch, Task& task) {
  if (rows_to_bypass_ != 0) {
    rows_to_bypass_ -= std::min<uint64_t>(rows_to_bypass_, batch.size);
    partitioner_.value().add(static_cast<uint32_t>(input), batch,
                             keeps_ids_ && input == GroupInput::Rows);
    return keep_within_memory(task);
  }

  if (input == GroupInput::Rows) {
    const size_t borrowable = workspace_.memory.limits().budget_bytes / workspace_.threads;
    const size_t room = share_ + (workspace_.memory.is_exceeded() ? 0 : borrowable);
    table_.add(batch, std::min(room, kCodedTableBytes) / 8);
  } else if (input == GroupInput::States) {
    table_.merge(batch);
  } else {
    table_.count_distinct(
        static_cast<size_t>(input) - static_cast<size_t>(GroupInput::DistinctValues), batch);
  }
  table_rows_ += batch.size;
  // A partition's table is not flushed for its size alone, since that would only repeat the work.
  if (table_.exhausted() || (level_ == 0 && has_outgrown_cache())) flush_table(task);
  keep_within_memory(task);
}

/// Whether the table is too large, or is sure to become so.
bool Grouper::has_outgrown_cache() {
  constexpr GroupId kFirstCheck = 16 << 10;
  const GroupId groups = table_.size();
  if (groups <= kLeastFlushedGroups) return false;
  const size_t memory = table_.memory();
  if (table_.uses_code_map()) return memory > kCodedTableBytes;
  if (memory > kCachedTableBytes) return true;
  if (groups < std::max(kFirstCheck, 2 * checked_groups_)) return false;

  // If keys come at random, the share of rows that find their group is the share of all groups that
  // the table had meanwhile.
  const auto rows = static_cast<double>(table_rows_ - checked_rows_);
  const double found = 1 - (groups - checked_groups_) / rows;
  const double mean_memory = static_cast<double>(memory) * (groups + checked_groups_) / 2 / groups;
  checked_rows_ = table_rows_;
  checked_groups_ = groups;
  return mean_memory > found * kCachedTableBytes;
}

void Grouper::flush_table(Task& task) {
  if (!partitioner_) partitioner_.emplace(plan_.key_types(), level_, workspace_);
  for (GroupId first = 1; first <= table_.size(); first += kBatchRows) {
    const GroupRange groups = GroupTable::range_from(first, table_.size() + 1);
    partitioner_->add(static_cast<uint32_t>(GroupInput::States),
                      table_.read_states(groups, flushed_states_), false);
    spill(task);
  }

  // The table gets another try now and then, since the keys may change their ways.
  constexpr uint64_t kRowsPerGroupThatPay = 2;
  constexpr uint64_t kLongestBypass = 1 << 24;
  const bool has_paid = table_rows_ >= kRowsPerGroupThatPay * table_.size();
  bypass_length_ =
      has_paid ? 0 : std::min(std::max(32 * table_rows_, 4 * bypass_length_), kLongestBypass);
  rows_to_bypass_ = bypass_length_;
  table_rows_ = checked_rows_ = checked_groups_ = 0;
  has_paid ? table_.clear() : free_table();
}

void Grouper::free_table() { table_ = GroupTable(plan_, workspace_.simd); }

void Grouper::reserve_memory() {
  reservation_.resize(table_.memory() + (partitioner_ ? partitioner_->staged_memory() : 0));
}

void Grouper::keep_within_memory(Task& task) {
  reserve_memory();
  spill(task);
  if (!workspace_.memory.is_exceeded() || task.waits_for_backend() ||
      reservation_.bytes() <= share_) {
    return;
  }
  if (table_.size() > kLeastFlushedGroups && level_ < kLastLevel) {
    flush_table(task);
    free_table();
  }
  if (partitioner_) partitioner_->flush_and_trim();
  reserve_memory();
  spill(task);
}

void Grouper::spill(Task& task) {
  while (workspace_.memory.is_exceeded() && partitioner_ &&
         partitioner_->partitions()->memory() != 0 && !task.waits_for_backend() &&
         !task.cancellation().requested()) {
    partitioner_->partitions()->spill_some(task);
  }
}

bool Grouper::partition_all(Task& task) {
  if (table_.size() != 0 || !partitioner_) flush_table(task);
  free_table();
  partitioner_.value().flush_and_trim();
  reservation_.resize(0);

  // A table takes several times the room of its partition, and each thread has one.
  HashPartitions& partitions = *partitioner_->partitions();
  const double share_for_tables = std::min(1.0, 4.0 * workspace_.threads / partitions.count());
  const auto room_for_tables = [&] {
    return static_cast<size_t>(partitions.memory() * share_for_tables * workspace_.threads);
  };
  while (partitions.memory() != 0 && !workspace_.memory.has_room_for(room_for_tables())) {
    task.cancellation().check();
    if (!partitions.spill_some(task)) return false;
  }
  return true;
}

}  // namespace raw_fdw
