#include "scan/column_loader.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "tuner/conversion_policy.h"

namespace raw_fdw {
namespace {

using Origin = ChunkTask::Origin;

uint64_t cells_of(std::span<const RowIndex> rows, const CellGrid& cells) {
  uint64_t bits = 0;
  for (auto row = rows.begin(); row != rows.end();) {
    const uint32_t cell = cells.of_row(*row);
    bits |= uint64_t{1} << cell;
    row = std::lower_bound(row, rows.end(), cells.first_row(cell + 1));
  }
  return bits;
}

/// A map is made if this pass `needs` it, or if it can be kept.
bool wants_map(const ScannedFile& file, bool needs) {
  return file.source->traits().reads_single_rows &&
         (needs || (file.cache && !file.notes.arena_full));
}

uint32_t cost_of_single_rows(const ChunkTask& task, std::span<const RowIndex> rows) {
  if (task.file->source->traits().is_columnar && !rows.empty())
    return columnar_fetch_cost(rows.size(), rows.back() - rows.front() + 1, task.chunk.extent.rows);
  return task.map.bytes != nullptr ? fetch_cost(rows.size()) : UINT32_MAX;
}

[[noreturn]] void fail_as_changed(const ScannedFile& file) {
  file.cache.drop();
  throw file.file().changed_error();
}

}  // namespace

ChunkReader& ColumnLoader::reader(const ScannedFile& file) {
  if (source_ != file.source) {
    reader_ = file.source->make_reader(cancellation_);
    source_ = file.source;
  }
  return *reader_;
}

void ColumnLoader::look_up(ChunkTask& task, std::span<const uint32_t> columns) {
  for (const uint32_t column : columns) {
    BlockBuffer& block = task.blocks[column];
    if (!std::exchange(block.looked_up, true)) {
      task.held_columns.push_back(column);
      if (task.state.id && task.file->table.is_cacheable(column))
        block.cached = task.file->cache.blocks().look_up(*task.state.id, column);
    } else if (!std::exchange(block.postponed, false)) {
      continue;
    }
    if (block.cached.pin) {
      use_cached(task, column);
      continue;
    }
    std::unique_ptr<SegmentBuilder>& builder = builders_[column];
    if (!builder) {
      builder = std::make_unique<SegmentBuilder>(task.file->table.types[column],
                                                 task.file->settings.decoder.simd);
    }
    if (builder->rows() != 0) builder->clear();  // A cancel may have left some.
    const ColumnTarget target{column, builder.get()};
    task.file->table.derivation(column) != nullptr ? look_up_source(task, target)
                                                   : targets_.push_back(target);
  }
}

void ColumnLoader::look_up_map(ChunkTask& task) {
  BlockBuffer& map = task.map;
  if (map.bytes != nullptr || !task.state.id || std::exchange(map.looked_up, true)) return;
  map.cached = task.file->cache.blocks().look_up(*task.state.id, kPositionalMapSlot);
  if (map.cached.pin) map.bytes = map.cached.pin.bytes();
}

template <typename Read>
void ColumnLoader::read_and_store(ChunkTask& task, bool with_map, Read read) {
  const Nanos read_before = File::time_reading();
  const Stopwatch watch;
  map_builder_.reset();
  read();
  const Nanos time = watch.elapsed();
  const ChunkExtent& chunk = task.chunk.extent;
  task.state.origin = std::max(task.state.origin, Origin::File);
  if (chunk.rows == 0) return;

  costs_.bytes = chunk.end - chunk.begin;
  costs_.rows = chunk.rows;
  costs_.read = File::time_reading() - read_before;
  costs_.tokenize = time - costs_.read;
  for (const ColumnTarget& target : targets_) costs_.tokenize -= target.builder->time();
  costs_.tokenize = std::max(0.0, costs_.tokenize);
  store(task, with_map && !map_builder_.is_abandoned(), true);
  task.file->cache.workload().note_costs(costs_);
}

void ColumnLoader::make_virtual_columns(ChunkTask& task) {
  const uint32_t rows = task.chunk.extent.rows;
  std::erase_if(targets_, [&](const ColumnTarget& target) {
    const VirtualColumn* column = task.file->table.virtual_column(target.column);
    if (column == nullptr) return false;
    if (!column->is_constant()) {
      target.builder->append_counting(task.chunk.first_row + 1, rows);
    } else if (const std::optional<std::string> value =
                   column->value_in(task.file->source->path_at(task.chunk.extent.begin))) {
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
  const bool with_map = wants_map(*task.file, state.defers_columns());
  std::erase_if(targets_, [&](const ColumnTarget& target) {
    return task.blocks[target.column].postponed =
               task.file->table.virtual_column(target.column) != nullptr;
  });
  read_and_store(task, with_map, [&] {
    task.chunk.extent = reader(*task.file)
                            .read({.begin = begin,
                                   .limit = state.limit,
                                   .first_line = state.first_line,
                                   .targets = targets_,
                                   .map = with_map ? &map_builder_ : nullptr});
  });
  if (task.chunk.extent.rows != 0) derive(task, {});
}

void ColumnLoader::publish(ChunkTask& task) {
  const ChunkTask::State& state = task.state;
  task.state.id = task.file->cache.directory().add_chunk(
      task.chunk.extent, state.trusted, state.ends_file, state.marks,
      state.expected != nullptr ? std::optional(state.expected->id) : std::nullopt);
  for (const uint32_t column : task.held_columns) keep_column(task, column);
  keep_map(task);
}

void ColumnLoader::convert_all_rows(ChunkTask& task) {
  read_all_rows(task);
  finish_cached(task, {});
  derive(task, {});
}

void ColumnLoader::convert_for_selection(ChunkTask& task) {
  read_for_selection(task);
  finish_cached(task, task.chunk.selection.rows);
  derive(task, task.chunk.selection.rows);
}

void ColumnLoader::read_all_rows(ChunkTask& task) {
  make_virtual_columns(task);
  if (!targets_.empty()) take_native(task);
  if (targets_.empty()) return;
  look_up_map(task);
  if (task.map.bytes != nullptr &&
      reader(*task.file).prefers_read_rows(PositionalMap(task.map.bytes), targets_)) {
    rows_.resize(task.chunk.extent.rows);
    std::iota(rows_.begin(), rows_.end(), 0);
    read_rows(task, rows_);
    store(task, false, true);
    costs_.bytes = 0;  // Reading single rows says nothing about reading whole chunks.
    costs_.rows = task.chunk.extent.rows;
    task.file->cache.workload().note_costs(costs_);
  } else {
    read_again(task);
  }
  for (const ColumnTarget& target : targets_) keep_column(task, target.column);
  targets_.clear();
}

void ColumnLoader::read_for_selection(ChunkTask& task) {
  make_virtual_columns(task);
  if (targets_.empty()) return;
  look_up_map(task);
  std::span<const RowIndex> rows = task.chunk.selection.rows;
  const Partitions* located = task.partitions_with_offsets;
  const uint64_t cells = located != nullptr ? cells_of(rows, located->cells()) : 0;
  const uint32_t by_cells = located != nullptr ? located->cells().rows_in(cells) : UINT32_MAX;
  const uint32_t by_map = cost_of_single_rows(task, rows);
  const uint32_t cost = std::min(by_cells, by_map);
  uint32_t fetch_cost_so_far = 0;
  for (const ColumnTarget& target : targets_) {
    fetch_cost_so_far =
        std::max(fetch_cost_so_far, task.blocks[target.column].cached.fetch_cost_so_far);
  }
  if (!should_convert_part(cost, whole_cost(task), fetch_cost_so_far)) return read_all_rows(task);

  if (by_cells < by_map) {
    rows = read_cells(task, cells);
  } else {
    read_rows(task, rows);
  }
  store(task, false, false);
  for (const ColumnTarget& target : targets_) note_fetched(task, target.column, rows, cost);
  targets_.clear();
}

void ColumnLoader::note_fetched(ChunkTask& task, uint32_t column, std::span<const RowIndex> rows,
                                uint32_t cost) {
  Buffer<RowIndex>& fetched = task.blocks[column].fetched_rows;
  fetched.clear();
  fetched.append(rows.data(), rows.size());
  task.chunk.columns[column].fetched = fetched;
  if (task.state.id) task.file->cache.blocks().add_fetch_cost(*task.state.id, column, cost);
}

void ColumnLoader::read_again(ChunkTask& task) {
  const ChunkExtent& known = task.chunk.extent;
  const bool with_map = task.map.bytes == nullptr &&
                        wants_map(*task.file, task.state.defers_columns() || task.state.wants_map);
  task.file->source->prefetch(known.begin, known.end);
  read_and_store(task, with_map, [&] {
    const ChunkExtent found = reader(*task.file)
                                  .read_again({.begin = known.begin,
                                               .limit = known.end,
                                               .first_line = task.chunk.first_line,
                                               .targets = targets_,
                                               .map = with_map ? &map_builder_ : nullptr});
    if (found != known) fail_as_changed(*task.file);
  });
  if (with_map) keep_map(task);
}

std::span<const RowIndex> ColumnLoader::read_cells(ChunkTask& task, uint64_t cells) {
  const ChunkExtent& chunk = task.chunk.extent;
  const CellGrid& layout = task.partitions_with_offsets->cells();
  const std::span<const uint32_t> offsets = task.partitions_with_offsets->offsets();
  rows_.clear();
  while (cells != 0) {
    const uint32_t first = std::countr_zero(cells);
    const uint32_t end = first + std::countr_one(cells >> first);
    cells = end < CellGrid::kMax ? cells >> end << end : 0;
    const uint32_t rows = layout.first_row(end) - layout.first_row(first);
    const ChunkExtent found =
        reader(*task.file)
            .read_again({.begin = chunk.begin + offsets[first],
                         .limit = end < offsets.size() ? chunk.begin + offsets[end] : chunk.end,
                         .first_line = task.chunk.first_line,
                         .max_rows = rows,
                         .targets = targets_});
    if (found.rows != rows) fail_as_changed(*task.file);
    RowIndex* numbers = rows_.extend(rows);
    std::iota(numbers, numbers + rows, layout.first_row(first));
  }
  verify_if_grown(task);
  task.state.origin = std::max(task.state.origin, Origin::File);
  return rows_;
}

void ColumnLoader::read_rows(ChunkTask& task, std::span<const RowIndex> rows) {
  const ScannedFile& file = *task.file;
  try {
    reader(file).read_rows(task.chunk.extent, PositionalMap(task.map.bytes), rows, targets_);
  } catch (const Error&) {
    file.file().check_unchanged();  // A new version is no reason to forget the file.
    file.cache.drop();              // So that the next query does not stumble over the same map.
    throw;
  }
  file.file().check_unchanged();
  verify_if_grown(task);
  task.state.origin = task.map.bytes != nullptr ? Origin::PositionalMap : Origin::File;
}

void ColumnLoader::verify_if_grown(const ChunkTask& task) {
  const File& file = task.file->file();
  if (file.has_grown() && !reader(*task.file).matches(task.chunk.extent))
    throw file.changed_error();
}

void ColumnLoader::load_column(ChunkTask& task, const KnownChunk& chunk, uint32_t column,
                               Host& host) {
  task.release();
  task.assign(chunk);
  while (true) {
    start();
    look_up(task, {&column, 1});
    try {
      return convert_all_rows(task);
    } catch (const NativeWanted&) {
      read_native(task, host.native_store());
    }
  }
}

void ColumnLoader::prefetch_after(const ChunkTask& task) {
  if (task.state.begin == 0) return;  // The query may want a few rows only.
  const ScannedFile& file = *task.file;
  const uint64_t end = task.state.limit + 2 * file.settings.threads * file.settings.chunk_size;
  uint64_t done = file.notes.prefetched.load();
  while (done < end && !file.notes.prefetched.compare_exchange_weak(done, end)) {
  }
  const uint64_t begin = std::max(done, task.state.begin);
  if (begin < end) file.source->prefetch(begin, end);
}

void ColumnLoader::allocate(const ScannedFile& file, BlockBuffer& block, size_t size) {
  if (block.is_transient) return;
  block.cached.pin = file.cache.blocks().allocate(size, block.cached.previous_use);
  file.notes.arena_full.store(!block.cached.pin, std::memory_order_relaxed);
}

template <typename Builder>
void ColumnLoader::store_block(const ScannedFile& file, Builder& builder, size_t size,
                               BlockBuffer& block, bool to_keep) {
  if (to_keep) allocate(file, block, size);
  const Pin& pin = block.cached.pin;
  if (!pin) block.own.resize(size);
  std::byte* bytes = pin ? pin.bytes() : block.own.data();
  builder.write(bytes);
  block.bytes = bytes;
}

DecodingCosts::Column ColumnLoader::store_column(ChunkTask& task, const ColumnTarget& target,
                                                 bool to_keep) {
  cancellation_.check();
  BlockBuffer& block = task.blocks[target.column];
  const Stopwatch watch;
  const size_t size = target.builder->seal();
  const Nanos time = target.builder->time() + watch.elapsed();
  const bool may_compress = to_keep && wants_compressed(task, target.column);
  store_block(*task.file, *target.builder, size, block, to_keep && !may_compress);
  target.builder->clear();  // It may hold a huge value.
  task.chunk.columns[target.column] = {Segment(block.bytes)};
  if (may_compress) copy_to_arena(task, target.column);
  return {target.column, time, size};
}

void ColumnLoader::store(ChunkTask& task, bool with_map, bool to_keep) {
  costs_.columns.clear();
  for (const ColumnTarget& target : targets_) {
    if (to_keep && !task.blocks[target.column].cached.native) {
      task.file->notes.missed_native.store(true, std::memory_order_relaxed);
    }
    costs_.columns.push_back(store_column(task, target, to_keep));
  }
  if (with_map) store_block(*task.file, map_builder_, map_builder_.seal(), task.map, to_keep);
}

void ColumnLoader::keep_column(ChunkTask& task, uint32_t column) {
  const Segment& segment = task.chunk.columns[column].segment;
  if (!task.state.id || !segment || !task.file->table.is_cacheable(column) ||
      task.blocks[column].is_transient) {
    return;
  }
  task.file->cache.blocks().keep(*task.state.id, column, task.blocks[column].cached.pin,
                                 &segment.zone());
}

void ColumnLoader::keep_map(ChunkTask& task) {
  if (!task.state.id || !task.map.cached.pin) return;
  task.file->cache.blocks().keep(*task.state.id, kPositionalMapSlot, task.map.cached.pin, nullptr);
}

}  // namespace raw_fdw
