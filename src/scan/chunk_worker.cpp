#include "scan/chunk_worker.h"

#include <algorithm>

#include "scan/outline_filter.h"
#include "scan/stripes.h"
#include "tuner/partition_policy.h"

namespace raw_fdw {

namespace {

using ZoneResult = ScanPipeline::ZoneResult;
using Origin = ChunkTask::Origin;

void select_sample(const std::vector<uint64_t>& sample, Chunk& chunk) {
  chunk.selection.select_all(0);
  const uint64_t first = chunk.first_row_id();
  for (auto row = std::lower_bound(sample.begin(), sample.end(), first);
       row != sample.end() && *row < first + chunk.extent.rows; ++row) {
    chunk.selection.rows.push_back(static_cast<RowIndex>(*row - first));
  }
}

void remove_rows(Buffer<RowIndex>& rows, std::span<const RowIndex> unwanted) {
  if (unwanted.empty()) return;
  rows.resize(std::remove_if(rows.begin(), rows.end(),
                             [unwanted](RowIndex row) {
                               return std::binary_search(unwanted.begin(), unwanted.end(), row);
                             }) -
              rows.begin());
}

/// Runs `read`, then makes sure that what it read, or failed on, was the version of `file`.
template <typename Read>
void read_one_version(const File& file, Read read) {
  try {
    read();
  } catch (const Error&) {
    file.check_unchanged();
    throw;
  }
  file.check_unchanged();
}

}  // namespace

ChunkWorker::ChunkWorker(const Table& table, const ScanRequest& request,
                         const StageColumns& columns, const ScanSettings& settings,
                         const PoolThread& thread)
    : table_(table),
      request_(request),
      columns_(columns),
      settings_(settings),
      thread_(thread),
      loader_(table, thread.cancellation),
      partitioner_(request, columns),
      evaluator_(settings.decoder.simd, thread.cancellation) {}

ChunkTask::Stage ChunkWorker::run(ChunkTask& task, ChunkTask::Stage stage) noexcept {
  using enum ChunkTask::Stage;
  try {
    if (stage == Confirmed) return evaluate(task);
    read(task);
  } catch (const Cancelled&) {
    task.release_columns();
    return stage;
  } catch (const NativeWanted&) {
    return NeedsNative;
  } catch (...) {
    task.state.error = std::current_exception();
    task.lane.reset();
  }
  return stage == Confirmed ? Ready : Read;
}

void ChunkWorker::read(ChunkTask& task) {
  ChunkTask::State& state = task.state;
  const File& file = task.file->file();
  const CachedFile& cache = task.file->cache;
  task.release();
  state.trusted = task.file->source->is_settled();
  ChunkReader& reader = loader_.reader(*task.file);
  if (state.id) {
    state.found_nothing = !reader.matches(task.chunk.extent);
  } else {
    try {
      read_one_version(file, [&] {
        if (!confirm_expected(task)) read_new(task);
        if (state.found_nothing) return;
        if (cache) state.marks = reader.marks_of(task.chunk.extent);
        state.ends_file = reader.ends_at(task.chunk.extent.end);
      });
    } catch (const Error&) {
      if (state.first_line) throw;
      state.found_nothing = true;
    }
  }
  state.trusted &= !file.has_grown();
  if (state.id && state.found_nothing) cache.drop();
  if (state.id && !state.found_nothing && state.trusted)
    cache.directory().trust(task.chunk.extent.begin);
}

bool ChunkWorker::confirm_expected(ChunkTask& task) {
  const MarkedChunk* expected = task.state.expected;
  if (expected == nullptr) return false;
  ColumnLoader::prefetch_after(task);
  const bool holds = loader_.reader(*task.file).confirms(*expected);
  if (holds) task.chunk.extent = expected->extent;
  if (!holds) task.state.expected = nullptr;
  return holds;
}

void ChunkWorker::read_new(ChunkTask& task) {
  ChunkTask::State& state = task.state;
  ColumnLoader::prefetch_after(task);
  const std::optional<uint64_t> begin =
      state.first_line ? state.begin
                       : loader_.reader(*task.file).guess_start(state.begin, state.limit);
  state.found_nothing = !begin;
  if (!begin) return;
  loader_.start();
  loader_.look_up(task, columns_.filter);
  look_up_later_columns(task);
  if (const std::optional<uint32_t>& screen = table_.screen) loader_.look_up(task, {&*screen, 1});
  loader_.convert_new_chunk(task, *begin);
}

bool ChunkWorker::may_have_bad_rows(ChunkTask& task) {
  const uint32_t screen = table_.screen.value();
  if (task.chunk.extent.rows == 0) return false;
  std::optional<ZoneMap> zone;
  if (task.state.id) zone = task.file->cache.blocks().zone(*task.state.id, screen);
  if (zone && zone->deferred == 0) return false;
  loader_.look_up(task, {&screen, 1});
  if (loader_.misses_columns()) {
    loader_.look_up(task, columns_.filter);
    look_up_later_columns(task);
    loader_.convert_all_rows(task);
  }
  return task.chunk.columns[screen].segment.zone().deferred != 0;
}

void ChunkWorker::find_bad_rows(ChunkTask& task) const {
  // Work in the background hands out no rows.
  if (request_.find_bad_rows) {
    request_.find_bad_rows(task.file->source->path_at(task.chunk.extent.begin), task.chunk,
                           task.chunk.columns[table_.screen.value()].segment, task.bad_rows);
  }
  task.state.screened = true;
}

ChunkTask::Stage ChunkWorker::evaluate(ChunkTask& task) {
  const Selection& selection = task.chunk.selection;
  loader_.start();
  if (table_.screen && !task.state.screened && may_have_bad_rows(task)) {
    return ChunkTask::Stage::NeedsScreening;
  }
  task.state.screened = true;
  if (!task.state.rows_selected) task.state.rows_selected = select_rows(task);
  if (task.lane) {
    if (const std::optional<ChunkTask::Stage> pause = run_pipeline(task)) return *pause;
  }
  if (!selection.rows.empty()) {
    loader_.look_up(task, request_.outputs);
    if (!selection.undecided.empty()) loader_.look_up(task, request_.recheck_columns);
    loader_.convert_for_selection(task);
    load_sources_of_deferred_outputs(task);
  }
  // Sketching would add a fifth to the time of a chunk that needs no parsing, so the next scan does
  // it.
  const bool is_unparsed =
      task.state.origin == Origin::File && task.file->source->traits().is_binary;
  if (task.state.origin != Origin::Native && !is_unparsed) sketch_new_columns(task);
  // Doing this under the pool's lock would make other threads wait.
  if (selection.rows.empty()) task.release_columns();
  return ChunkTask::Stage::Ready;
}

void ChunkWorker::load_sources_of_deferred_outputs(ChunkTask& task) {
  for (const uint32_t column : request_.outputs) {
    const Derivation* derivation = table_.derivation(column);
    if (derivation != nullptr && task.chunk.columns[column].segment.zone().deferred != 0)
      loader_.look_up(task, {&derivation->source, 1});
  }
  loader_.convert_for_selection(task);
}

size_t ChunkWorker::select_rows(ChunkTask& task) {
  if (!task.state.filtered) filter_rows(task);
  remove_rows(task.chunk.selection.rows, task.bad_rows);
  task.state.filtered = true;
  const size_t selected = task.chunk.selection.rows.size();
  if (selected == 0 || !request_.pipeline) return selected;
  loader_.look_up(task, columns_.pipeline);
  if (loader_.misses_columns() && !task.state.defers_outputs) {
    loader_.look_up(task, request_.outputs);
  }
  loader_.convert_for_selection(task);
  task.lane = idle_lane_ ? std::move(idle_lane_)
                         : std::make_unique<ChunkLane>(*request_.pipeline, settings_.decoder.simd);
  task.lane->start(task.chunk);
  return selected;
}

std::optional<ChunkTask::Stage> ChunkWorker::run_pipeline(ChunkTask& task) {
  switch (task.lane->run(thread_)) {
    case Lane::Stop::HandoverFull: return ChunkTask::Stage::Ready;
    case Lane::Stop::NeedsBackend: return ChunkTask::Stage::HasRequest;
    case Lane::Stop::Interrupted: return ChunkTask::Stage::Confirmed;
    case Lane::Stop::Done: break;
  }
  idle_lane_ = std::move(task.lane);
  return std::nullopt;
}

void ChunkWorker::filter_rows(ChunkTask& task) {
  Chunk& chunk = task.chunk;
  ChunkTask::State& state = task.state;
  chunk.selection.rows.clear();  // An attempt that was interrupted may have left some.
  if (chunk.extent.rows == 0) return;

  // A chunk that was just read has its segments, which know their own zones.
  const bool use_zones = settings_.skip_chunks && state.origin == Origin::Cache && state.id;
  const ZoneSource zone_of = [&](uint32_t column) -> std::optional<ZoneMap> {
    if (settings_.skip_chunks && table_.counts_rows(column)) {
      const auto first = static_cast<int64_t>(chunk.first_row + 1);
      return ZoneMap{
          .min = first, .max = first + chunk.extent.rows - 1, .values = chunk.extent.rows};
    }
    return use_zones ? task.file->cache.blocks().zone(*state.id, column) : std::nullopt;
  };
  const ZoneMatch zone_match =
      (state.candidates ? *task.pass->residual.filter : request_.filter).match_zones(zone_of);
  const ZoneMatch of_chunk = state.candidates || !task.bad_rows.empty()
                                 ? std::min(zone_match, ZoneMatch::Some)
                                 : zone_match;
  const ZoneResult by_zones =
      zone_match == ZoneMatch::None ? ZoneResult::Skipped : offer_zones(task, of_chunk, zone_of);
  if (by_zones != ZoneResult::NeedsRows) {
    state.origin =
        std::max(state.origin, by_zones == ZoneResult::Skipped ? Origin::Skipped : Origin::Zones);
    return;
  }

  state.rows_examined = chunk.extent.rows;
  if (request_.sample) {
    select_sample(*request_.sample, chunk);
  } else if (state.candidates) {
    filter_candidates(task, zone_match);
  } else if (zone_match == ZoneMatch::All) {
    chunk.selection.select_all(chunk.extent.rows);
  } else {
    filter_chunk(task, use_zones);
  }
}

ZoneResult ChunkWorker::offer_zones(const ChunkTask& task, ZoneMatch match,
                                    const ZoneSource& zone_of) const {
  const ScanPipeline* pipeline = request_.pipeline.get();
  if (pipeline == nullptr) return ZoneResult::NeedsRows;
  const ZoneResult result = pipeline->take_zones(task.chunk, match, zone_of, thread_.number);
  if (result != ZoneResult::NeedsRows || !uses_outline(task)) return result;
  // Stated bounds are not exact. Under ZoneMatch::Some an operator may skip the chunk by them, but
  // never answers from them.
  const ZoneSource stated = [&](uint32_t column) {
    return zone_of(column) ? std::nullopt : stated_zone(task, column, thread_.cancellation);
  };
  return pipeline->take_zones(task.chunk, ZoneMatch::Some, stated, thread_.number);
}

bool ChunkWorker::uses_outline(const ChunkTask& task) const {
  return settings_.skip_chunks && task.file->source->traits().is_columnar;
}

void ChunkWorker::filter_candidates(ChunkTask& task, ZoneMatch zone_match) {
  Selection& selection = task.chunk.selection;
  const size_t count = task.state.rows_examined = task.state.candidates->size();
  selection.rows.append(task.state.candidates->data(), count);
  selection.undecided.clear();
  if (zone_match == ZoneMatch::All) return;

  // Among a few candidates, no other index would do better. Batches come to a chunk many times.
  constexpr size_t kEvidence = 64;
  const std::optional<Stopwatch> watch =
      count >= kEvidence && !request_.order ? std::optional(Stopwatch()) : std::nullopt;
  loader_.look_up(task, task.pass->residual.columns);
  const bool cached = !loader_.misses_columns();
  if (!cached) look_up_later_columns(task);
  loader_.convert_for_selection(task);
  evaluator_.select_among(*task.pass->residual.filter, task.chunk.columns, selection);
  const auto& best = evaluator_.best_test();
  if (!watch || !best || !cached || task.state.changed_form) return;
  // Another column is taken to be independent of the index's.
  const double share = best->column == task.pass->residual.index_column
                           ? 1
                           : static_cast<double>(count) / task.chunk.extent.rows;
  observe(task, best->column, best->matches / share, watch->elapsed(),
          Observation::Kind::Recurring);
}

void ChunkWorker::filter_chunk(ChunkTask& task, bool use_partitions) {
  Chunk& chunk = task.chunk;
  const Filter& filter = request_.filter;
  const bool just_read = task.state.origin != Origin::Cache;
  const Stopwatch watch;
  loader_.look_up(task, columns_.filter);
  loader_.make_virtual_columns(task);
  const bool cached = !loader_.misses_columns();
  const bool by_outline =
      !cached && uses_outline(task) && narrow_by_outline(task, filter, thread_.cancellation);
  use_partitions &= !by_outline;
  const Partitioner::Plan plan = use_partitions ? partitioner_.plan(task) : Partitioner::Plan();

  const bool narrowed = by_outline || (plan.consults && partitioner_.narrow(task, cached));
  if (narrowed) task.state.rows_examined = chunk.selection.rows.size();
  if (narrowed && chunk.selection.rows.empty()) {
    task.state.origin = Origin::Skipped;
    loader_.start();
    if (by_outline) return;
  } else {
    if (!cached) look_up_later_columns(task);
    narrowed ? loader_.convert_for_selection(task) : loader_.convert_all_rows(task);
    narrowed ? evaluator_.select_among(filter, chunk.columns, chunk.selection)
             : evaluator_.select(filter, chunk.columns, chunk.extent.rows, chunk.selection);
  }
  if (!task.state.id || task.pass->tuning.tests.empty()) return;

  const Nanos time = watch.elapsed();
  const std::optional<FilterEvaluator::BestTest> best =
      task.state.origin == Origin::Skipped ? partitioner_.skipping_test() : evaluator_.best_test();
  if (best) {
    using Kind = Observation::Kind;
    const bool kept = (!cached && task.blocks[best->column].cached.pin) || task.state.changed_form;
    observe(task, best->column, best->matches, time,
            just_read || kept     ? Kind::Learning
            : cached && !narrowed ? Kind::CachedScan
                                  : Kind::Recurring);
  }
  if (use_partitions) partitioner_.finish(task, plan, time);
}

void ChunkWorker::observe(ChunkTask& task, uint32_t column, double matches, Nanos time,
                          Observation::Kind kind) const {
  // Such a chunk will be gone before an index or partitions have paid.
  if (task.pass->tuning.file_keeps_changing &&
      is_provisional(task.chunk.extent, task.file->file().size(), table_, settings_))
    return;
  task.state.observation = {.chunk = task.state.id.value(),
                            .column = column,
                            .rows = task.chunk.extent.rows,
                            .matches = static_cast<float>(matches),
                            .nanos = static_cast<float>(time),
                            .kind = kind};
}

void ChunkWorker::sketch_new_columns(ChunkTask& task) {
  // For one of many files a sketch serves only an index, which a small one does not get.
  if (task.file->is_one_of_many && task.file->file().size() < settings_.chunk_size) return;
  if (table_.is_synopsis) return;
  for (const uint32_t column : task.held_columns) {
    const ChunkColumn& held = task.chunk.columns[column];
    const bool whole = held.segment && held.fetched.empty();
    const BlockBuffer& block = task.blocks[column];
    if (!task.state.id || !whole || column == table_.screen || block.cached.sketched ||
        block.is_transient)
      continue;
    const std::optional<float> threshold =
        task.file->cache.sketches().claim_chunk(*task.state.id, column);
    if (!threshold) continue;
    if (!sketch_) sketch_ = std::make_unique<ColumnSketch>();
    sketch_->describe(held.segment, table_.types[column].kind, task.chunk.extent.begin, *threshold,
                      sketch_scratch_);
    task.file->cache.sketches().add(column, *sketch_);
  }
}

void ChunkWorker::look_up_later_columns(ChunkTask& task) {
  if (!task.state.defers_pipeline_columns) loader_.look_up(task, columns_.pipeline);
  if (!task.state.defers_outputs) loader_.look_up(task, request_.outputs);
}

}  // namespace raw_fdw
