#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "engine/aggregate/group_collector.h"

namespace raw_fdw {

/// The finished work of an Aggregation's threads, cut into morsels: ranges of the groups of one
/// table, or ranges of hash partitions that are still to be grouped.
struct GroupMorsels {
  /// A morsel has about so many groups, or rows of partitions. Their table then stays in the cache.
  static constexpr size_t kRows = 16 << 10;

  static GroupMorsels of(std::unique_ptr<GroupCollector> complete);
  static GroupMorsels of(std::shared_ptr<const RowPartitions> partitions);

  size_t count() const { return bounds.size() - 1; }

  std::unique_ptr<GroupCollector> complete{};  ///< Null if there are partitions.
  std::shared_ptr<const RowPartitions> partitions{};
  /// The first group or partition of each morsel, followed by the end of the last.
  std::vector<uint32_t> bounds = {0};
  int64_t row_id = 0;  ///< Groups have no order, so all have this id.
};

/// Gives the results of morsels. A range of partitions that turns out not to fit in memory is
/// partitioned again, and its parts are grouped one after the other.
class GroupReader final : public Source::Reader {
 public:
  /// The references must outlive the reader. See GroupCollector for `share`.
  GroupReader(const GroupMorsels& morsels, const AggregationPlan& plan, Workspace& workspace,
              size_t share);

  void start(size_t morsel) override;
  const Batch* next(Task& task) override;

 private:
  struct PartitionRange {
    std::shared_ptr<const RowPartitions> partitions;
    uint32_t first;
    uint32_t end;
    uint32_t level;
  };

  enum class Phase { Idle, Grouping, Partitioning };

  void start_range();
  /// Takes one batch of the current range into the collector.
  void group_some(Task& task);
  void split_range();

  const GroupMorsels& morsels_;
  std::optional<GroupCollector> collector_;
  RowPartitions::Cursor cursor_;
  /// The ranges that the morsel has left. Unless the reader is idle, the last is being worked on.
  std::vector<PartitionRange> ranges_;
  Phase phase_ = Phase::Idle;

  // The complete groups that have not been given out.
  const GroupTable* table_ = nullptr;
  GroupId next_group_ = 0;
  GroupId end_group_ = 0;
  VectorSet results_;
  Batch batch_;
};

}  // namespace raw_fdw
