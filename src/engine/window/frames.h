#pragma once

#include <array>

#include "engine/spill/row_store.h"
#include "engine/window/plan.h"

namespace raw_fdw {

/// Positions in a RowStore, from `begin` up to `end`.
struct RowRange {
  uint64_t begin = 0;
  uint64_t end = 0;

  uint64_t size() const { return end - begin; }
  bool operator==(const RowRange&) const = default;
};

/// Where a sorted row stands.
struct RowPlace {
  RowRange partition;
  RowRange peers;
  int64_t dense_rank = 0;
};

/// A block of sorted rows whose partitions are complete.
struct WindowBlock {
  uint64_t first = 0;  ///< The position of its first row.
  const Batch* rows = nullptr;
  std::array<RowPlace, kBatchRows> places;
};

/// Finds the frames of rows. Both of their ends only ascend, as the rows do.
class FrameFinder {
 public:
  /// The references must outlive this.
  FrameFinder(const Frame& frame, const RowOrder& order, const RowStore& rows)
      : frame_(frame),
        order_(order),
        start_{RowStore::Cursor(rows)},
        end_{RowStore::Cursor(rows)} {}

  /// Rows must come in their order, but one may come again after Cancelled.
  RowRange frame_of(const WindowBlock& block, size_t row, const Cancellation& cancellation) {
    const uint64_t begin = position_of(frame_.start, false, block, row, cancellation);
    return {begin, std::max(begin, position_of(frame_.end, true, block, row, cancellation))};
  }

 private:
  /// The search for one end of a Range, which goes on from that of the row before.
  struct RangeSearch {
    RowStore::Cursor cursor;
    uint64_t position = 0;
  };

  uint64_t position_of(const FrameBound& bound, bool is_end, const WindowBlock& block, size_t row,
                       const Cancellation& cancellation) {
    const auto& [partition, peers, dense_rank] = block.places[row];
    switch (bound.kind) {
      case FrameBound::Kind::Unbounded: return is_end ? partition.end : partition.begin;
      case FrameBound::Kind::Peers: return is_end ? peers.end : peers.begin;
      case FrameBound::Kind::Range: return search(bound, is_end, block, row, cancellation);
      default:
        return std::clamp<Int128>(Int128{block.first + row + (is_end ? 1 : 0)} + bound.offset,
                                  partition.begin, partition.end);
    }
  }

  uint64_t search(const FrameBound& bound, bool is_end, const WindowBlock& block, size_t row,
                  const Cancellation& cancellation);
  int compare_with_bound(const FrameBound& bound, const Vector& values, size_t at,
                         const Vector& bases, size_t row) const;

  const Frame& frame_;
  const RowOrder& order_;
  RangeSearch start_;
  RangeSearch end_;
};

}  // namespace raw_fdw
