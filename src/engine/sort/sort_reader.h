#pragma once

#include <optional>
#include <vector>

#include "engine/sort/pieces.h"
#include "engine/sort/row_sorter.h"
#include "engine/sort/splitters.h"

namespace raw_fdw {

/// The finished work of a Sort's threads.
struct SortMorsels {
  std::vector<SortPiece> pieces;  ///< One for each morsel.
  uint64_t rows = 0;
  uint64_t offset = 0;  ///< So many of the first rows are left out.
  /// If set, the rows' ids count up from this.
  std::optional<int64_t> first_row_id;
};

/// Gives the rows of morsels in their order. A piece that turns out not to fit in memory is sampled
/// and split, and its parts are sorted one after the other.
class SortReader final : public Source::Reader {
 public:
  /// The references must outlive the reader.
  SortReader(const SortMorsels& morsels, size_t columns, const RowOrder& order,
             Workspace& workspace);

  void start(size_t morsel) override;
  const Batch* next(Task& task) override;

 private:
  enum class Phase { Idle, Loading, Giving, Copying, Sampling, Splitting };

  void start_piece();
  void read_piece_in(Phase phase);
  void end_piece();
  void load_some(Task& task);
  const Batch* give_sorted_rows();
  const Batch* copy_ties();
  const Batch* give(const Batch& rows);
  void sample_some(Task& task);
  void split_some(Task& task);

  const SortMorsels& morsels_;
  size_t columns_;
  const RowOrder& order_;
  Workspace& workspace_;

  /// The pieces that the morsel has left. Unless the reader is idle, the last is being worked on.
  std::vector<SortPiece> pieces_;
  Phase phase_ = Phase::Idle;
  RowPartitions::Cursor cursor_;
  uint64_t position_ = 0;  ///< Of the next row, among all rows of the sort.

  BatchBuilder loaded_;
  Reservation reservation_;
  RowSorter sorter_;
  const Batch* unsorted_ = nullptr;
  std::span<const uint32_t> ungiven_;  ///< Rows of that batch, in order.

  std::optional<RowSample> sample_;
  std::optional<Splitters> splitters_;
  std::optional<PieceWriter> writer_;

  VectorSet vectors_;
  std::array<int64_t, kBatchRows> ids_{};
  Buffer<RowStatus> statuses_;
  Batch batch_;
};

}  // namespace raw_fdw
