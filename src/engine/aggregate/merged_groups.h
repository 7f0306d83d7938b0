#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "engine/aggregate/layout.h"
#include "engine/aggregate/spilling_table.h"

namespace raw_fdw {

/// The tables in which the groups of all threads come together. Only the scan's own thread can
/// spill them, but any can add to them while they have room.
class MergedGroups {
 public:
  /// `layout` and `space` must outlive this.
  MergedGroups(const AggregationLayout& layout, size_t memory_limit, SpillSpace& space);

  // For any thread.
  size_t memory_limit() const { return memory_limit_; }
  void add_memory(size_t bytes) { memory_limit_ += bytes; }
  /// These return false, and add nothing, while the tables are full or in use(). Once either has
  /// thrown, so does use().
  bool try_add(RowBatch batch, Buffer<uint8_t>& scratch);
  bool try_merge(size_t table, const GroupBatch& groups);

  /// For the scan's own thread. It holds no lock meanwhile, since `work` may end the process.
  template <typename Work>
  void use(Work work) {
    set_in_use(true);
    work(tables_);
    set_in_use(false);
  }

  /// Once the scan is gone.
  std::vector<SpillingTable>& tables() {
    share_memory();
    return tables_;
  }

  size_t peak_memory() const;
  uint64_t spilled_bytes() const;

 private:
  template <typename Change>
  bool try_to(Change change);
  void set_in_use(bool in_use);
  void share_memory();

  const AggregationLayout& layout_;
  std::atomic<size_t> memory_limit_;
  std::mutex mutex_;
  bool in_use_ = false;
  bool is_torn_ = false;  ///< Memory ran out in the middle of a batch.
  std::vector<SpillingTable> tables_;
};

}  // namespace raw_fdw
