// The part of ColumnLoader that takes columns from the native tables.

#include <algorithm>
#include <cstring>

#include "scan/column_loader.h"
#include "scan/native_store.h"
#include "tuner/conversion_policy.h"

namespace raw_fdw {

using Native = BlockBuffer::Native;

bool ColumnLoader::is_all_native(const ChunkTask& task) const {
  return std::all_of(targets_.begin(), targets_.end(), [&task](const ColumnTarget& target) {
    return static_cast<bool>(task.holdings[target.column].cached.native);
  });
}

Nanos ColumnLoader::native_time(const ChunkTask& task, uint32_t column) const {
  return context_.rates.native.of(task.holdings[column].cached.native.bytes);
}

uint32_t ColumnLoader::whole_cost(const ChunkTask& task) const {
  const ChunkExtent& chunk = task.chunk.extent;
  if (!is_all_native(task)) return chunk.rows;
  Nanos native = 0;
  Nanos decoding = 0;
  for (const ColumnTarget& target : targets_) {
    const BlockBuffer& holding = task.holdings[target.column];
    if (holding.native != Native::Unread) return 0;
    native += native_time(task, target.column);
    decoding = holding.cached.decode_nanos * static_cast<double>(chunk.end - chunk.begin);
  }
  return decoding > native ? static_cast<uint32_t>(chunk.rows * native / decoding) : chunk.rows;
}

/// Throws NativeWanted if any that it chooses is still to be read.
void ColumnLoader::choose_native(ChunkTask& task) const {
  const bool spares_file = is_all_native(task);
  bool wanted = false;
  for (const ColumnTarget& target : targets_) {
    BlockBuffer& holding = task.holdings[target.column];
    const SlotLookup& slot = holding.cached;
    if (!slot.native || holding.native != Native::Unread) continue;
    const Nanos parse = static_cast<Nanos>(slot.parse_nanos) * task.chunk.extent.rows;
    if (spares_file ||
        (!slot.native.text && should_merge(native_time(task, target.column), parse))) {
      holding.native = Native::Wanted;
      wanted = true;
    }
  }
  if (!wanted) return;
  for (const ColumnTarget& target : targets_) task.holdings[target.column].postponed = true;
  throw NativeWanted();
}

void ColumnLoader::read_native(ChunkTask& task, NativeStore* store) const {
  for (const uint32_t column : task.held_columns) {
    BlockBuffer& holding = task.holdings[column];
    if (holding.native != Native::Wanted) continue;
    const NativeSegment& native = holding.cached.native;
    holding.own.resize(native.bytes);
    const Stopwatch watch;
    const bool found = store != nullptr && store->read(native.blob, holding.own);
    if (found) context_.rates.native.measure(watch.elapsed(), native.bytes);
    // Without a store, nothing is known against the segment.
    if (store == nullptr) holding.cached.native = {};
    holding.native = found ? Native::Read : Native::Missed;
  }
}

void ColumnLoader::take_native(ChunkTask& task) {
  choose_native(task);
  std::erase_if(targets_, [&](const ColumnTarget& target) { return adopt_native(task, target); });
}

bool ColumnLoader::adopt_native(ChunkTask& task, const ColumnTarget& target) {
  BlockBuffer& holding = task.holdings[target.column];
  NativeSegment& native = holding.cached.native;
  if (holding.native == Native::Unread || !native) return false;
  if (holding.native == Native::Missed ||
      !is_intact(native, holding.own, context_.table.types[target.column].kind,
                 task.chunk.extent.rows)) {
    context_.cache.note_damage(task.state.id.value(), target.column, native.blob);
    native = {};
    return false;
  }

  task.state.source = std::max(task.state.source, ChunkTask::Source::Native);
  task.state.native_bytes += native.bytes;
  if (native.text) {
    target.builder->append_texts_of(Segment(holding.own.data()));
    store_column(task, target, true);
    context_.missed_native.store(true, std::memory_order_relaxed);
  } else {
    allocate(holding, native.bytes);
    const Pin& pin = holding.cached.pin;
    if (pin) std::memcpy(pin.bytes(), holding.own.data(), native.bytes);
    holding.bytes = pin ? pin.bytes() : holding.own.data();
    task.chunk.columns[target.column] = {Segment(holding.bytes)};
  }
  keep_column(task, target.column);
  return true;
}

}  // namespace raw_fdw
