#include "pg/executor/row_reader.h"

#include <numeric>

#include "pg/shared_memory.h"

namespace raw_fdw::pg {
namespace {

/// A scan's descriptors: its file and its wake-up. PostgreSQL closes some of its own to make room.
constexpr int kDescriptors = 2;

}  // namespace

RowReader::RowReader(Relation relation, const Definition& definition,
                     const std::vector<uint32_t>& outputs, Recheck recheck)
    : definition_(definition), recheck_(std::move(recheck)) {
  const auto add_columns = [&](std::vector<Column>& to, const std::vector<uint32_t>& numbers) {
    to.reserve(numbers.size());
    for (const uint32_t number : numbers) {
      const AttrNumber attribute = definition.attributes[number];
      to.push_back({number, attribute - 1, DatumBatch(definition.table.types[number]),
                    ValueInput(relation, attribute, definition.encoding)});
    }
  };
  add_columns(outputs_, outputs);
  add_columns(rechecked_, recheck_.columns);
  request_.outputs = outputs;
  request_.recheck_columns = recheck_.columns;
}

void RowReader::start(Filter filter, std::optional<std::vector<uint64_t>> sample) {
  stop();
  const Cache shared_cache = cache();
  std::unique_ptr<File> file = open_file(definition_.table.path);
  if (version_ && *version_ != file->version()) throw file->changed_error();
  version_ = file->version();

  request_.filter = std::move(filter);
  request_.sample = std::move(sample);
  scan_ = std::make_unique<Scan>(definition_.table, std::move(file), request_,
                                 definition_.scan_settings(), shared_cache, host_);
  for (int i = 0; i < kDescriptors; ++i) ReserveExternalFD();
}

void RowReader::stop() noexcept {
  if (!scan_) return;
  earlier_passes_ += scan_->counters();
  scan_.reset();
  for (int i = 0; i < kDescriptors; ++i) ReleaseExternalFD();
  chunk_ = nullptr;
  batch_begin_ = batch_size_ = batch_next_ = 0;
}

ScanCounters RowReader::counters() const {
  ScanCounters counters = earlier_passes_;
  if (scan_) counters += scan_->counters();
  return counters;
}

uint64_t RowReader::count_rows() {
  uint64_t rows = 0;
  while (const Chunk* chunk = scan_->next()) rows += chunk->selection.rows.size();
  stop();
  return rows;
}

bool RowReader::next(TupleTableSlot* slot) {
  ExecClearTuple(slot);
  if (!std::exchange(slot_prepared_, true)) {
    std::fill_n(slot->tts_isnull, slot->tts_tupleDescriptor->natts, true);
  }
  while (batch_next_ < batch_size_ || next_batch()) {
    const size_t index = batch_next_++;
    const Selection& selection = chunk_->selection;
    if (selection.is_undecided(selection.rows[batch_begin_ + index]) &&
        !passes_recheck(index, slot)) {
      continue;
    }
    for (Column& column : outputs_) store(column, index, slot);
    ExecStoreVirtualTuple(slot);
    return true;
  }
  return false;
}

bool RowReader::next_batch() {
  batch_begin_ += batch_size_;
  batch_size_ = batch_next_ = 0;
  if (chunk_ == nullptr || batch_begin_ == chunk_->selection.rows.size()) {
    batch_begin_ = 0;
    chunk_ = scan_->next();
    if (chunk_ == nullptr) return false;
  }
  batch_size_ = std::min(DatumBatch::kMaxRows, chunk_->selection.rows.size() - batch_begin_);
  for (Column& column : outputs_) fill(column);
  if (!chunk_->selection.undecided.empty()) {
    for (Column& column : rechecked_) fill(column);
  }
  return true;
}

void RowReader::fill(Column& column) {
  const Segment& segment = chunk_->segments[column.number];
  if (!chunk_->is_compact(segment)) {
    column.batch.fill(segment, {&chunk_->selection.rows[batch_begin_], batch_size_});
    return;
  }
  std::array<RowIndex, DatumBatch::kMaxRows> rows{};
  std::iota(rows.begin(), rows.end(), batch_begin_);
  column.batch.fill(segment, {rows.data(), batch_size_});
}

inline void RowReader::store(Column& column, size_t index, TupleTableSlot* slot) {
  const DatumBatch::State state = column.batch.state(index);
  slot->tts_values[column.slot_index] = column.batch.value(index);
  slot->tts_isnull[column.slot_index] = state != DatumBatch::State::Value;
  if (state != DatumBatch::State::Value &&
      (state == DatumBatch::State::Deferred || column.input.checks_nulls())) {
    store_converted(column, index, slot);
  }
}

void RowReader::store_converted(Column& column, size_t index, TupleTableSlot* slot) {
  const Segment& segment = chunk_->segments[column.number];
  const size_t position = batch_begin_ + index;
  const RowIndex row = chunk_->selection.rows[position];
  std::optional<std::string_view> text;
  if (column.batch.state(index) == DatumBatch::State::Deferred) {
    text = segment.deferred_text(chunk_->is_compact(segment) ? position : row);
  }
  try {
    const NullableDatum value = column.input.convert(text);
    slot->tts_values[column.slot_index] = value.value;
    slot->tts_isnull[column.slot_index] = value.isnull;
  } catch (PostgresError& error) {
    column.input.rethrow(error, definition_.table.path, scan_->line_of(*chunk_, row));
  }
}

bool RowReader::passes_recheck(size_t index, TupleTableSlot* slot) {
  check_for_interrupts();
  for (Column& column : rechecked_) store(column, index, slot);
  ExecStoreVirtualTuple(slot);
  recheck_.context->ecxt_scantuple = slot;
  const bool passes = call(ExecQualAndReset, recheck_.condition, recheck_.context);
  ExecClearTuple(slot);
  for (const Column& column : rechecked_) slot->tts_isnull[column.slot_index] = true;
  return passes;
}

}  // namespace raw_fdw::pg
