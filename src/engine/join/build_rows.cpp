#include "engine/join/build_rows.h"

namespace raw_fdw {
namespace {

/// What a row is expected to take in an index of keys, and in one of ranges.
constexpr size_t kKeyIndexBytesPerRow = 16;
constexpr size_t kRangeIndexBytesPerRow = 52;

/// Lists in `storage` up to `count` rows from `first` on, which end before `end`.
std::span<const BuildRow> consecutive_rows(size_t first, size_t end, size_t count,
                                           std::array<BuildRow, kBatchRows>& storage) {
  const std::span<BuildRow> rows(storage.data(), std::min(count, end - first));
  std::iota(rows.begin(), rows.end(), static_cast<BuildRow>(first));
  return rows;
}

}  // namespace

BuildRows::BuildRows(const JoinPlan& plan, Side side, std::shared_ptr<Workspace> workspace)
    : workspace_(std::move(workspace)),
      index_bytes_per_row_(plan.ranges && side == kRight ? kRangeIndexBytesPerRow
                                                         : kKeyIndexBytesPerRow),
      reservation_(workspace_->memory) {
  columns_.reserve(plan.columns[side].size());
  for (const Domain domain : plan.columns[side]) columns_.emplace_back(domain);
}

bool BuildRows::exceeds_grant() const {
  constexpr size_t kLeastRows = 64;
  return size_ > kLeastRows && workspace_->memory.is_exceeded();
}

bool BuildRows::is_full() const {
  // Rows and the bytes of strings are counted in 32 bits, also once all threads' rows are together.
  const size_t most = (size_t{2} << 30) / workspace_->threads;
  const auto is_long = [most](const BuildColumn& column) {
    return column.domain() == Domain::String && column.memory() > most;
  };
  return exceeds_grant() || size_ > most || std::ranges::any_of(columns_, is_long);
}

void BuildRows::append(const Batch& batch, std::span<const RowIndex> rows) {
  size_ += rows.size();
  size_t memory = size_ * index_bytes_per_row_;
  for (size_t i = 0; i < columns_.size(); ++i) {
    columns_[i].append(*batch.columns[i], rows);
    memory += columns_[i].memory();
  }
  reservation_.resize(memory);
}

void BuildRows::seal() {
  for (BuildColumn& column : columns_) column.seal(workspace_->simd);
}

void BuildRows::reserve_index(size_t bytes) {
  reservation_.resize(reservation_.bytes() - size_ * index_bytes_per_row_ + bytes);
}

size_t BuildRows::move_column(BuildRows& other, size_t column, size_t first) {
  BuildColumn& from = other.columns_[column];
  if (first == 0) from.seal(workspace_->simd);
  const size_t end = std::min<size_t>(other.size_, first + kMaxChunkRows);
  std::array<BuildRow, kBatchRows> rows;
  RowList all;
  std::iota(all.begin(), all.end(), 0);
  Vector values;
  for (; first < end; first += values.size) {
    from.gather(consecutive_rows(first, end, kBatchRows, rows), values);
    columns_[column].append(values, {all.data(), values.size});
  }
  if (end == other.size_) from = BuildColumn(from.domain());
  return end;
}

void BuildRows::end_move(BuildRows& other) {
  const size_t memory = reservation_.bytes() + other.reservation_.bytes();
  size_ += std::exchange(other.size_, 0);
  other.reservation_.resize(0);
  reservation_.resize(memory);
}

Batch BuildRows::read(size_t first, size_t end, size_t columns, VectorSet& storage) const {
  size_t string_bytes = 0;
  for (size_t i = 0; i < columns; ++i) string_bytes += columns_[i].longest_string();
  std::array<BuildRow, kBatchRows> list;
  const std::span<const BuildRow> rows =
      consecutive_rows(first, end, batch_rows_for(string_bytes), list);
  const std::span<Vector> vectors = storage.reset(columns, rows.size());
  for (size_t i = 0; i < columns; ++i) columns_[i].gather(rows, vectors[i]);
  return storage.batch();
}

}  // namespace raw_fdw
