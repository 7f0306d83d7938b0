#include "engine/aggregate/spilling_table.h"

#include <algorithm>
#include <array>

namespace raw_fdw {
namespace {

constexpr size_t kPartitions = 32;

/// So few groups are kept whatever their size, which ends the partitioning.
constexpr GroupId kMinGroups = 64;

}  // namespace

SpillingTable::SpillingTable(const TableLayout& layout, size_t memory_limit, SpillSpace& space)
    : layout_(layout), memory_limit_(memory_limit), space_(space), table_(layout) {}

bool SpillingTable::is_full() const {
  return table_.size() > kMinGroups && (table_.memory() > memory_limit_ || table_.exhausted());
}

GroupTable& SpillingTable::for_update() {
  untouched_ = false;
  peak_memory_ = std::max(peak_memory_, table_.memory());
  if (is_full()) spill();
  return table_;
}

void SpillingTable::absorb(GroupTable other) {
  if (std::exchange(untouched_, false)) {
    table_ = std::move(other);
    return;
  }
  GroupBatch batch;
  for (GroupId next = 1; other.read_next(next, batch);) {
    space_.check_interrupts();
    for_update().merge(batch);
  }
}

void SpillingTable::spill() {
  while (streams_.size() < kPartitions) streams_.push_back(space_.create());
  std::array<std::vector<GroupId>, kPartitions> members;
  GroupBatch batch;
  Buffer<char> record;
  const auto write_members = [&](size_t partition) {
    space_.check_interrupts();
    table_.read(members[partition], batch);
    members[partition].clear();
    record.resize(sizeof(uint64_t));
    batch.write(record);
    store<uint64_t>(record.data(), record.size() - sizeof(uint64_t));
    space_.write(streams_[partition], record);
    spilled_bytes_ += record.size();
  };

  for (GroupId group = 1; group <= table_.size(); ++group) {
    const size_t partition = table_.hash(group, level_) % kPartitions;
    members[partition].push_back(group);
    if (members[partition].size() == kBatchRows) write_members(partition);
  }
  for (size_t partition = 0; partition < kPartitions; ++partition) {
    if (!members[partition].empty()) write_members(partition);
  }
  table_ = GroupTable(layout_);
}

void SpillingTable::finish_level() {
  peak_memory_ = std::max(peak_memory_, table_.memory());
  if (!streams_.empty()) spill();
  for (const SpillSpace::Stream stream : streams_) pending_.push_back({stream, level_ + 1});
  streams_.clear();
  next_ = 1;
}

void SpillingTable::load(Partition partition) {
  table_ = GroupTable(layout_);
  level_ = partition.level;
  GroupBatch batch;
  table_.shape(batch, 0);
  Buffer<char> record;
  for (std::array<char, sizeof(uint64_t)> size{}; space_.read(partition.stream, size);) {
    space_.check_interrupts();
    record.resize(raw_fdw::load<uint64_t>(size.data()));
    space_.read(partition.stream, record);
    std::string_view bytes(record.data(), record.size());
    batch.read(bytes);
    for_update().merge(batch);
  }
  finish_level();
}

bool SpillingTable::read_next(GroupBatch& batch) {
  if (next_ == kNoGroup) finish_level();
  while (!table_.read_next(next_, batch)) {
    if (pending_.empty()) return false;
    const Partition partition = pending_.back();
    pending_.pop_back();
    load(partition);
  }
  return true;
}

}  // namespace raw_fdw
