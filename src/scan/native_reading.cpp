// The part of ColumnLoader that takes columns from the native tables.

#include <algorithm>

#include "scan/column_loader.h"
#include "scan/native_store.h"
#include "tuner/conversion_policy.h"

namespace raw_fdw {

namespace {

using Native = BlockBuffer::Native;

Nanos native_time(const ChunkTask& task, uint32_t column) {
  return task.file->rates.native.of(task.blocks[column].cached.native.bytes);
}

}  // namespace

bool ColumnLoader::is_all_native(const ChunkTask& task) const {
  return std::all_of(targets_.begin(), targets_.end(), [&task](const ColumnTarget& target) {
    return static_cast<bool>(task.blocks[target.column].cached.native);
  });
}

uint32_t ColumnLoader::whole_cost(const ChunkTask& task) const {
  const ChunkExtent& chunk = task.chunk.extent;
  if (!is_all_native(task)) return chunk.rows;
  Nanos native = 0;
  Nanos decoding = 0;
  for (const ColumnTarget& target : targets_) {
    const BlockBuffer& block = task.blocks[target.column];
    if (block.native != Native::Unread) return 0;
    native += native_time(task, target.column);
    decoding = block.cached.decode_nanos * static_cast<double>(chunk.end - chunk.begin);
  }
  return decoding > native ? static_cast<uint32_t>(chunk.rows * native / decoding) : chunk.rows;
}

/// Throws NativeWanted if any segment that it chooses is still to be read.
void ColumnLoader::choose_native(ChunkTask& task) const {
  const bool spares_file = is_all_native(task);
  bool wanted = false;
  for (const ColumnTarget& target : targets_) {
    BlockBuffer& block = task.blocks[target.column];
    const SlotLookup& slot = block.cached;
    if (!slot.native || block.native != Native::Unread) continue;
    const Nanos parse = static_cast<Nanos>(slot.parse_nanos) * task.chunk.extent.rows;
    if (spares_file ||
        (!slot.native.text && should_merge_read(native_time(task, target.column), parse))) {
      block.native = Native::Wanted;
      wanted = true;
    }
  }
  if (!wanted) return;
  for (const auto* missing : {&targets_, &derived_targets_}) {
    for (const ColumnTarget& target : *missing) task.blocks[target.column].postponed = true;
  }
  throw NativeWanted();
}

void ColumnLoader::read_native(ChunkTask& task, NativeStore* store) {
  for (const uint32_t column : task.held_columns) {
    BlockBuffer& block = task.blocks[column];
    if (block.native != Native::Wanted) continue;
    const NativeSegment& native = block.cached.native;
    block.own.resize(native.bytes);
    const Stopwatch watch;
    const bool found = store != nullptr && store->read(native.blob, block.own);
    if (found) task.file->rates.native.measure(watch.elapsed(), native.bytes);
    // Without a store, nothing is known against the segment.
    if (store == nullptr) block.cached.native = {};
    block.native = found ? Native::Read : Native::Missed;
  }
}

void ColumnLoader::take_native(ChunkTask& task) {
  choose_native(task);
  std::erase_if(targets_, [&](const ColumnTarget& target) { return adopt_native(task, target); });
}

bool ColumnLoader::adopt_native(ChunkTask& task, const ColumnTarget& target) {
  BlockBuffer& block = task.blocks[target.column];
  NativeSegment& native = block.cached.native;
  if (block.native == Native::Unread || !native) return false;
  if (block.native == Native::Missed ||
      !is_intact(native, block.own, task.file->table.types[target.column].kind,
                 task.chunk.extent.rows)) {
    task.file->cache.native().note_damage(task.state.id.value(), target.column, native.blob);
    native = {};
    return false;
  }

  task.state.origin = std::max(task.state.origin, ChunkTask::Origin::Native);
  task.state.native_bytes += native.bytes;
  if (native.text) {
    target.builder->append_texts_of(Segment(block.own.data()));
    store_column(task, target, true);
    task.file->notes.missed_native.store(true, std::memory_order_relaxed);
  } else {
    copy_to_arena(task, target.column);
  }
  keep_column(task, target.column);
  return true;
}

}  // namespace raw_fdw
