#include "scan/chunk_worker.h"

#include <algorithm>

#include "base/checksum.h"
#include "tuner/conversion_policy.h"

namespace raw_fdw {

namespace {

using ByZones = ChunkSink::ByZones;
using Source = ChunkTask::Source;

void select_sample(const std::vector<uint64_t>& sample, Chunk& chunk) {
  chunk.selection.select_all(0);
  for (auto row = std::lower_bound(sample.begin(), sample.end(), chunk.first_row);
       row != sample.end() && *row < chunk.first_row + chunk.extent.rows; ++row) {
    chunk.selection.rows.push_back(static_cast<RowIndex>(*row - chunk.first_row));
  }
}

}  // namespace

ChunkWorker::ChunkWorker(ScanContext& context, const Cancellation& cancellation)
    : context_(context),
      cancellation_(cancellation),
      builders_(context.table.types.size()),
      evaluator_(context.settings.decoder.simd, cancellation),
      sink_(context.request.sink != nullptr ? &context.request.sink->add_worker(cancellation)
                                            : nullptr) {}

Decoder& ChunkWorker::decoder() {
  if (!decoder_) {
    decoder_ = context_.table.reader->make_decoder(context_.file, context_.settings.decoder,
                                                   cancellation_);
  }
  return *decoder_;
}

template <typename Read>
void ChunkWorker::read_one_version(Read read) {
  try {
    read();
  } catch (const Error&) {
    context_.file.check_unchanged();
    throw;
  }
  context_.file.check_unchanged();
}

void ChunkWorker::read(ChunkTask& task) {
  ChunkTask::State& state = task.state;
  task.release();
  state.trusted = context_.file.settled();
  if (state.id) {
    state.void_read = !matches_file(task.chunk.extent);
    if (state.void_read) {
      context_.cache.drop();
    } else if (state.trusted) {
      context_.cache.trust(*state.id);
    }
    return;
  }
  try {
    read_one_version([&] { read_new(task); });
  } catch (const Error&) {
    if (state.first_line) throw;
    state.void_read = true;
  }
}

void ChunkWorker::read_new(ChunkTask& task) {
  ChunkTask::State& state = task.state;
  prefetch_after(task);
  const std::optional<uint64_t> begin =
      state.first_line ? state.begin : decoder().guess_record_start(state.begin, state.limit);
  state.void_read = !begin;
  if (!begin) return;

  targets_.clear();
  look_up(task, context_.filter_columns);
  look_up_later_columns(task);
  const bool with_map = state.defers_columns() || (context_.cache && !context_.arena_full);
  task.chunk.extent = decoder().decode({.begin = *begin,
                                        .limit = state.limit,
                                        .first_line = state.first_line,
                                        .targets = targets_,
                                        .map = with_map ? &map_builder_ : nullptr});
  state.source = Source::File;
  if (task.chunk.extent.rows != 0) store(task, with_map, true);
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

bool ChunkWorker::matches_file(const ChunkExtent& chunk) {
  constexpr uint64_t kBlockBytes = 256 << 10;
  Checksum checksum;
  for (uint64_t offset = chunk.begin; offset < chunk.end; offset += kBlockBytes) {
    cancellation_.check();
    bytes_.resize(std::min(kBlockBytes, chunk.end - offset));
    context_.file.read(offset, bytes_);
    checksum.add({bytes_.data(), bytes_.size()});
  }
  context_.file.check_unchanged();
  return checksum.value() == chunk.checksum;
}

void ChunkWorker::publish(ChunkTask& task) const {
  task.state.id = context_.cache.add_chunk(task.chunk.extent, task.state.trusted);
  for (const uint32_t column : task.held_columns) keep_column(task, column);
  keep_map(task);
}

void ChunkWorker::evaluate(ChunkTask& task) {
  const Selection& selection = task.chunk.selection;
  targets_.clear();
  if (task.paused()) sink_->take(task.chunk);
  if (!task.state.rows_selected) task.state.rows_selected = select_rows(task);
  if (!selection.rows.empty()) {
    look_up(task, context_.request.outputs);
    if (!selection.undecided.empty()) look_up(task, context_.request.recheck_columns);
    convert_for_selection(task);
  }
  sketch_new_columns(task);
}

size_t ChunkWorker::select_rows(ChunkTask& task) {
  Chunk& chunk = task.chunk;
  const ScanRequest& request = context_.request;
  if (chunk.extent.rows == 0) return 0;

  // A chunk that was just read has its segments, which know their own zones.
  const bool use_zones = context_.settings.skip_chunks && task.state.source == Source::Cache;
  const ZoneSource zone_of = [&](uint32_t column) {
    return use_zones ? context_.cache.zone(*task.state.id, column) : std::nullopt;
  };
  const Verdict verdict = request.filter.judge(zone_of);
  const ByZones by_zones = verdict == Verdict::None ? ByZones::Skipped
                           : sink_ != nullptr ? sink_->take_from_zones(chunk, verdict, zone_of)
                                              : ByZones::Unsettled;
  if (by_zones != ByZones::Unsettled) {
    task.state.source =
        std::max(task.state.source, by_zones == ByZones::Skipped ? Source::Skipped : Source::Zones);
    return 0;
  }

  if (request.sample) {
    select_sample(*request.sample, chunk);
  } else if (verdict == Verdict::All) {
    chunk.selection.select_all(chunk.extent.rows);
  } else {
    look_up(task, context_.filter_columns);
    if (!targets_.empty()) look_up_later_columns(task);
    convert_all_rows(task);
    evaluator_.select(request.filter, chunk.columns, chunk.extent.rows, chunk.selection);
  }
  const size_t selected = chunk.selection.rows.size();
  if (selected == 0 || sink_ == nullptr) return selected;
  look_up(task, context_.sink_columns);
  if (!targets_.empty() && !task.state.defers_outputs) look_up(task, request.outputs);
  convert_for_selection(task);
  sink_->take(chunk);
  return selected;
}

void ChunkWorker::sketch_new_columns(ChunkTask& task) {
  for (const uint32_t column : task.held_columns) {
    const ChunkColumn& held = task.chunk.columns[column];
    const bool whole = held.segment && held.fetched.empty();
    if (!task.state.id || !whole || task.holdings[column].cached.sketched) continue;
    const std::optional<float> threshold = context_.cache.claim_for_sketch(*task.state.id, column);
    if (!threshold) continue;
    if (!sketch_) sketch_ = std::make_unique<ColumnSketch>();
    sketch_->describe(held.segment, context_.table.types[column].kind, task.chunk.extent.begin,
                      *threshold, sketch_scratch_);
    context_.cache.add_to_sketch(column, *sketch_);
  }
}

void ChunkWorker::look_up_later_columns(ChunkTask& task) {
  if (!task.state.defers_sink_columns) look_up(task, context_.sink_columns);
  if (!task.state.defers_outputs) look_up(task, context_.request.outputs);
}

void ChunkWorker::look_up(ChunkTask& task, std::span<const uint32_t> columns) {
  for (const uint32_t column : columns) {
    Holding& holding = task.holdings[column];
    if (std::exchange(holding.looked_up, true)) continue;
    task.held_columns.push_back(column);
    if (task.state.id) holding.cached = context_.cache.look_up(*task.state.id, column);
    if (holding.cached.pin) {
      holding.bytes = holding.cached.pin.bytes();
      task.chunk.columns[column] = {Segment(holding.bytes)};
      continue;
    }
    std::unique_ptr<SegmentBuilder>& builder = builders_[column];
    if (!builder) {
      builder = std::make_unique<SegmentBuilder>(context_.table.types[column],
                                                 context_.settings.decoder.simd);
    }
    if (builder->rows() != 0) builder->clear();  // A cancel may have left some.
    targets_.push_back({column, builder.get()});
  }
}

void ChunkWorker::look_up_map(ChunkTask& task) const {
  Holding& map = task.map;
  if (map.bytes != nullptr || !task.state.id || std::exchange(map.looked_up, true)) return;
  map.cached = context_.cache.look_up(*task.state.id, kPositionalMapSlot);
  if (map.cached.pin) map.bytes = map.cached.pin.bytes();
}

void ChunkWorker::convert_all_rows(ChunkTask& task) {
  if (targets_.empty()) return;
  look_up_map(task);
  if (task.map.bytes != nullptr && decoder().fetch_pays(PositionalMap(task.map.bytes), targets_)) {
    all_rows_.select_all(task.chunk.extent.rows);
    fetch(task, all_rows_.rows);
    store(task, false, true);
  } else {
    decode_again(task);
  }
  for (const ColumnTarget& target : targets_) keep_column(task, target.column);
  targets_.clear();
}

void ChunkWorker::convert_for_selection(ChunkTask& task) {
  if (targets_.empty()) return;
  look_up_map(task);
  const Buffer<RowIndex>& rows = task.chunk.selection.rows;
  uint32_t rent = 0;
  for (const ColumnTarget& target : targets_) {
    rent = std::max(rent, task.holdings[target.column].cached.rent);
  }
  if (task.map.bytes == nullptr || !should_fetch_rows(rows.size(), task.chunk.extent.rows, rent)) {
    convert_all_rows(task);
    return;
  }
  fetch(task, rows);
  store(task, false, false);
  for (const ColumnTarget& target : targets_) {
    Buffer<RowIndex>& fetched = task.holdings[target.column].fetched_rows;
    fetched.clear();
    fetched.append(rows.data(), rows.size());
    task.chunk.columns[target.column].fetched = fetched;
    if (task.state.id)
      context_.cache.add_rent(*task.state.id, target.column, fetch_cost(rows.size()));
  }
  targets_.clear();
}

void ChunkWorker::decode_again(ChunkTask& task) {
  const ChunkExtent& known = task.chunk.extent;
  const bool with_map =
      task.map.bytes == nullptr && (task.state.defers_columns() || !context_.arena_full);
  context_.file.prefetch(known.begin, known.end - known.begin);
  ChunkExtent found;
  read_one_version([&] {
    try {
      found = decoder().decode({.begin = known.begin,
                                .limit = known.end,
                                .first_line = task.chunk.first_line,
                                .targets = targets_,
                                .map = with_map ? &map_builder_ : nullptr});
    } catch (const Error& error) {
      // The records were good before. Only a failure to read them is no sign of a change.
      if (!error.is_about_content()) throw;
    }
  });
  if (found != known) {
    context_.cache.drop();
    throw context_.file.changed_error();
  }
  task.state.source = std::max(task.state.source, Source::File);
  store(task, with_map, true);
  if (with_map) keep_map(task);
}

void ChunkWorker::fetch(ChunkTask& task, std::span<const RowIndex> rows) {
  try {
    read_one_version(
        [&] { decoder().fetch(task.chunk.extent, PositionalMap(task.map.bytes), rows, targets_); });
  } catch (const Error&) {
    context_.cache.drop();  // So that the next query does not stumble over the same map.
    throw;
  }
  task.state.source = Source::PositionalMap;
}

template <typename Builder>
void ChunkWorker::store_item(Builder& builder, Holding& holding, bool to_keep) {
  const size_t size = builder.seal();
  Pin& pin = holding.cached.pin;
  if (to_keep) {
    pin = context_.cache.allocate(size, holding.cached.previous_use);
    context_.arena_full.store(!pin, std::memory_order_relaxed);
  }
  if (!pin) holding.own.resize(size);
  std::byte* bytes = pin ? pin.bytes() : holding.own.data();
  builder.write(bytes);
  holding.bytes = bytes;
}

void ChunkWorker::store(ChunkTask& task, bool with_map, bool to_keep) {
  for (const auto& [column, builder] : targets_) {
    cancellation_.check();
    store_item(*builder, task.holdings[column], to_keep);
    builder->clear();  // It may hold a huge value.
    task.chunk.columns[column] = {Segment(task.holdings[column].bytes)};
  }
  if (with_map) store_item(map_builder_, task.map, to_keep);
}

void ChunkWorker::keep_column(ChunkTask& task, uint32_t column) const {
  const Segment& segment = task.chunk.columns[column].segment;
  if (!task.state.id || !segment) return;
  context_.cache.keep(*task.state.id, column, task.holdings[column].cached.pin, &segment.zone());
}

void ChunkWorker::keep_map(ChunkTask& task) const {
  if (!task.state.id || !task.map.cached.pin) return;
  context_.cache.keep(*task.state.id, kPositionalMapSlot, task.map.cached.pin, nullptr);
}

}  // namespace raw_fdw
