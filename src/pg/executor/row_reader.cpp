#include "pg/executor/row_reader.h"

#include "io/confinement.h"
#include "pg/compiler/derivations.h"
#include "pg/native/maintenance.h"
#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"

namespace raw_fdw::pg {
namespace {

/// Whether a Pass or a ScanRequest can differ from the last of its node only in its filter and
/// its pipeline.
template <typename Request>
bool is_plain(const Request& request) {
  return !request.sample && !request.claim_range && !request.order;
}

}  // namespace

RowReader::RowReader(Relation relation, const Definition& definition, const List* attributes,
                     Recheck recheck)
    : definition_(definition),
      sees_all_columns_(may_select(RelationGetRelid(relation))),
      generated_(relation, attributes),
      recheck_(std::move(recheck)),
      file_(std::in_place, definition.table, definition.table.path) {
  if (definition.table.screen) bad_rows_.emplace(relation, definition);
  for (const uint32_t number : output_columns()) outputs_.push_back(make_column(relation, number));
  for (const uint32_t number : recheck_.columns)
    rechecked_.push_back(make_column(relation, number));
}

RowReader::Column RowReader::make_column(Relation relation, uint32_t number) const {
  return {number, definition_.attributes[number] - 1, DatumBatch(definition_.table.types[number]),
          ColumnInput(relation, definition_, number)};
}

std::vector<uint32_t> RowReader::output_columns() const {
  std::vector<uint32_t> columns = generated_.inputs(definition_);
  for (const DerivedOutput& output : derived_) columns.push_back(output.number);
  std::ranges::sort(columns);
  return columns;
}

void RowReader::replace_outputs(Relation relation, const DerivedOutputs& derived) {
  generated_ = GeneratedColumns(relation, derived.attributes);
  outputs_.clear();
  for (const uint32_t number : output_columns()) outputs_.push_back(make_column(relation, number));
  derived_slot_ = derived.slot;
  for (Expr* expression : Items<Expr>(derived.expressions)) {
    const uint32_t number = derived_column_of(expression, definition_).value().number;
    derived_.push_back({number, DatumBatch(definition_.table.types[number]),
                        call(ExecInitExpr, expression, nullptr),
                        make_column(relation, definition_.table.source_column(number))});
  }
}

void RowReader::choose_file(const std::string& path) {
  stop();
  listed_ = true;
  file_.emplace(definition_.table, path);
}

void RowReader::list_files() {
  if (std::exchange(listed_, true)) return;
  std::optional<std::vector<std::string>> paths = planned_listing_.take_if_current();
  if (!paths)
    paths = host_.run_interruptibly([this] { return definition_.table.list_files(host_); });
  if (!paths) return;
  std::vector<uint64_t> present = {kSynopsisPath};
  for (const std::string& path : *paths) present.push_back(path_hash(path));
  std::sort(present.begin(), present.end());
  cache().forget(definition_.table.id, present);
  files_.emplace(definition_.table, std::move(*paths));
}

void RowReader::start(Pass pass) {
  if (bad_rows_) bad_rows_->start_pass();
  if (scan_ && !started_ && is_plain(pass) && scan_->restart()) {
    request_.filter = std::move(pass.filter);
    request_.pipeline = std::move(pass.pipeline);
    on_chunk_ = std::move(pass.on_chunk);
    started_ = true;
    return;
  }
  stop();
  request_ = {.outputs = output_columns(),
              .filter = std::move(pass.filter),
              .recheck_columns = recheck_.columns,
              .sample = std::move(pass.sample),
              .pipeline = std::move(pass.pipeline),
              .claim_range = std::move(pass.claim_range),
              .wish = pass.wish,
              .order = pass.order,
              .first_batch_rows = pass.first_batch_rows,
              .enough_batch_rows = pass.enough_batch_rows};
  on_chunk_ = std::move(pass.on_chunk);
  choose_rows_ = std::move(pass.choose_rows);
  start_scan(pass);
}

void RowReader::start_scan(const Pass& pass) {
  const bool copies = pass.copies;
  constexpr uint64_t kCopiedChunkBytes = 256 << 10;
  ScanSettings settings = definition_.scan_settings();
  settings.decoder.may_quote_file = sees_all_columns_;
  // In a parallel plan, the other cores have processes of their own.
  if (request_.claim_range && pass.synopsis == nullptr) settings.threads = 1;
  if (copies) {
    settings.use_cache = false;
    settings.chunk_size = std::min(settings.chunk_size, kCopiedChunkBytes);
  }
  settings.allows_growth =
      (!std::exchange(has_scanned_, true) || !prefix_.empty()) && !request_.claim_range;
  if (bad_rows_)
    request_.find_bad_rows = [this](auto&... arguments) { bad_rows_->find(arguments...); };
  if (pass.synopsis != nullptr) {
    scan_ = scan_synopsis(pass, settings);
    started_ = true;
    return;
  }
  list_files();
  if (files_) {
    if (has_own_confinement()) settings.threads = 1;
    scan_ = scan_files(settings);
  } else {
    request_.prefix = &prefix_;
    const Cache shared_cache = cache();
    const std::shared_ptr<const File> opened = file().open();
    restore_native(definition_, opened->path(), opened->version(), settings);
    scan_ = std::make_unique<TableScan>(definition_.table, opened, request_, settings, shared_cache,
                                        host_);
  }
  if (!copies) {
    host_.progress.start(definition_.table.id.relation, JobKind::Scan,
                         files_ ? files_->paths().size() : file().version().value().size());
  }
  started_ = true;
}

std::unique_ptr<TableScan> RowReader::scan_synopsis(const Pass& pass, ScanSettings settings) {
  const Synopsis& synopsis = *pass.synopsis;
  settings.chunk_size = synopsis.granule_bytes();
  settings.use_cache &= pass.keeps_synopsis;
  restore_native(definition_, file_key(synopsis.table(), "", synopsis.version(), settings),
                 settings);
  return std::make_unique<TableScan>(synopsis.table(), synopsis.source(settings.decoder), request_,
                                     settings, cache(), host_);
}

std::unique_ptr<TableScan> RowReader::scan_files(const ScanSettings& settings) {
  const auto open = [this, settings](size_t number) -> std::shared_ptr<const File> {
    std::shared_ptr<const File> file = files_->open(number);
    if (file) restore_native(definition_, file->path(), file->version(), settings);
    return file;
  };
  const auto try_open = [this, settings, restores = uses_native_tables(definition_, settings),
                         shared_cache = cache()](size_t number, const Cancellation& cancellation) {
    const FileKey key = file_key(definition_.table, files_->paths()[number], {}, settings);
    return restores && !shared_cache.is_restored(key) ? nullptr
                                                      : files_->try_open(number, cancellation);
  };
  const auto is_wanted = [this](size_t number) {
    return !wants_file_ || wants_file_(files_->paths()[number]);
  };
  // A parallel plan expected a single file. The process that claims its one range reads all files.
  const bool is_ours = !request_.claim_range || request_.claim_range();
  request_.claim_range = nullptr;
  request_.order.reset();
  const FileList list{.count = is_ours ? files_->paths().size() : 0,
                      .open = open,
                      .try_open = try_open,
                      .is_wanted = is_wanted,
                      .most_open = files_->reserve(FileList::wanted_open_files(settings.threads))};
  return std::make_unique<TableScan>(definition_.table, list, request_, settings, cache(), host_);
}

void RowReader::finish() {
  if (!started_) return;
  scan_->finish();
  const FollowUpWork work = scan_->take_follow_up_work();
  if (work.indexes) request_worker();
  if (work.watching) request_file_watch();
  if (work.native_columns && definition_.storable && native_tables_in_use() != nullptr) {
    request_write_jobs();
  }
  is_plain(request_) && !files_ && file().stays_open() ? leave_pass() : stop();
}

void RowReader::stop() noexcept {
  if (!scan_) return;
  earlier_passes_ += scan_->counters();
  scan_.reset();
  host_.progress.stop();
  if (file_) file_->close();
  if (files_) files_->release();
  leave_pass();
}

void RowReader::leave_pass() noexcept {
  started_ = false;
  request_.pipeline.reset();
  chunk_ = nullptr;
  batch_begin_ = batch_size_ = batch_next_ = 0;
  slot_prepared_ = false;  // The next pass may have another slot.
}

ScanCounters RowReader::counters() const {
  ScanCounters counters = earlier_passes_;
  if (scan_) counters += scan_->counters();
  return counters;
}

RowReader::Prescan RowReader::prescan(size_t max_ranges, bool prepare) {
  stop();
  if (bad_rows_) bad_rows_->start_pass();
  list_files();
  request_ = {};
  uint64_t size = 0;
  if (!files_) {
    const std::shared_ptr<const File> opened = file().open();
    const ScanSettings settings = definition_.scan_settings();
    const FileKey key = file_key(definition_.table, opened->path(), opened->version(), settings);
    restore_native(definition_, opened->path(), key.version, settings);
    const std::optional<FileSummary> known = cache().summary(key.table, key.path);
    const bool complete = known && known->key == key && known->complete;
    size = opened->known_size().value_or(0);
    if (prepare && settings.use_cache && !complete && opened->size() <= arena_size()) {
      request_.outputs = output_columns();
      request_.outputs.insert(request_.outputs.end(), recheck_.columns.begin(),
                              recheck_.columns.end());
    }
  }
  start_scan({});

  Prescan prescan{.rows = 0, .ranges = {{.end = UINT64_MAX}}};
  while (const Chunk* chunk = scan_->next()) {
    prescan.rows += chunk->selection.rows.size();
    prescan.chunks.emplace_back(chunk->first_row_id(), chunk->extent.rows);
    const uint64_t begin = chunk->extent.begin;
    if (size == 0 || begin - prescan.ranges.back().begin <= size / max_ranges) continue;
    prescan.ranges.back().end = begin;
    prescan.ranges.push_back({begin, UINT64_MAX, chunk->first_line, chunk->first_row});
  }
  // The prescan's chunks will be counted again by the pass that reads their rows.
  const ScanCounters before = earlier_passes_;
  stop();
  earlier_passes_.file_bytes_read = std::exchange(earlier_passes_, before).file_bytes_read;
  return prescan;
}

bool RowReader::next_in_chunk(TupleTableSlot* slot) {
  ExecClearTuple(slot);
  if (!std::exchange(slot_prepared_, true)) {
    std::fill_n(slot->tts_isnull, slot->tts_tupleDescriptor->natts, true);
  }
  while (batch_next_ < batch_size_ || next_batch()) {
    const size_t index = batch_next_++;
    const Selection& selection = chunk_->selection;
    if (selection.is_undecided(rows_[batch_begin_ + index]) && !passes_recheck(index, slot)) {
      continue;
    }
    for (Column& column : outputs_) store(column, index, slot);
    ExecStoreVirtualTuple(slot);
    if (!generated_.empty()) compute_generated(slot);
    if (!derived_.empty()) store_derived(index, slot);
    return true;
  }
  return false;
}

void RowReader::compute_generated(TupleTableSlot* slot) {
  generated_.compute(slot, [this](PostgresError& error, const std::string& column) {
    raise_for_row(current_row(), [&](const std::string& path, uint64_t line) {
      rethrow_for_value(error, path, line, column, sees_all_columns_);
    });
  });
}

void RowReader::raise_for_row(RowIndex row, const Raise& raise) {
  if (!scan_->is_unfinished(*chunk_, row))
    return raise(scan_->path_of(*chunk_), scan_->line_of(*chunk_, row));
  try {
    raise(scan_->path_of(*chunk_), scan_->line_of(*chunk_, row));
  } catch (Error& error) {
    scan_->file_scan().file().file().advise_append_only(error.hint);
    throw;
  } catch (const PostgresError& error) {
    if (error.category() == ERRCODE_OPERATOR_INTERVENTION) throw;
    std::string hint = error.data->hint != nullptr ? error.data->hint : "";
    scan_->file_scan().file().file().advise_append_only(hint);
    error.data->hint = call(pstrdup, hint.c_str());
    throw;
  }
}

const Chunk* RowReader::next_chunk() {
  batch_begin_ = batch_size_ = batch_next_ = 0;
  chunk_ = scan_->next();
  if (chunk_ == nullptr) return nullptr;
  if (on_chunk_) on_chunk_(*chunk_);
  rows_ = choose_rows_ ? choose_rows_(*chunk_) : chunk_->selection.rows;
  return chunk_;
}

bool RowReader::next_batch() {
  batch_begin_ += batch_size_;
  batch_size_ = batch_next_ = 0;
  if (chunk_ == nullptr || batch_begin_ == rows_.size()) return false;
  batch_size_ = std::min(DatumBatch::kMaxRows, rows_.size() - batch_begin_);
  for (Column& column : outputs_) fill(column.number, column.batch);
  for (DerivedOutput& output : derived_) {
    fill(output.number, output.batch);
    if (chunk_->columns[output.number].segment.zone().deferred != 0)
      fill(output.source.number, output.source.batch);
  }
  if (!chunk_->selection.undecided.empty()) {
    for (Column& column : rechecked_) fill(column.number, column.batch);
  }
  return true;
}

void RowReader::fill(uint32_t number, DatumBatch& batch) {
  const ChunkColumn& source = chunk_->columns[number];
  std::array<RowIndex, DatumBatch::kMaxRows> scratch;
  batch.fill(source.segment,
             source.locate(rows_.subspan(batch_begin_, batch_size_), scratch.data()));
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

void RowReader::store_derived(size_t index, TupleTableSlot* slot) {
  ExecClearTuple(derived_slot_);
  for (size_t i = 0; DerivedOutput & output : derived_) {
    Datum& value = derived_slot_->tts_values[i];
    bool& is_null = derived_slot_->tts_isnull[i++];
    value = output.batch.value(index);
    is_null = output.batch.state(index) == DatumBatch::State::Null;
    if (output.batch.state(index) != DatumBatch::State::Deferred) continue;
    store(output.source, index, slot);
    recheck_.context->ecxt_scantuple = slot;
    value = call(ExecEvalExpr, output.expression, recheck_.context, &is_null);
    slot->tts_isnull[output.source.slot_index] = true;
  }
  ExecStoreVirtualTuple(derived_slot_);
}

void RowReader::store_converted(Column& column, size_t index, TupleTableSlot* slot) {
  const ChunkColumn& source = chunk_->columns[column.number];
  const RowIndex row = rows_[batch_begin_ + index];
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
    raise_for_row(row, [&](const std::string& path, uint64_t line) {
      column.input.rethrow(error, text, path, line);
    });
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
