#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "engine/aggregate/group_table.h"

namespace raw_fdw {

/// Temporary storage, which PostgreSQL provides. Only the scan's own thread uses it.
class SpillSpace {
 public:
  using Stream = uint32_t;

  virtual ~SpillSpace() = default;

  virtual Stream create() = 0;
  virtual void write(Stream stream, std::span<const char> bytes) = 0;
  /// Fills `into`, from the start of the stream on, and returns false at its end. The stream is
  /// then gone. Nothing is written to a stream once it has been read from.
  virtual bool read(Stream stream, std::span<char> into) = 0;

  /// Called between batches. Throws if the statement was cancelled.
  virtual void check_interrupts() = 0;
};

/// A GroupTable that keeps within a memory limit. When it is full, its groups are written out by
/// their hash, to one of several partitions, and it starts empty. In the end each partition is
/// merged on its own, and partitioned again if it is still too large.
class SpillingTable {
 public:
  /// `layout` and `space` must outlive the table.
  SpillingTable(const TableLayout& layout, size_t memory_limit, SpillSpace& space);

  void set_memory_limit(size_t bytes) { memory_limit_ = bytes; }

  /// Whether for_update() would spill.
  bool is_full() const;
  /// For one batch's worth of change. The result is valid until the next call.
  GroupTable& for_update();

  /// Merges in a whole table, or takes its place if there is nothing yet.
  void absorb(GroupTable other);

  /// Ends the updates, and gives the complete groups, each once. Returns false after the last.
  bool read_next(GroupBatch& batch);

  size_t peak_memory() const { return peak_memory_; }
  uint64_t spilled_bytes() const { return spilled_bytes_; }

 private:
  struct Partition {
    SpillSpace::Stream stream;
    uint64_t level;
  };

  void spill();
  /// Ends the current level. Its groups are then either all in table_, or all in pending_.
  void finish_level();
  void load(Partition partition);

  const TableLayout& layout_;
  size_t memory_limit_;
  SpillSpace& space_;
  GroupTable table_;
  bool untouched_ = true;

  uint64_t level_ = 0;
  std::vector<SpillSpace::Stream> streams_;  ///< Of this level, once it has spilled.
  std::vector<Partition> pending_;
  GroupId next_ = kNoGroup;  ///< The next to be read from table_; kNoGroup before reading starts.

  size_t peak_memory_ = 0;
  uint64_t spilled_bytes_ = 0;
};

}  // namespace raw_fdw
