#include "engine/aggregate/group_reader.h"

namespace raw_fdw {
namespace {

/// Joins neighbouring partitions until a range has `rows`. Returns the ranges as their bounds.
std::vector<uint32_t> ranges_of(const RowPartitions& partitions, uint64_t rows) {
  std::vector<uint32_t> bounds = {0};
  uint64_t in_range = 0;
  for (uint32_t partition = 0; partition < partitions.count(); ++partition) {
    in_range += partitions.rows(partition);
    if (in_range < rows && partition + 1 < partitions.count()) continue;
    bounds.push_back(partition + 1);
    in_range = 0;
  }
  return bounds;
}

}  // namespace

GroupMorsels GroupMorsels::of(std::unique_ptr<GroupCollector> complete) {
  const GroupId end = complete->table().size() + 1;
  GroupMorsels morsels{.complete = std::move(complete), .bounds = {}};
  for (GroupId first = 1; first < end; first += kRows) morsels.bounds.push_back(first);
  morsels.bounds.push_back(end);
  return morsels;
}

GroupMorsels GroupMorsels::of(std::shared_ptr<const RowPartitions> partitions) {
  // Partitions that had to be spilled were short of memory, and so are not joined.
  std::vector<uint32_t> bounds = ranges_of(*partitions, partitions->has_spilled() ? 1 : kRows);
  return {.partitions = std::move(partitions), .bounds = std::move(bounds)};
}

GroupReader::GroupReader(const GroupMorsels& morsels, const AggregationPlan& plan,
                         Workspace& workspace, size_t share)
    : morsels_(morsels), cursor_(workspace.simd) {
  if (morsels.partitions) collector_.emplace(plan, workspace, share, 1);
}

void GroupReader::start(size_t morsel) {
  const uint32_t first = morsels_.bounds[morsel];
  const uint32_t end = morsels_.bounds[morsel + 1];
  if (morsels_.partitions) return ranges_.push_back({morsels_.partitions, first, end, 1});
  table_ = &morsels_.complete->table();
  next_group_ = first;
  end_group_ = end;
}

const Batch* GroupReader::next(Task& task) {
  if (next_group_ < end_group_) {
    const GroupRange groups = table_->next_range(next_group_, end_group_);
    next_group_ += groups.size;
    batch_ = table_->read_results(groups, results_);
    batch_.ids.base = morsels_.row_id;
    batch_.morsel_rows = groups.size;
    return &batch_;
  }
  if (ranges_.empty()) return nullptr;
  switch (phase_) {
    case Phase::Idle: start_range(); break;
    case Phase::Grouping: group_some(task); break;
    case Phase::Partitioning:
      if (collector_.value().partition_all(task)) split_range();
      break;
  }
  return &kNoRows;
}

void GroupReader::start_range() {
  const PartitionRange& range = ranges_.back();
  collector_.value().restart(range.level);
  cursor_.start(*range.partitions, range.first, range.end);
  phase_ = Phase::Grouping;
}

void GroupReader::group_some(Task& task) {
  GroupCollector& collector = collector_.value();
  if (const Batch* rows = cursor_.next()) {
    collector.take(static_cast<GroupInput>(cursor_.tag()), *rows, task);
  } else if (collector.has_partitioned()) {
    phase_ = Phase::Partitioning;
  } else {
    ranges_.pop_back();
    phase_ = Phase::Idle;
    table_ = &collector.table();
    next_group_ = 1;
    end_group_ = table_->size() + 1;
  }
}

void GroupReader::split_range() {
  const uint32_t level = ranges_.back().level + 1;
  ranges_.pop_back();
  phase_ = Phase::Idle;
  const std::shared_ptr<const RowPartitions> parts = collector_.value().partitions();
  const std::vector<uint32_t> bounds = ranges_of(*parts, 1);
  for (size_t i = 1; i < bounds.size(); ++i) {
    ranges_.push_back({parts, bounds[i - 1], bounds[i], level});
  }
}

}  // namespace raw_fdw
