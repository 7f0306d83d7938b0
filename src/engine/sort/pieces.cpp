#include "engine/sort/pieces.h"

#include "engine/sort/splitters.h"

namespace raw_fdw {

std::vector<SortPiece> SortPiece::of(const std::shared_ptr<const RowPartitions>& partitions,
                                     Kind kind) {
  // Partitions that had to be spilled were short of memory, and so are not joined. Nor are all of a
  // piece that was too large.
  const uint64_t most_rows =
      partitions->has_spilled()
          ? 0
          : std::min(kRows, kind == Kind::Range ? partitions->rows() / 4 : kRows);
  std::vector<SortPiece> pieces;
  for (uint32_t partition = 0; partition < partitions->count(); ++partition) {
    const uint64_t rows = partitions->rows(partition);
    if (rows == 0) continue;
    if (pieces.empty() || pieces.back().rows + rows > most_rows) {
      const bool ties = kind == Kind::Range && Splitters::has_only_ties(partition);
      pieces.push_back({partitions, partition, partition + 1, rows, ties ? Kind::Ties : kind});
    } else {
      pieces.back() = {partitions, pieces.back().first, partition + 1, pieces.back().rows + rows,
                       kind};
    }
  }
  return pieces;
}

void PieceWriter::add(const Batch& rows, Task& task) {
  partitioner_.add(0, rows, keeps_ids_);
  reservation_.resize(partitioner_.staged_memory());
  partitions()->spill_while_exceeded(task);
}

bool PieceWriter::finish(Task& task) {
  partitioner_.flush_and_trim();
  reservation_.resize(0);
  return partitions()->make_room_for_reading(task);
}

}  // namespace raw_fdw
