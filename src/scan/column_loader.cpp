#include "scan/column_loader.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "tuner/conversion_policy.h"

namespace raw_fdw {
namespace {

using Source = ChunkTask::Source;

uint64_t cells_of(std::span<const RowIndex> rows, const CellGrid& cells) {
  uint64_t bits = 0;
  for (auto row = rows.begin(); row != rows.end();) {
    const uint32_t cell = cells.of_row(*row);
    bits |= uint64_t{1} << cell;
    row = std::lower_bound(row, rows.end(), cells.first_row(cell + 1));
  }
  return bits;
}

}  // namespace

ColumnLoader::ColumnLoader(ScanContext& context, const Cancellation& cancellation)
    : context_(context), cancellation_(cancellation), builders_(context.table.types.size()) {}

Decoder& ColumnLoader::decoder() {
  if (!decoder_) decoder_ = context_.reader.make_decoder(cancellation_);
  return *decoder_;
}

void ColumnLoader::look_up(ChunkTask& task, std::span<const uint32_t> columns) {
  for (const uint32_t column : columns) {
    BlockBuffer& holding = task.holdings[column];
    if (!std::exchange(holding.looked_up, true)) {
      task.held_columns.push_back(column);
      if (task.state.id && !context_.table.counts_rows(column))
        holding.cached = context_.cache.look_up(*task.state.id, column);
    } else if (!std::exchange(holding.postponed, false)) {
      continue;
    }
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

void ColumnLoader::look_up_map(ChunkTask& task) const {
  BlockBuffer& map = task.map;
  if (map.bytes != nullptr || !task.state.id || std::exchange(map.looked_up, true)) return;
  map.cached = context_.cache.look_up(*task.state.id, kPositionalMapSlot);
  if (map.cached.pin) map.bytes = map.cached.pin.bytes();
}

template <typename Decode>
void ColumnLoader::decode_and_store(ChunkTask& task, bool with_map, Decode decode) {
  const Nanos read_before = File::time_reading();
  const Stopwatch watch;
  map_builder_.reset();
  decode();
  const Nanos time = watch.elapsed();
  const ChunkExtent& chunk = task.chunk.extent;
  task.state.source = std::max(task.state.source, Source::File);
  if (chunk.rows == 0) return;

  costs_.bytes = chunk.end - chunk.begin;
  costs_.rows = chunk.rows;
  costs_.read = File::time_reading() - read_before;
  costs_.tokenize = time - costs_.read;
  for (const ColumnTarget& target : targets_) costs_.tokenize -= target.builder->time();
  costs_.tokenize = std::max(0.0, costs_.tokenize);
  store(task, with_map && !map_builder_.is_abandoned(), true);
  context_.cache.note_costs(costs_);
}

/// A stream must be inflated up to any row that is fetched, so it is converted whole.
bool ColumnLoader::wants_map(bool needed) const {
  return !context_.file.is_stream() && (needed || (context_.cache && !context_.arena_full));
}

void ColumnLoader::make_virtual_columns(ChunkTask& task) {
  const uint32_t rows = task.chunk.extent.rows;
  std::erase_if(targets_, [&](const ColumnTarget& target) {
    const VirtualColumn* column = context_.table.virtual_column(target.column);
    if (column == nullptr) return false;
    if (!column->is_constant()) {
      target.builder->append_counting(task.chunk.first_row + 1, rows);
    } else if (const std::optional<std::string> value =
                   column->value_in(context_.file.path_at(task.chunk.extent.begin))) {
      target.builder->append_copies(*value, rows);
    } else {
      target.builder->append_nulls(rows);
    }
    store_column(task, target, column->is_constant());
    keep_column(task, target.column);
    return true;
  });
}

void ColumnLoader::convert_new_chunk(ChunkTask& task, uint64_t begin) {
  const ChunkTask::State& state = task.state;
  const bool with_map = wants_map(state.defers_columns());
  std::erase_if(targets_, [&](const ColumnTarget& target) {
    return task.holdings[target.column].postponed =
               context_.table.virtual_column(target.column) != nullptr;
  });
  decode_and_store(task, with_map, [&] {
    task.chunk.extent = decoder().decode({.begin = begin,
                                          .limit = state.limit,
                                          .first_line = state.first_line,
                                          .targets = targets_,
                                          .map = with_map ? &map_builder_ : nullptr});
  });
}

void ColumnLoader::publish(ChunkTask& task) const {
  const ChunkTask::State& state = task.state;
  task.state.id = context_.cache.add_chunk(
      task.chunk.extent, state.trusted, state.ends_file, state.marks,
      state.lead != nullptr ? std::optional(state.lead->id) : std::nullopt);
  for (const uint32_t column : task.held_columns) keep_column(task, column);
  keep_map(task);
}

void ColumnLoader::convert_all_rows(ChunkTask& task) {
  make_virtual_columns(task);
  if (!targets_.empty()) take_native(task);
  if (targets_.empty()) return;
  look_up_map(task);
  if (task.map.bytes != nullptr && decoder().fetch_pays(PositionalMap(task.map.bytes), targets_)) {
    rows_.resize(task.chunk.extent.rows);
    std::iota(rows_.begin(), rows_.end(), 0);
    fetch(task, rows_);
    store(task, false, true);
    costs_.bytes = 0;  // Fetching says nothing about decoding the file.
    costs_.rows = task.chunk.extent.rows;
    context_.cache.note_costs(costs_);
  } else {
    decode_again(task);
  }
  for (const ColumnTarget& target : targets_) keep_column(task, target.column);
  targets_.clear();
}

void ColumnLoader::convert_for_selection(ChunkTask& task) {
  make_virtual_columns(task);
  if (targets_.empty()) return;
  look_up_map(task);
  std::span<const RowIndex> rows = task.chunk.selection.rows;
  const Partitions* placed = task.placed_partitions;
  const uint64_t cells = placed != nullptr ? cells_of(rows, placed->cells()) : 0;
  const uint32_t by_cells = placed != nullptr ? placed->cells().rows_in(cells) : UINT32_MAX;
  const uint32_t by_map = task.map.bytes != nullptr ? fetch_cost(rows.size()) : UINT32_MAX;
  const uint32_t cost = std::min(by_cells, by_map);
  uint32_t fetch_cost_so_far = 0;
  for (const ColumnTarget& target : targets_) {
    fetch_cost_so_far =
        std::max(fetch_cost_so_far, task.holdings[target.column].cached.fetch_cost_so_far);
  }
  if (!should_convert_part(cost, whole_cost(task), fetch_cost_so_far))
    return convert_all_rows(task);

  if (by_cells < by_map) {
    rows = decode_cells(task, cells);
  } else {
    fetch(task, rows);
  }
  store(task, false, false);
  for (const ColumnTarget& target : targets_) {
    Buffer<RowIndex>& fetched = task.holdings[target.column].fetched_rows;
    fetched.clear();
    fetched.append(rows.data(), rows.size());
    task.chunk.columns[target.column].fetched = fetched;
    if (task.state.id) context_.cache.add_fetch_cost(*task.state.id, target.column, cost);
  }
  targets_.clear();
}

void ColumnLoader::decode_again(ChunkTask& task) {
  const ChunkExtent& known = task.chunk.extent;
  const bool with_map =
      task.map.bytes == nullptr && wants_map(task.state.defers_columns() || task.state.wants_map);
  context_.file.prefetch(known.begin, known.end - known.begin);
  decode_and_store(task, with_map, [&] {
    const ChunkExtent found = decode_known({.begin = known.begin,
                                            .limit = known.end,
                                            .first_line = task.chunk.first_line,
                                            .targets = targets_,
                                            .map = with_map ? &map_builder_ : nullptr});
    if (found != known) fail_as_changed();
  });
  if (with_map) keep_map(task);
}

std::span<const RowIndex> ColumnLoader::decode_cells(ChunkTask& task, uint64_t cells) {
  const ChunkExtent& chunk = task.chunk.extent;
  const CellGrid& layout = task.placed_partitions->cells();
  const std::span<const uint32_t> offsets = task.placed_partitions->offsets();
  rows_.clear();
  while (cells != 0) {
    const uint32_t first = std::countr_zero(cells);
    const uint32_t end = first + std::countr_one(cells >> first);
    cells = end < CellGrid::kMax ? cells >> end << end : 0;
    const uint32_t rows = layout.first_row(end) - layout.first_row(first);
    const ChunkExtent found =
        decode_known({.begin = chunk.begin + offsets[first],
                      .limit = end < offsets.size() ? chunk.begin + offsets[end] : chunk.end,
                      .first_line = task.chunk.first_line,
                      .max_rows = rows,
                      .targets = targets_});
    if (found.rows != rows) fail_as_changed();
    RowIndex* numbers = rows_.extend(rows);
    std::iota(numbers, numbers + rows, layout.first_row(first));
  }
  verify_if_grown(chunk);
  task.state.source = std::max(task.state.source, Source::File);
  return rows_;
}

ChunkExtent ColumnLoader::decode_known(const DecodeRequest& request) {
  // A last record that is known as a row stays one, whatever has been appended since.
  if (request.limit == context_.file.size()) context_.file.assume_complete();
  ChunkExtent found;
  read_one_version([&] {
    try {
      found = decoder().decode(request);
    } catch (const Error& error) {
      // Only a failure to read the records is no sign of a change.
      if (!error.is_about_content()) throw;
    }
  });
  return found;
}

void ColumnLoader::verify_if_grown(const ChunkExtent& chunk) {
  if (context_.file.has_grown() && !verifier_.matches(chunk)) throw context_.file.changed_error();
}

void ColumnLoader::fail_as_changed() const {
  context_.cache.drop();
  throw context_.file.changed_error();
}

void ColumnLoader::fetch(ChunkTask& task, std::span<const RowIndex> rows) {
  try {
    read_one_version(
        [&] { decoder().fetch(task.chunk.extent, PositionalMap(task.map.bytes), rows, targets_); });
  } catch (const Error&) {
    context_.file.check_unchanged();  // A new version is no reason to forget the file.
    context_.cache.drop();            // So that the next query does not stumble over the same map.
    throw;
  }
  verify_if_grown(task.chunk.extent);
  task.state.source = Source::PositionalMap;
}

void ColumnLoader::allocate(BlockBuffer& holding, size_t size) {
  holding.cached.pin = context_.cache.allocate(size, holding.cached.previous_use);
  context_.arena_full.store(!holding.cached.pin, std::memory_order_relaxed);
}

template <typename Builder>
void ColumnLoader::store_item(Builder& builder, size_t size, BlockBuffer& holding, bool to_keep) {
  if (to_keep) allocate(holding, size);
  const Pin& pin = holding.cached.pin;
  if (!pin) holding.own.resize(size);
  std::byte* bytes = pin ? pin.bytes() : holding.own.data();
  builder.write(bytes);
  holding.bytes = bytes;
}

DecodingCosts::Column ColumnLoader::store_column(ChunkTask& task, const ColumnTarget& target,
                                                 bool to_keep) {
  cancellation_.check();
  BlockBuffer& holding = task.holdings[target.column];
  const Stopwatch watch;
  const size_t size = target.builder->seal();
  const Nanos time = target.builder->time() + watch.elapsed();
  store_item(*target.builder, size, holding, to_keep);
  target.builder->clear();  // It may hold a huge value.
  task.chunk.columns[target.column] = {Segment(holding.bytes)};
  return {target.column, time, size};
}

void ColumnLoader::store(ChunkTask& task, bool with_map, bool to_keep) {
  costs_.columns.clear();
  for (const ColumnTarget& target : targets_) {
    if (to_keep && !task.holdings[target.column].cached.native) {
      context_.missed_native.store(true, std::memory_order_relaxed);
    }
    costs_.columns.push_back(store_column(task, target, to_keep));
  }
  if (with_map) store_item(map_builder_, map_builder_.seal(), task.map, to_keep);
}

void ColumnLoader::keep_column(ChunkTask& task, uint32_t column) const {
  const Segment& segment = task.chunk.columns[column].segment;
  if (!task.state.id || !segment || context_.table.counts_rows(column)) return;
  context_.cache.keep(*task.state.id, column, task.holdings[column].cached.pin, &segment.zone());
}

void ColumnLoader::keep_map(ChunkTask& task) const {
  if (!task.state.id || !task.map.cached.pin) return;
  context_.cache.keep(*task.state.id, kPositionalMapSlot, task.map.cached.pin, nullptr);
}

}  // namespace raw_fdw
