#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <utility>

#include "cache/cost_statistics.h"
#include "cache/entry_ref.h"
#include "cache/keys.h"
#include "cache/pin.h"
#include "cache/usage.h"
#include "column/segment.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// What a scan needs to know to choose how it reads one slot of a chunk.
struct SlotLookup {
  Pin pin{};  ///< Empty if the block is not cached.
  /// The scan that wanted the slot before the latest one did.
  Tick previous_use = kNever;
  /// What scans have spent on fetching single rows since the block was last made. The figure is
  /// discounted further each time that the block finds no room, since making it then saves nothing.
  uint32_t fetch_cost_so_far = 0;
  bool sketched = false;  ///< Whether the chunk is part of the column's sketch.
  PartitionHint partitions{};
  float selectivity = -1;  ///< See ChunkUsage.
  NativeSegment native{};
  float parse_nanos = -1;   ///< See ColumnCosts.
  float decode_nanos = -1;  ///< The time to read and tokenize a byte; see FileCosts.
  /// The segment's compressed size in 255ths of its plain size, or 0 if that was never tried.
  uint8_t compressed_share = 0;
};

/// Holds the segments, positional maps and zone maps of a file's chunks. A handle; see CachedFile.
///
/// Allocating, keep(), discard(), free_share() and the first look_up() of a slot take the
/// server-wide mutex. For an empty CachedFile, the methods that name a chunk must not be called.
class BlockCache {
 public:
  /// Whether the directory is complete, and every chunk has a zone map of the column that counts no
  /// deferred value.
  bool defers_nothing(uint32_t column) const;

  /// Whether a scan of these columns need not read the file: the directory is settled, and each
  /// column is wholly cached or wholly in the native tables.
  bool spares_file(std::span<const uint32_t> columns) const;

  /// A zone map stays when its segment is evicted.
  std::optional<ZoneMap> zone(ChunkId chunk, uint32_t column) const;

  /// Pins the slot's block, if it is cached, and notes that this scan wanted it.
  SlotLookup look_up(ChunkId chunk, uint32_t slot) const;
  /// Adds to SlotLookup::fetch_cost_so_far.
  void add_fetch_cost(ChunkId chunk, uint32_t slot, uint32_t cost) const;
  /// Sets SlotLookup::compressed_share.
  void note_compressed_share(ChunkId chunk, uint32_t slot, uint8_t share) const;

  // These two are about the whole arena. The CachedFile must not be empty.
  ArenaShortages shortages() const;
  double free_share() const;

  /// Allocates a block, evicting others by the rules of admission.h. The pin is empty if there is
  /// no room. `previous_use` is that of the slot's SlotLookup.
  Pin allocate(size_t bytes, Tick previous_use) const;
  /// Allocates a block only if an eighth of the arena stays free. It evicts nothing.
  Pin allocate_spare(size_t bytes) const;
  /// Takes a block out of its slot, if it is still there, so that keep() can put in another form of
  /// it.
  void discard(const Pin& pin) const;

  /// Fills a slot with the block that `pin` holds, if any, and with `zone`, if given. A slot that
  /// already has a block keeps that block.
  void keep(ChunkId chunk, uint32_t slot, const Pin& pin, const ZoneMap* zone) const;

  /// Has keep() pin the blocks of chunks that a later version has retired, for as long as the
  /// CachedFile lives. A scan of many passes would otherwise parse those chunks in every pass. The
  /// retired blocks of all scans together get at most a quarter of the arena.
  void keep_retired_blocks() const;

 private:
  friend class CachedFile;

  /// Belongs to one CachedFile, and is guarded by the mutex of its entry.
  struct RetiredBlocks {
    std::map<std::pair<ChunkId, uint32_t>, Pin> pins;
    uint64_t bytes = 0;
  };

  BlockCache(const shared::EntryRef& file, std::unique_ptr<RetiredBlocks>* retired)
      : file_(file), retired_(retired) {}

  /// Requires the entry's mutex.
  Pin find_retired(ChunkId chunk, uint32_t slot) const;
  /// Requires the store's mutex, and takes the entry's.
  void keep_retired(ChunkId chunk, uint32_t slot, const Pin& pin) const;

  shared::EntryRef file_;
  std::unique_ptr<RetiredBlocks>* retired_;
};

}  // namespace raw_fdw
