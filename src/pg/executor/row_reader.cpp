#include "pg/executor/row_reader.h"

#include "pg/shared_memory.h"

namespace raw_fdw::pg {

RowReader::RowReader(Relation relation, const Definition& definition, const List* attributes,
                     Recheck recheck)
    : definition_(definition),
      sees_all_columns_(may_select(RelationGetRelid(relation))),
      generated_(relation, attributes),
      recheck_(std::move(recheck)),
      file_(definition.table.path) {
  const auto add_columns = [&](std::vector<Column>& to, const std::vector<uint32_t>& numbers) {
    to.reserve(numbers.size());
    for (const uint32_t number : numbers) {
      const AttrNumber attribute = definition.attributes[number];
      to.push_back({number, attribute - 1, DatumBatch(definition.table.types[number]),
                    ValueInput(relation, attribute, definition.encoding)});
    }
  };
  add_columns(outputs_, generated_.inputs(definition));
  add_columns(rechecked_, recheck_.columns);
}

void RowReader::start(Pass pass) {
  stop();
  request_ = {.outputs = generated_.inputs(definition_),
              .filter = std::move(pass.filter),
              .recheck_columns = recheck_.columns,
              .sample = std::move(pass.sample),
              .sink = pass.sink,
              .claim_range = std::move(pass.claim_range)};
  on_chunk_ = std::move(pass.on_chunk);
  start_scan();
}

void RowReader::start_scan() {
  ScanSettings settings = definition_.scan_settings();
  settings.decoder.may_quote_file = sees_all_columns_;
  if (request_.claim_range) settings.threads = 1;  // The other cores have processes of their own.
  const Cache shared_cache = cache();
  scan_ = std::make_unique<Scan>(definition_.table, file_.open(), request_, settings, shared_cache,
                                 host_);
}

void RowReader::stop() noexcept {
  if (!scan_) return;
  earlier_passes_ += scan_->counters();
  scan_.reset();
  file_.close();
  chunk_ = nullptr;
  batch_begin_ = batch_size_ = batch_next_ = 0;
}

ScanCounters RowReader::counters() const {
  ScanCounters counters = earlier_passes_;
  if (scan_) counters += scan_->counters();
  return counters;
}

RowReader::Survey RowReader::survey(size_t max_ranges, bool prepare) {
  stop();
  const std::shared_ptr<const File> file = file_.open();
  const ScanSettings settings = definition_.scan_settings();
  const std::optional<FileSummary> known = cache().summary(definition_.table.id);
  const bool complete = known && known->key == file_key(definition_.table, *file, settings) &&
                        known->bytes == file->size();
  request_ = {};
  if (prepare && settings.use_cache && !complete && file->size() <= arena_size()) {
    request_.outputs = generated_.inputs(definition_);
    request_.outputs.insert(request_.outputs.end(), recheck_.columns.begin(),
                            recheck_.columns.end());
  }
  start_scan();

  Survey survey{.rows = 0, .ranges = {{.end = file->size()}}};
  while (const Chunk* chunk = scan_->next()) {
    survey.rows += chunk->extent.rows;
    const uint64_t begin = chunk->extent.begin;
    if (begin - survey.ranges.back().begin <= file->size() / max_ranges) continue;
    survey.ranges.back().end = begin;
    survey.ranges.push_back({begin, file->size(), chunk->first_line, chunk->first_row});
  }
  // Its chunks will be counted again by the pass that reads their rows.
  const ScanCounters before = earlier_passes_;
  stop();
  earlier_passes_.file_bytes_read = std::exchange(earlier_passes_, before).file_bytes_read;
  return survey;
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
    if (!generated_.empty()) compute_generated(slot);
    return true;
  }
  return false;
}

void RowReader::compute_generated(TupleTableSlot* slot) {
  generated_.compute(slot, [this](PostgresError& error, const std::string& column) {
    const auto row = static_cast<RowIndex>(row_number() - chunk_->first_row);
    rethrow_for_value(error, definition_.table.path, scan_->line_of(*chunk_, row), column,
                      sees_all_columns_);
  });
}

bool RowReader::next_batch() {
  batch_begin_ += batch_size_;
  batch_size_ = batch_next_ = 0;
  while (chunk_ == nullptr || batch_begin_ == chunk_->selection.rows.size()) {
    batch_begin_ = 0;
    chunk_ = scan_->next();
    if (chunk_ == nullptr) return false;
    if (on_chunk_) on_chunk_(*chunk_);
  }
  batch_size_ = std::min(DatumBatch::kMaxRows, chunk_->selection.rows.size() - batch_begin_);
  for (Column& column : outputs_) fill(column);
  if (!chunk_->selection.undecided.empty()) {
    for (Column& column : rechecked_) fill(column);
  }
  return true;
}

void RowReader::fill(Column& column) {
  const ChunkColumn& source = chunk_->columns[column.number];
  std::array<RowIndex, DatumBatch::kMaxRows> scratch;
  column.batch.fill(
      source.segment,
      source.locate({&chunk_->selection.rows[batch_begin_], batch_size_}, scratch.data()));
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
  const ChunkColumn& source = chunk_->columns[column.number];
  const RowIndex row = chunk_->selection.rows[batch_begin_ + index];
  std::optional<std::string_view> text;
  if (column.batch.state(index) == DatumBatch::State::Deferred) {
    RowIndex scratch = 0;
    text = source.segment.deferred_text(source.locate({&row, 1}, &scratch)[0]);
  }
  try {
    const NullableDatum value = column.input.convert(text);
    slot->tts_values[column.slot_index] = value.value;
    slot->tts_isnull[column.slot_index] = value.isnull;
  } catch (PostgresError& error) {
    rethrow_for_value(error, definition_.table.path, scan_->line_of(*chunk_, row),
                      column.input.name(), column.input.readable());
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
