#include "engine/spill/row_store.h"

#include "engine/batch_codec.h"

namespace raw_fdw {

RowStore::RowStore(size_t columns, Workspace& workspace)
    : columns_(columns), workspace_(workspace), reservation_(workspace.memory) {}

void RowStore::append(const Batch& batch, Task& task) {
  RowList storage;
  for (std::span<const RowIndex> rows = batch.live_rows(storage); !rows.empty();) {
    if (!open_) open_ = std::make_shared<BatchBuilder>(columns_, true);
    const size_t count = std::min(rows.size(), kBatchRows - open_->size());
    open_->append(batch, rows.first(count));
    rows = rows.subspan(count);
    size_ += count;
    if (open_->size() == kBatchRows) close();
  }
  spill(task);
}

void RowStore::close() {
  if (!open_) return;
  places_.push_back({{open_, &open_->batch()}, open_->memory()});
  open_.reset();
  reservation_.resize(reservation_.bytes() + places_.back().bytes);
}

void RowStore::drop_before(uint64_t position) {
  for (; first_block_ < position / kBatchRows; ++first_block_) {
    if (places_.front().rows) reservation_.resize(reservation_.bytes() - places_.front().bytes);
    places_.pop_front();
  }
  first_unspilled_block_ = std::max(first_unspilled_block_, first_block_);
}

void RowStore::clear() {
  close();
  size_ = round_up(size_, kBatchRows);
  drop_before(size_);
}

/// The last few blocks stay, since they are all that small groups need.
void RowStore::spill(Task& task) {
  constexpr size_t kKeptBlocks = 3;
  const size_t share = workspace_.memory.limits().own_bytes / (4 * workspace_.threads);
  while (workspace_.memory.is_exceeded() && reservation_.bytes() > share &&
         first_unspilled_block_ + kKeptBlocks < first_block_ + places_.size() &&
         !task.cancellation().requested()) {
    Place& place = places_[first_unspilled_block_ - first_block_];
    RowList all;
    encoded_.clear();
    encode_batch(0, *place.rows, place.rows->live_rows(all), workspace_.simd, encoded_);
    const std::optional<uint64_t> offset = workspace_.file.allocate(encoded_.size(), task);
    if (!offset) return;
    workspace_.file.write(*offset, encoded_);
    reservation_.resize(reservation_.bytes() - place.bytes);
    place = {nullptr, encoded_.size(), *offset};
    ++first_unspilled_block_;
  }
}

std::shared_ptr<const Batch> RowStore::read(uint64_t block) const {
  struct ReadBlock {
    explicit ReadBlock(Simd simd) : decoder(simd) {}

    Buffer<char> bytes;
    BatchDecoder decoder;
  };
  const Place& place = places_.at(block - first_block_);
  if (place.rows) return place.rows;
  const auto read = std::make_shared<ReadBlock>(workspace_.simd);
  read->bytes.resize(place.bytes);
  workspace_.file.read(place.offset, read->bytes);
  std::string_view unread(read->bytes.data(), read->bytes.size());
  return {read, &read->decoder.decode(unread)};
}

}  // namespace raw_fdw
