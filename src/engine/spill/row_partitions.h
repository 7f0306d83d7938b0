#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <memory>
#include <numeric>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/batch_codec.h"
#include "engine/spill/run_allocator.h"
#include "engine/spill/workspace.h"

namespace raw_fdw {

/// Encoded batches, sorted into partitions, in memory or in a SpillFile.
/// One thread adds to it; afterwards any number may read it. A partition's rows have no order.
class RowPartitions {
 public:
  static constexpr size_t kMaxCount = 256;

  /// Where each partition's batches begin, followed by where the last one's end.
  using Offsets = std::array<size_t, kMaxCount + 1>;

  /// Bytes of the file with batches of one partition. They start with the Extent that was written
  /// before, so memory holds only the head of each partition's list. An empty one ends a list.
  struct Extent {
    uint64_t offset = 0;
    uint64_t size = 0;
  };

  /// `count` is at most kMaxCount. `workspace` must outlive this.
  RowPartitions(size_t count, Workspace& workspace);

  size_t count() const { return rows_.size(); }
  bool has_spilled() const { return !spilled_.empty(); }
  uint64_t rows(size_t partition) const { return rows_[partition]; }
  uint64_t rows() const { return std::accumulate(rows_.begin(), rows_.end(), uint64_t{0}); }
  size_t memory() const { return memory_; }
  /// The bytes of all runs that were given to add_run(), spilled or not.
  size_t added_bytes() const { return added_bytes_; }

  /// Copies a *run*: some batches of each partition, one partition after the other. `rows` has the
  /// number of rows for each.
  void add_run(std::span<const char> bytes, const Offsets& offsets, std::span<const uint32_t> rows);

  /// Writes some of the oldest runs to the file, and frees them. Returns false, having done
  /// nothing, if the task must wait for the backend first.
  bool spill_some(Task& task);

  /// Spills for as long as the grant is exceeded, unless the task must pause.
  void spill_while_exceeded(Task& task);
  /// Spills until each thread has room to work on one partition, among those of all threads.
  /// Returns false if it must be called again after the task has paused.
  bool make_room_for_reading(Task& task);

  /// Takes over the rows of `other`, which has as many partitions.
  void absorb(RowPartitions& other);

  /// Reads the batches of a range of partitions.
  class Cursor {
   public:
    explicit Cursor(Simd simd) : decoder_(simd) {}

    /// `partitions` must stay as they are until next() has returned null.
    void start(const RowPartitions& partitions, size_t first, size_t end);
    /// The result is valid until the next call. Before start(), it is null.
    const Batch* next();
    uint32_t tag() const { return decoder_.tag(); }

   private:
    bool next_bytes();

    const RowPartitions* partitions_ = nullptr;
    size_t first_ = 0;
    size_t end_ = 0;
    size_t next_run_ = 0;
    std::vector<Extent> extents_;  ///< The next of each list.
    Buffer<char> buffer_;
    std::string_view unread_;
    BatchDecoder decoder_;
  };

 private:
  struct Run {
    std::shared_ptr<const char> bytes;
    std::vector<size_t> offsets;
    Reservation reservation;

    std::string_view of(size_t first, size_t end) const {
      return {bytes.get() + offsets[first], offsets[end] - offsets[first]};
    }
  };

  template <typename Visit>
  void for_each_extent(size_t runs, Visit visit) const;

  Workspace& workspace_;
  RunAllocator allocator_;
  std::deque<Run> runs_;
  size_t memory_ = 0;
  size_t added_bytes_ = 0;
  std::vector<uint64_t> rows_;
  /// The last extent of each partition, and after absorb() those of the other threads too. The one
  /// at i belongs to partition i % count().
  std::vector<Extent> spilled_;
};

}  // namespace raw_fdw
