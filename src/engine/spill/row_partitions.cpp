#include "engine/spill/row_partitions.h"

#include <algorithm>
#include <cstring>

namespace raw_fdw {
namespace {

/// One call spills about so much, which bounds the wait for a cancel.
constexpr size_t kSpillBytes = 16 << 20;

/// An extent is read whole, so a partition that has most of the rows gets several. Writes are
/// gathered to the same size.
constexpr size_t kExtentBytes = 256 << 10;

}  // namespace

RowPartitions::RowPartitions(size_t count, Workspace& workspace)
    : workspace_(workspace), rows_(count) {}

void RowPartitions::add_run(std::span<const char> bytes, const Offsets& offsets,
                            std::span<const uint32_t> rows) {
  const std::shared_ptr<char> copy = allocator_.allocate(bytes.size(), memory_);
  std::memcpy(copy.get(), bytes.data(), bytes.size());
  runs_.push_back(
      {copy, {offsets.begin(), offsets.begin() + count() + 1}, Reservation(workspace_.memory)});
  Reservation& reservation = runs_.back().reservation;
  reservation.resize(bytes.size() + (count() + 1) * sizeof(size_t));
  memory_ += reservation.bytes();
  added_bytes_ += bytes.size();
  for (size_t partition = 0; partition < count(); ++partition) rows_[partition] += rows[partition];
}

/// Divides the first `runs` into extents. For each, calls `visit` with its partition, the range of
/// its runs, and its size.
template <typename Visit>
void RowPartitions::for_each_extent(size_t runs, Visit visit) const {
  for (size_t partition = 0; partition < count(); ++partition) {
    for (size_t first = 0, end = 0; first < runs; first = end) {
      size_t bytes = 0;
      for (; end < runs && bytes < kExtentBytes; ++end) {
        bytes += runs_[end].of(partition, partition + 1).size();
      }
      if (bytes != 0) visit(partition, first, end, sizeof(Extent) + bytes);
    }
  }
}

bool RowPartitions::spill_some(Task& task) {
  size_t runs = 0;
  size_t freed = 0;
  for (; runs < runs_.size() && freed < kSpillBytes; ++runs) {
    freed += runs_[runs].reservation.bytes();
  }
  uint64_t total = 0;
  for_each_extent(runs, [&total](size_t, size_t, size_t, size_t size) { total += size; });
  const std::optional<uint64_t> start = workspace_.file.allocate(total, task);
  if (!start) return false;

  spilled_.resize(std::max(spilled_.size(), count()));
  uint64_t offset = *start;
  Buffer<char> pending;
  const auto write_pending = [&] {
    workspace_.file.write(offset, pending);
    offset += pending.size();
    pending.clear();
  };
  for_each_extent(runs, [&](size_t partition, size_t first, size_t end, size_t size) {
    const Extent extent{offset + pending.size(), size};
    store(pending.extend(sizeof(Extent)), std::exchange(spilled_[partition], extent));
    for (size_t run = first; run < end; ++run) {
      const std::string_view bytes = runs_[run].of(partition, partition + 1);
      pending.append(bytes.data(), bytes.size());
    }
    if (pending.size() >= kExtentBytes) write_pending();
  });
  write_pending();

  for (; runs != 0; --runs) runs_.pop_front();
  memory_ -= freed;
  if (runs_.empty()) allocator_.release_region();
  return true;
}

void RowPartitions::spill_while_exceeded(Task& task) {
  while (workspace_.memory.is_exceeded() && memory_ != 0 && !task.waits_for_backend() &&
         !task.cancellation().requested()) {
    spill_some(task);
  }
}

bool RowPartitions::make_room_for_reading(Task& task) {
  // A partition takes several times the room once it is grouped or sorted.
  constexpr size_t kGrowth = 4;
  const auto needed = [this, threads = workspace_.threads] {
    return std::min<size_t>(kGrowth * threads, count()) * (memory_ * threads / count());
  };
  while (memory_ != 0 && !workspace_.memory.has_room_for(needed())) {
    task.cancellation().check();
    if (!spill_some(task)) return false;
  }
  return true;
}

void RowPartitions::absorb(RowPartitions& other) {
  spilled_.insert(spilled_.end(), other.spilled_.begin(), other.spilled_.end());
  other.spilled_.clear();
  for (Run& run : other.runs_) runs_.push_back(std::move(run));
  other.runs_.clear();
  other.allocator_.release_region();
  memory_ += std::exchange(other.memory_, 0);
  for (size_t i = 0; i < count(); ++i) rows_[i] += std::exchange(other.rows_[i], 0);
}

void RowPartitions::Cursor::start(const RowPartitions& partitions, size_t first, size_t end) {
  partitions_ = &partitions;
  first_ = first;
  end_ = end;
  next_run_ = 0;
  extents_.clear();
  unread_ = {};
  for (size_t lists = 0; lists < partitions.spilled_.size(); lists += partitions.count()) {
    for (size_t partition = first; partition < end; ++partition) {
      extents_.push_back(partitions.spilled_[lists + partition]);
    }
  }
}

const Batch* RowPartitions::Cursor::next() {
  while (unread_.empty()) {
    if (!next_bytes()) return nullptr;
  }
  return &decoder_.decode(unread_);
}

bool RowPartitions::Cursor::next_bytes() {
  if (partitions_ == nullptr) return false;
  if (next_run_ < partitions_->runs_.size()) {
    unread_ = partitions_->runs_[next_run_++].of(first_, end_);
    return true;
  }
  while (!extents_.empty() && extents_.back().size == 0) extents_.pop_back();
  if (extents_.empty()) return false;
  buffer_.resize(extents_.back().size);
  partitions_->workspace_.file.read(extents_.back().offset, buffer_);
  extents_.back() = load<Extent>(buffer_.data());
  unread_ = std::string_view(buffer_.data(), buffer_.size()).substr(sizeof(Extent));
  return true;
}

}  // namespace raw_fdw
