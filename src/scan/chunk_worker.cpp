#include "scan/chunk_worker.h"

#include <algorithm>

#include "scan/stripes.h"
#include "tuner/partition_policy.h"

namespace raw_fdw {

namespace {

using ByZones = ChunkSink::ByZones;
using Source = ChunkTask::Source;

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

}  // namespace

ChunkWorker::ChunkWorker(ScanContext& context, const Cancellation& cancellation)
    : context_(context),
      cancellation_(cancellation),
      loader_(context, cancellation),
      partitioner_(context),
      evaluator_(context.settings.decoder.simd, cancellation),
      sink_(context.request.sink != nullptr ? &context.request.sink->add_worker(cancellation)
                                            : nullptr) {}

void ChunkWorker::read(ChunkTask& task) {
  ChunkTask::State& state = task.state;
  task.release();
  state.trusted = context_.file.settled();
  if (state.id) {
    state.void_read = !loader_.verifier().matches(task.chunk.extent);
  } else {
    try {
      loader_.read_one_version([&] {
        if (!follow_lead(task)) read_new(task);
        if (state.void_read) return;
        if (context_.cache) state.marks = loader_.verifier().marks_of(task.chunk.extent);
        state.ends_file = context_.file.ends_at(task.chunk.extent.end, cancellation_);
      });
    } catch (const Error&) {
      if (state.first_line) throw;
      state.void_read = true;
    }
  }
  state.trusted &= !context_.file.has_grown();
  if (state.id && state.void_read) context_.cache.drop();
  if (state.id && !state.void_read && state.trusted) context_.cache.trust(task.chunk.extent.begin);
}

bool ChunkWorker::follow_lead(ChunkTask& task) {
  const MarkedChunk* lead = task.state.lead;
  if (lead == nullptr) return false;
  prefetch_after(task);
  const bool holds = loader_.verifier().confirms(*lead);
  if (holds) task.chunk.extent = lead->extent;
  if (!holds) task.state.lead = nullptr;
  return holds;
}

void ChunkWorker::read_new(ChunkTask& task) {
  ChunkTask::State& state = task.state;
  prefetch_after(task);
  const std::optional<uint64_t> begin =
      state.first_line ? state.begin : decoder().guess_record_start(state.begin, state.limit);
  state.void_read = !begin;
  if (!begin) return;

  loader_.start();
  loader_.look_up(task, context_.filter_columns);
  look_up_later_columns(task);
  if (const std::optional<uint32_t>& screen = context_.table.screen)
    loader_.look_up(task, {&*screen, 1});
  loader_.convert_new_chunk(task, *begin);
}

/// Has the disk work on the stretches that the threads will take next.
void ChunkWorker::prefetch_after(const ChunkTask& task) const {
  if (task.state.begin == 0) return;  // The query may want a few rows only.
  const uint64_t end =
      task.state.limit + 2 * context_.settings.threads * context_.settings.chunk_size;
  uint64_t done = context_.prefetched.load();
  while (done < end && !context_.prefetched.compare_exchange_weak(done, end)) {
  }
  const uint64_t begin = std::max(done, task.state.begin);
  if (begin < end) context_.file.prefetch(begin, end - begin);
}

void ChunkWorker::load(ChunkTask& task, const KnownChunk& chunk, uint32_t column, Host& host) {
  task.release();
  task.visit(chunk);
  while (true) {
    loader_.start();
    loader_.look_up(task, {&column, 1});
    try {
      return loader_.convert_all_rows(task);
    } catch (const NativeWanted&) {
      read_native(task, host);
    }
  }
}

bool ChunkWorker::has_suspects(ChunkTask& task) {
  const uint32_t screen = context_.table.screen.value();
  if (task.chunk.extent.rows == 0) return false;
  std::optional<ZoneMap> zone;
  if (task.state.id) zone = context_.cache.zone(*task.state.id, screen);
  if (zone && zone->deferred == 0) return false;
  loader_.look_up(task, {&screen, 1});
  if (loader_.misses_columns()) {
    loader_.look_up(task, context_.filter_columns);
    look_up_later_columns(task);
    loader_.convert_all_rows(task);
  }
  return task.chunk.columns[screen].segment.zone().deferred != 0;
}

void ChunkWorker::judge(ChunkTask& task) const {
  // Work in the background hands out no rows.
  if (context_.request.judge) {
    context_.request.judge(context_.file.path_at(task.chunk.extent.begin), task.chunk,
                           task.chunk.columns[context_.table.screen.value()].segment,
                           task.bad_rows);
  }
  task.state.screened = true;
}

bool ChunkWorker::evaluate(ChunkTask& task) {
  const Selection& selection = task.chunk.selection;
  loader_.start();
  if (context_.table.screen && !task.state.screened && has_suspects(task)) return false;
  task.state.screened = true;
  if (task.paused()) sink_->take(task.chunk);
  if (!task.state.rows_selected) task.state.rows_selected = select_rows(task);
  if (!selection.rows.empty()) {
    loader_.look_up(task, context_.request.outputs);
    if (!selection.undecided.empty()) loader_.look_up(task, context_.request.recheck_columns);
    loader_.convert_for_selection(task);
  }
  // That would add a fifth to the time of a chunk that needs no parsing, so the next scan does it.
  const bool is_packed =
      task.state.source == Source::File && !context_.table.reader->traits().maps_rows;
  if (task.state.source != Source::Native && !is_packed) sketch_new_columns(task);
  // Here no other thread waits for it.
  if (selection.rows.empty() && !task.paused()) task.release_columns();
  return true;
}

size_t ChunkWorker::select_rows(ChunkTask& task) {
  if (!task.state.filtered) filter_rows(task);
  remove_rows(task.chunk.selection.rows, task.bad_rows);
  task.state.filtered = true;
  const size_t selected = task.chunk.selection.rows.size();
  if (selected == 0 || sink_ == nullptr) return selected;
  loader_.look_up(task, context_.sink_columns);
  if (loader_.misses_columns() && !task.state.defers_outputs) {
    loader_.look_up(task, context_.request.outputs);
  }
  loader_.convert_for_selection(task);
  sink_->take(task.chunk);
  return selected;
}

void ChunkWorker::filter_rows(ChunkTask& task) {
  Chunk& chunk = task.chunk;
  ChunkTask::State& state = task.state;
  const ScanRequest& request = context_.request;
  chunk.selection.rows.clear();  // An attempt that was interrupted may have left some.
  if (chunk.extent.rows == 0) return;

  // A chunk that was just read has its segments, which know their own zones.
  const bool use_zones = context_.settings.skip_chunks && state.source == Source::Cache && state.id;
  const ZoneSource zone_of = [&](uint32_t column) -> std::optional<ZoneMap> {
    if (context_.settings.skip_chunks && context_.table.counts_rows(column)) {
      const auto first = static_cast<int64_t>(chunk.first_row + 1);
      return ZoneMap{
          .min = first, .max = first + chunk.extent.rows - 1, .values = chunk.extent.rows};
    }
    return use_zones ? context_.cache.zone(*state.id, column) : std::nullopt;
  };
  const Verdict verdict = (state.candidates ? *context_.residual : request.filter).judge(zone_of);
  const Verdict of_chunk =
      state.candidates || !task.bad_rows.empty() ? std::min(verdict, Verdict::Some) : verdict;
  const ByZones by_zones = verdict == Verdict::None ? ByZones::Skipped
                           : sink_ != nullptr ? sink_->take_from_zones(chunk, of_chunk, zone_of)
                                              : ByZones::Unsettled;
  if (by_zones != ByZones::Unsettled) {
    state.source =
        std::max(state.source, by_zones == ByZones::Skipped ? Source::Skipped : Source::Zones);
    return;
  }

  state.rows_examined = chunk.extent.rows;
  if (request.sample) {
    select_sample(*request.sample, chunk);
  } else if (state.candidates) {
    filter_candidates(task, verdict);
  } else if (verdict == Verdict::All) {
    chunk.selection.select_all(chunk.extent.rows);
  } else {
    filter_chunk(task, use_zones);
  }
}

void ChunkWorker::filter_candidates(ChunkTask& task, Verdict verdict) {
  Selection& selection = task.chunk.selection;
  const size_t count = task.state.rows_examined = task.state.candidates->size();
  selection.rows.append(task.state.candidates->data(), count);
  selection.undecided.clear();
  if (verdict == Verdict::All) return;

  // Among a few candidates, no other index would do better. Batches come to a chunk many times.
  constexpr size_t kEvidence = 64;
  const std::optional<Stopwatch> watch =
      count >= kEvidence && !context_.request.order ? std::optional(Stopwatch()) : std::nullopt;
  loader_.look_up(task, context_.residual_columns);
  const bool cached = !loader_.misses_columns();
  if (!cached) look_up_later_columns(task);
  loader_.convert_for_selection(task);
  evaluator_.select_among(*context_.residual, task.chunk.columns, selection);
  const auto& best = evaluator_.best_test();
  if (!watch || !best || !cached) return;
  // Another column is taken to be independent of the index's.
  const double share = best->column == context_.index_column
                           ? 1
                           : static_cast<double>(count) / task.chunk.extent.rows;
  observe(task, best->column, best->matches / share, watch->elapsed(),
          Observation::Kind::Recurring);
}

void ChunkWorker::filter_chunk(ChunkTask& task, bool use_partitions) {
  Chunk& chunk = task.chunk;
  const Filter& filter = context_.request.filter;
  const bool just_read = task.state.source != Source::Cache;
  const Stopwatch watch;
  loader_.look_up(task, context_.filter_columns);
  loader_.make_virtual_columns(task);
  const bool cached = !loader_.misses_columns();
  const Partitioner::Plan plan = use_partitions ? partitioner_.plan(task) : Partitioner::Plan();

  const bool narrowed = plan.consults && partitioner_.narrow(task, cached);
  if (narrowed) task.state.rows_examined = chunk.selection.rows.size();
  if (narrowed && chunk.selection.rows.empty()) {
    task.state.source = Source::Skipped;
    loader_.start();
  } else {
    if (!cached) look_up_later_columns(task);
    narrowed ? loader_.convert_for_selection(task) : loader_.convert_all_rows(task);
    narrowed ? evaluator_.select_among(filter, chunk.columns, chunk.selection)
             : evaluator_.select(filter, chunk.columns, chunk.extent.rows, chunk.selection);
  }
  if (!task.state.id || context_.tests.empty()) return;

  const Nanos time = watch.elapsed();
  const std::optional<FilterEvaluator::BestTest> best =
      task.state.source == Source::Skipped ? partitioner_.skipping_test() : evaluator_.best_test();
  if (best) {
    using Kind = Observation::Kind;
    const bool kept = !cached && task.holdings[best->column].cached.pin;
    observe(task, best->column, best->matches, time,
            just_read || kept     ? Kind::Learning
            : cached && !narrowed ? Kind::CachedScan
                                  : Kind::Recurring);
  }
  if (use_partitions) partitioner_.finish(task, plan, time, loader_);
}

void ChunkWorker::observe(ChunkTask& task, uint32_t column, double matches, Nanos time,
                          Observation::Kind kind) const {
  // It will be gone before an index or partitions have paid.
  if (context_.keeps_changing &&
      is_provisional(task.chunk.extent, context_.file.size(), context_.table, context_.settings))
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
  if (context_.settings.tick && context_.file.size() < context_.settings.chunk_size) return;
  if (context_.table.synopsis != nullptr) return;
  for (const uint32_t column : task.held_columns) {
    const ChunkColumn& held = task.chunk.columns[column];
    const bool whole = held.segment && held.fetched.empty();
    if (!task.state.id || !whole || column == context_.table.screen ||
        task.holdings[column].cached.sketched)
      continue;
    const std::optional<float> threshold = context_.cache.claim_for_sketch(*task.state.id, column);
    if (!threshold) continue;
    if (!sketch_) sketch_ = std::make_unique<ColumnSketch>();
    sketch_->describe(held.segment, context_.table.types[column].kind, task.chunk.extent.begin,
                      *threshold, sketch_scratch_);
    context_.cache.add_to_sketch(column, *sketch_);
  }
}

void ChunkWorker::look_up_later_columns(ChunkTask& task) {
  if (!task.state.defers_sink_columns) loader_.look_up(task, context_.sink_columns);
  if (!task.state.defers_outputs) loader_.look_up(task, context_.request.outputs);
}

}  // namespace raw_fdw
