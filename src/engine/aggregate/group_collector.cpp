#include "engine/aggregate/group_collector.h"

#include <algorithm>

namespace raw_fdw {
namespace {

/// In a larger table nearly every lookup misses the processor's caches, which costs more than
/// partitioning the row.
constexpr size_t kCachedTableBytes = 8 << 20;
/// A lookup by the keys' codes misses the caches less often.
constexpr size_t kCodedTableBytes = 16 << 20;

/// A table of at most so many groups is flushed only if several of them together are large, as the
/// results of string_agg can be. No table is flushed whose rows have been partitioned kLastLevel
/// times. So partitioning ends however little memory there is.
constexpr GroupId kLeastFlushedGroups = 64;
constexpr size_t kLargeGroupsBytes = 4 << 20;
constexpr uint32_t kLastLevel = 12;

/// A table's growth is first predicted at so many groups. Keys that come in a cycle all look new
/// until it is complete, so each further try waits four times as long, up to the second limit.
constexpr GroupId kEarliestPrediction = 16 << 10;
constexpr GroupId kLatestPrediction = 256 << 10;

}  // namespace

GroupCollector::GroupCollector(const AggregationPlan& plan, Workspace& workspace, size_t share,
                               uint32_t level)
    : plan_(plan),
      workspace_(workspace),
      share_(share),
      level_(level),
      table_(plan, workspace.simd),
      keeps_ids_(table_.reads_row_ids()),
      reservation_(workspace.memory),
      first_prediction_(kEarliestPrediction) {}

void GroupCollector::restart(uint32_t level) {
  level_ = level;
  table_.clear();
  partitioner_.reset();
  table_rows_ = checked_rows_ = rows_to_bypass_ = checked_groups_ = 0;
}

void GroupCollector::take(GroupInput input, const Batch& batch, Task& task) {
  if (is_flushing() || rows_to_bypass_ != 0) {
    rows_to_bypass_ -= std::min<uint64_t>(rows_to_bypass_, batch.size);
    partitioner_.value().add(static_cast<uint32_t>(input), batch,
                             keeps_ids_ && input == GroupInput::Rows);
    return keep_within_memory(task);
  }

  if (input == GroupInput::Rows || input == GroupInput::Keys) {
    const size_t borrowable = workspace_.memory.limits().budget_bytes / workspace_.threads;
    const size_t room = share_ + (workspace_.memory.is_exceeded() ? 0 : borrowable);
    const size_t code_map_bytes = std::min(room, kCodedTableBytes) / 8;
    input == GroupInput::Rows ? table_.add(batch, code_map_bytes)
                              : table_.add_keys(batch, code_map_bytes);
  } else if (input == GroupInput::States) {
    table_.merge(batch);
  } else {
    table_.add_fed(static_cast<uint32_t>(input) - static_cast<uint32_t>(GroupInput::Fed), batch);
  }
  table_rows_ += batch.size;
  // A partition's table is not flushed for its size alone, since that would only repeat the work.
  if (table_.exhausted() || (level_ == 0 && has_outgrown_cache())) start_flush();
  keep_within_memory(task);
}

/// Whether the table is too large, or is sure to become so.
bool GroupCollector::has_outgrown_cache() {
  const GroupId groups = table_.size();
  if (groups <= kLeastFlushedGroups) return false;
  const size_t memory = table_.memory();
  // Partitions grow with the rows and a table only with the groups. So the more has been
  // partitioned, the larger a table is worth its cache misses.
  const size_t partitioned = partitioner_ ? partitioner_->partitions()->added_bytes() : 0;
  const size_t limit =
      std::max(partitioned / 8, table_.uses_code_map() ? kCodedTableBytes : kCachedTableBytes);
  if (memory > limit) return true;
  if (table_.uses_code_map() || groups < std::max(first_prediction_, 2 * checked_groups_))
    return false;

  // If keys come at random, the share of rows that find their group is the share of all groups that
  // the table had meanwhile.
  const auto rows = static_cast<double>(table_rows_ - checked_rows_);
  const double found = 1 - (groups - checked_groups_) / rows;
  const double mean_memory = static_cast<double>(memory) * (groups + checked_groups_) / 2 / groups;
  checked_rows_ = table_rows_;
  checked_groups_ = groups;
  return mean_memory > found * static_cast<double>(limit);
}

void GroupCollector::start_flush() {
  if (!partitioner_)
    partitioner_.emplace(RowPartitioner::by_hash(plan_.key_types(), level_), workspace_);
  next_flushed_ = 1;
}

bool GroupCollector::continue_flush(Task& task) {
  while (next_flushed_ <= table_.size()) {
    if (task.waits_for_backend() || task.cancellation().requested()) return false;
    const GroupRange groups = table_.next_range(next_flushed_, table_.size() + 1);
    next_flushed_ += groups.size;
    partitioner_.value().add(static_cast<uint32_t>(GroupInput::States),
                             table_.read_states(groups, flushed_states_), false);
    spill(task);
  }
  next_flushed_ = kNoGroup;

  // The table gets another try now and then, since later rows may have fewer groups.
  constexpr uint64_t kRowsPerGroupThatPay = 2;
  constexpr uint64_t kBypassedRowsPerTriedRow = 32;
  const bool has_paid = table_rows_ >= kRowsPerGroupThatPay * table_.size();
  first_prediction_ = std::min(4 * first_prediction_, kLatestPrediction);
  const uint64_t rows_of_next_try = std::max<uint64_t>(table_rows_, first_prediction_);
  rows_to_bypass_ = has_paid ? 0 : kBypassedRowsPerTriedRow * rows_of_next_try;
  table_rows_ = checked_rows_ = checked_groups_ = 0;
  has_paid && !workspace_.memory.is_exceeded() ? table_.clear() : free_table();
  return true;
}

void GroupCollector::free_table() { table_ = GroupTable(plan_, workspace_.simd); }

void GroupCollector::reserve_memory() {
  reservation_.resize(table_.memory() + (partitioner_ ? partitioner_->staged_memory() : 0));
}

/// Frees what is cheapest to lose first: partitioned rows, then the table, then the buffers.
void GroupCollector::keep_within_memory(Task& task) {
  const auto has_too_much = [&] {
    reserve_memory();
    spill(task);
    return workspace_.memory.is_exceeded() && reservation_.bytes() > share_ &&
           !task.waits_for_backend();
  };
  const auto can_be_divided = [&] {
    return level_ < kLastLevel && (table_.size() > kLeastFlushedGroups ||
                                   (table_.size() > 1 && table_.memory() > kLargeGroupsBytes));
  };
  if (has_too_much() && !is_flushing() && can_be_divided()) start_flush();
  if (is_flushing()) continue_flush(task);
  if (!partitioner_ || !has_too_much()) return;
  partitioner_->flush_and_trim();
  reserve_memory();
  spill(task);
}

void GroupCollector::spill(Task& task) {
  if (partitioner_) partitioner_->partitions()->spill_while_exceeded(task);
}

bool GroupCollector::partition_all(Task& task) {
  if (!is_flushing()) start_flush();
  if (!continue_flush(task)) return false;
  free_table();
  partitioner_.value().flush_and_trim();
  reservation_.resize(0);
  return partitioner_->partitions()->make_room_for_reading(task);
}

}  // namespace raw_fdw
