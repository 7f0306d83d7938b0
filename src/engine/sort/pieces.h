#pragma once

#include <memory>
#include <vector>

#include "engine/spill/row_partitioner.h"

namespace raw_fdw {

/// Some partitions of a sort's rows, which are sorted together. Pieces follow each other in the
/// order, or else hold different groups.
struct SortPiece {
  enum class Kind {
    Groups,  ///< It has whole groups.
    Range,  ///< It has a range of the order, whose first and last groups may go on in other pieces.
    Ties,   ///< It has such a range in which all rows tie.
  };

  /// Divides partitions into pieces that are sorted within the processor's cache, if they can be.
  /// `kind` is Range if Splitters made the partitions.
  static std::vector<SortPiece> of(const std::shared_ptr<const RowPartitions>& partitions,
                                   Kind kind);

  /// About the rows of such a piece.
  static constexpr uint64_t kRows = 16 << 10;

  std::shared_ptr<const RowPartitions> partitions;
  uint32_t first;
  uint32_t end;
  uint64_t rows;
  Kind kind;
};

/// Sorts one thread's rows into partitions, and spills them while the memory grant is exceeded.
class PieceWriter {
 public:
  PieceWriter(RowPartitioner::Assign assign, bool keeps_ids, Workspace& workspace)
      : workspace_(workspace),
        keeps_ids_(keeps_ids),
        partitioner_(std::move(assign), workspace),
        reservation_(workspace.memory) {}

  void add(const Batch& rows, Task& task);

  /// Leaves memory for sorting the pieces. Returns false if it must be called again after the task
  /// has paused.
  bool finish(Task& task);
  const std::shared_ptr<RowPartitions>& partitions() const { return partitioner_.partitions(); }

 private:
  Workspace& workspace_;
  bool keeps_ids_;
  RowPartitioner partitioner_;
  Reservation reservation_;
};

}  // namespace raw_fdw
