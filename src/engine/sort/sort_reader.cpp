#include "engine/sort/sort_reader.h"

#include "engine/vector_kernels.h"

namespace raw_fdw {

SortReader::SortReader(const SortMorsels& morsels, size_t columns, const RowOrder& order,
                       Workspace& workspace)
    : morsels_(morsels),
      columns_(columns),
      order_(order),
      workspace_(workspace),
      cursor_(workspace.simd),
      loaded_(columns, true),
      reservation_(workspace.memory) {}

void SortReader::start(size_t morsel) {
  position_ = 0;
  for (const SortPiece& earlier : std::span(morsels_.pieces).first(morsel))
    position_ += earlier.rows;
  pieces_.push_back(morsels_.pieces[morsel]);
}

const Batch* SortReader::next(Task& task) {
  if (pieces_.empty()) return nullptr;
  switch (phase_) {
    case Phase::Idle: start_piece(); break;
    case Phase::Loading: load_some(task); break;
    case Phase::Giving: return give_sorted_rows();
    case Phase::Copying: return copy_ties();
    case Phase::Sampling: sample_some(task); break;
    case Phase::Splitting: split_some(task); break;
  }
  return &kNoRows;
}

void SortReader::start_piece() {
  const SortPiece& piece = pieces_.back();
  if (position_ + piece.rows <= morsels_.offset) {
    position_ += piece.rows;
    return end_piece();
  }
  read_piece_in(piece.kind == SortPiece::Kind::Ties ? Phase::Copying
                : piece.rows <= RowSorter::kMaxRows ? Phase::Loading
                                                    : Phase::Sampling);
}

void SortReader::read_piece_in(Phase phase) {
  const SortPiece& piece = pieces_.back();
  cursor_.start(*piece.partitions, piece.first, piece.end);
  phase_ = phase;
}

void SortReader::end_piece() {
  // Smaller buffers are kept, since the next piece would have to fault in new pages.
  constexpr size_t kMostKeptBytes = 8 << 20;
  if (reservation_.bytes() > kMostKeptBytes) {
    loaded_ = BatchBuilder(columns_, true);
    sorter_ = RowSorter();
  }
  loaded_.clear();
  reservation_.resize(0);
  if (phase_ == Phase::Loading) return read_piece_in(Phase::Sampling);
  pieces_.pop_back();
  phase_ = Phase::Idle;
}

void SortReader::load_some(Task& task) {
  // A piece of so few rows is never split, so splitting ends however little memory there is.
  constexpr uint64_t kLeastSplitRows = 64;
  const SortPiece& piece = pieces_.back();
  if (const Batch* rows = cursor_.next()) {
    RowList all;
    loaded_.append(*rows, rows->live_rows(all));
    reservation_.resize(loaded_.memory() + loaded_.size() * RowSorter::kBytesPerRow);
    const size_t share = workspace_.memory.limits().own_bytes / (2 * workspace_.threads);
    if (workspace_.memory.is_exceeded() && reservation_.bytes() > share &&
        piece.rows > kLeastSplitRows) {
      end_piece();
    }
    return;
  }

  // Bounds spare the operators above their checks for overflow.
  for (size_t column = 0; column < columns_; ++column) {
    Vector& values = loaded_.column(column).vector();
    if (values.has_strings()) continue;
    const KeySummary summary = summarize_keys(values.keys, workspace_.simd);
    values.min = summary.min;
    values.max = summary.max;
  }
  unsorted_ = &loaded_.batch();
  ungiven_ =
      sorter_.sort(*unsorted_, order_, piece.kind != SortPiece::Kind::Groups, task.cancellation());
  const uint64_t skipped = morsels_.offset - std::min(morsels_.offset, position_);
  ungiven_ = ungiven_.subspan(skipped);
  position_ += skipped;
  phase_ = Phase::Giving;
}

const Batch* SortReader::give_sorted_rows() {
  if (ungiven_.empty()) {
    end_piece();
    return &kNoRows;
  }
  const std::span<const uint32_t> rows = ungiven_.first(std::min(kBatchRows, ungiven_.size()));
  ungiven_ = ungiven_.subspan(rows.size());
  const std::span<Vector> vectors = vectors_.reset(columns_, rows.size());
  for (size_t i = 0; i < columns_; ++i) vectors[i].gather(*unsorted_->columns[i], rows);
  Batch sorted = vectors_.batch();
  sorted.morsel_rows = unsorted_->size;
  if (order_.breaks_ties_by_id && !morsels_.first_row_id) {
    for (size_t i = 0; i < rows.size(); ++i) ids_[i] = unsorted_->ids.listed[rows[i]];
    sorted.ids.listed = ids_.data();
  }
  return give(sorted);
}

const Batch* SortReader::copy_ties() {
  if (const Batch* rows = cursor_.next()) return give(*rows);
  end_piece();
  return &kNoRows;
}

const Batch* SortReader::give(const Batch& rows) {
  batch_ = rows;
  if (position_ < morsels_.offset) {
    std::fill_n(batch_.copy_statuses_to(statuses_),
                std::min<uint64_t>(rows.size, morsels_.offset - position_), RowStatus::Omitted);
  }
  if (const std::optional<int64_t>& first = morsels_.first_row_id) {
    std::iota(ids_.begin(), ids_.end(), *first + static_cast<int64_t>(position_));
    batch_.ids = {.listed = ids_.data()};
  }
  position_ += rows.size;
  return &batch_;
}

void SortReader::sample_some(Task& task) {
  RowSample& sample = sample_ ? *sample_ : sample_.emplace(columns_);
  if (const Batch* rows = cursor_.next()) return sample.add(*rows);
  const Splitters& splitters = splitters_.emplace(
      order_, sample.rows(), pieces_.back().partitions->count(), task.cancellation());
  sample_.reset();
  writer_.emplace([&splitters](const Batch& rows, size_t /*count*/,
                               uint8_t* partitions) { splitters.assign(rows, partitions); },
                  order_.breaks_ties_by_id, workspace_);
  read_piece_in(Phase::Splitting);
}

void SortReader::split_some(Task& task) {
  PieceWriter& writer = writer_.value();
  if (const Batch* rows = cursor_.next()) return writer.add(*rows, task);
  if (!writer.finish(task)) return;
  const std::vector<SortPiece> parts = SortPiece::of(writer.partitions(), SortPiece::Kind::Range);
  writer_.reset();
  splitters_.reset();
  end_piece();
  pieces_.insert(pieces_.end(), parts.rbegin(), parts.rend());
}

}  // namespace raw_fdw
