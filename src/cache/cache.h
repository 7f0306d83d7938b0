#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "base/threads.h"
#include "cache/admission.h"
#include "cache/directory.h"
#include "cache/load_statistics.h"
#include "cache/usage.h"
#include "column/segment.h"
#include "column/sketch.h"
#include "column/statistics.h"
#include "format/reader.h"
#include "io/file.h"

namespace raw_fdw {

namespace shared {
class Store;
struct Directory;
struct FileEntry;
struct Item;
}  // namespace shared

struct TableId {
  uint32_t database = 0;
  uint32_t relation = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 in the code that the compiler generates
  auto operator<=>(const TableId&) const = default;
};

/// All that what is learnt about a file depends on. An entry is dropped if it differs in more than
/// the version.
struct FileKey {
  TableId table;
  uint64_t definition = 0;  ///< A hash of the table's options and columns.
  uint64_t settings = 0;    ///< The settings that decide where chunks end.
  FileVersion version;
  uint64_t path = 0;  ///< A hash of it, which tells a table's files apart.

  bool operator==(const FileKey&) const = default;

  /// Whether they are of versions of one file.
  bool is_same_file_as(FileKey other) const {
    other.version = version;
    return *this == other;
  }
};

/// Names the statistics of one column that were sampled from a table's files.
struct SampleKey {
  TableId table;
  uint32_t column = 0;
  uint64_t contents = 0;  ///< A hash of the table's definition and of its files' versions.

  bool operator==(const SampleKey&) const = default;
};

/// A chunk has a slot for each column, under the column's number, and this one for its map.
inline constexpr uint32_t kPositionalMapSlot = UINT32_MAX;

/// Keeps a block of the arena alive and in place. If the block has left the cache meanwhile, or
/// never entered it, the last pin frees it.
class Pin {
 public:
  Pin() = default;
  Pin(Pin&& other) noexcept { swap(other); }
  Pin& operator=(Pin&& other) noexcept {
    Pin(std::move(other)).swap(*this);
    return *this;
  }
  ~Pin();

  explicit operator bool() const { return item_ != nullptr; }

  /// Aligned to 16 bytes. Once other scans can find the block, it is written to only as far as its
  /// own layout provides for that.
  std::byte* bytes() const;
  /// Of a segment or a map.
  size_t size() const;

 private:
  friend class Cache;
  friend class CachedFile;

  Pin(shared::Store* store, shared::Item* item) : store_(store), item_(item) {}
  /// Another pin on an item, if there is one. Requires the store's lock.
  static Pin to(shared::Store* store, shared::Item* item);
  void swap(Pin& other) noexcept {
    std::swap(store_, other.store_);
    std::swap(item_, other.item_);
  }

  shared::Store* store_ = nullptr;
  shared::Item* item_ = nullptr;
};

struct SlotLookup {
  Pin pin{};  ///< Empty if the item is not cached.
  Tick previous_use = kNever;
  /// What was spent on fetching single rows since the item was last made. It counts for less and
  /// less while the item finds no room, since making it then spares nothing.
  uint32_t fetch_cost_so_far = 0;
  bool sketched = false;  ///< Whether the chunk is part of the column's sketch.
  PartitionHint partitions{};
  float selectivity = -1;  ///< See ChunkUsage.
  NativeSegment native{};
  // See ColumnCosts and FileCosts.
  float parse_nanos = -1;
  float decode_nanos = -1;  ///< To read and tokenize a byte.
};

/// The indexes on one key. A successor covers more chunks, and takes over once it has converged.
struct HeldIndexes {
  Pin current;
  Pin successor;
  // What scanning would cost instead.
  float row_nanos = -1;
  double cached_share = 0;
  uint64_t file_contents = 0;  ///< See DirectoryTotals.
};

/// What a query did with an index.
struct IndexUse {
  std::optional<double> selectivity{};  ///< Of its lookup.
  bool exact_hit = false;
  bool works_on_it = false;
};

/// One scan's access to what is known about one version of a file. Thread-safe.
///
/// Another version can take over at any moment. The directory then stays as it is, and leads to
/// what the two have in common. The entry can also be dropped. Then lookups find nothing and
/// additions are ignored. Nothing here fails: lack of room only costs speed.
///
/// An empty CachedFile, which converts to false, has no entry and so no chunks. It must not be
/// asked about a particular chunk, nor for sketches, partitions, statistics or indexes.
class CachedFile {
 public:
  CachedFile() = default;
  CachedFile(CachedFile&& other) noexcept
      : store_(other.store_),
        entry_(std::exchange(other.entry_, nullptr)),
        directory_(other.directory_),
        tick_(other.tick_),
        orphans_(std::move(other.orphans_)) {}
  ~CachedFile();

  explicit operator bool() const { return entry_ != nullptr; }

  // The directory.

  DirectoryTotals totals() const;
  bool is_complete() const { return totals().complete; }
  bool is_settled() const { return totals().is_settled(); }
  /// Where the file ends, if the directory is complete.
  std::optional<uint64_t> end() const;

  /// The chunks that have rows. Some are missing if the entry is dropped meanwhile.
  std::vector<KnownChunk> chunks() const;
  /// The first `totals.chunks`, which are trusted. They stay valid for as long as this and
  /// `scratch`.
  std::span<const KnownChunk> view(const DirectoryTotals& totals,
                                   std::vector<KnownChunk>& scratch) const;
  /// All chunks, but for those that are retired.
  std::vector<MarkedChunk> marked_chunks() const;

  /// The first chunk that starts at or after `offset`.
  std::optional<KnownChunk> chunk_from(uint64_t offset) const;
  /// The chunk with this id. It is looked for at `position` first.
  std::optional<KnownChunk> find(ChunkId id, uint32_t position) const;
  ExpectedChunks outlook() const;

  /// Adds the chunk that follows the directory's last, or finds it if another scan was faster. If
  /// it is a `lead` that has been confirmed, it keeps all that is known of that.
  std::optional<ChunkId> add_chunk(const ChunkExtent& extent, bool trusted, bool ends_file,
                                   const ChunkMarks& marks = {}, std::optional<ChunkId> lead = {});
  /// Marks the chunk that starts at `offset` as trusted; see KnownChunk.
  void trust(uint64_t offset);

  // Changes.

  /// The positions in `ids` of the chunks that no later version will have.
  std::vector<size_t> retired(std::span<const ChunkId> ids) const;
  /// Whether several versions of late have each kept some of the one before.
  bool keeps_changing() const;
  /// Notes that a query has read the file. Returns whether it is time to have it watched.
  bool note_interest();

  /// Whether it is complete, and no chunk is without a zone map of the column or defers a value.
  bool defers_nothing(uint32_t column) const;

  /// Whether it is complete, and each chunk of these columns is cached or in the native tables.
  bool spares_file(std::span<const uint32_t> columns) const;

  /// A zone map stays when its segment is evicted.
  std::optional<ZoneMap> zone(ChunkId chunk, uint32_t column) const;

  /// Pins an item, and notes that this scan wanted it.
  SlotLookup look_up(ChunkId chunk, uint32_t slot);
  void add_fetch_cost(ChunkId chunk, uint32_t slot, uint32_t fetch_cost_so_far);

  /// A block for a new item, evicting those with a weaker claim. Empty if there is no room.
  Pin allocate(size_t bytes, Tick previous_use);

  /// Fills a slot with what `pin` holds, if anything, and with `zone`, if given. The first to fill
  /// a slot wins.
  void keep(ChunkId chunk, uint32_t slot, const Pin& pin, const ZoneMap* zone);

  /// Has keep() hold on to the items of chunks that a later version has retired, for as long as
  /// this lives and, with those of others, up to a share of the arena. A scan of many passes would
  /// parse them for each.
  void keep_orphans() {
    if (!orphans_) orphans_ = std::make_unique<Orphans>();
  }

  /// A copy of a column's sketch, or null.
  std::unique_ptr<ColumnSketch> sketch(uint32_t column) const;

  /// Gives ColumnSketch::threshold of a column's sketch, which is made if there is room, to the
  /// first that asks for this chunk. That one must then add the chunk to the sketch.
  std::optional<float> claim_for_sketch(ChunkId chunk, uint32_t column);
  void add_to_sketch(uint32_t column, const ColumnSketch& part);

  // Partitions. They are small, and outlive the segments that they describe.

  Pin partitions(ChunkId chunk, uint32_t column);
  bool has_room_for_partitions(Tick previous_use) const;
  Pin allocate_partitions(size_t bytes, Tick previous_use);
  /// Replaces those that the column has in the chunk.
  void keep_partitions(ChunkId chunk, uint32_t column, const Pin& pin, const PartitionHint& hint);

  // Statistics. The callbacks run under the cache's lock, so they must be brief.

  /// Gives the result, or nothing if no chunk of the column is known.
  std::optional<Workload> update_workload(uint32_t column,
                                          const std::function<void(Workload&)>& update);
  /// Calls `update` with each position in `ids` at which the column is known, and its usage there.
  void update_usage(uint32_t column, std::span<const ChunkId> ids,
                    const std::function<void(size_t, ChunkUsage&)>& update);
  /// The time that earlier queries left over for indexing, or below zero overspent.
  Nanos take_credit();
  void add_credit(Nanos time);

  // The native tables.

  /// Enters a query that reads `columns`, which ascend, and does more than show some of them.
  /// Returns whether it is time to think again about loading them.
  bool note_query(std::span<const uint32_t> columns, std::span<const uint32_t> computed);
  void note_costs(const DecodingCosts& costs);
  LoadStatistics load_statistics() const;
  /// Has no effect once a query has been entered.
  void restore_statistics(const LoadStatistics& statistics);
  /// Gives an entry that has never had a chunk its first, if it is of that version.
  void restore_directory(const FileVersion& version, std::span<const MarkedChunk> chunks,
                         bool complete);

  void keep_native(ChunkId chunk, uint32_t column, const NativeSegment& segment,
                   const ZoneMap* zone);
  void note_damage(ChunkId chunk, uint32_t column, uint64_t blob);
  void forget_native(uint32_t column);

  // Indexes.

  HeldIndexes indexes(IndexKey key) const;
  IndexUsage note_use(const Pin& index, const IndexUse& use);
  /// The first block of an index, if there will be room for all its `total_bytes`. `since` is when
  /// queries began to want it, kNever if a user asks for it, or kGuessed.
  Pin allocate_index(size_t bytes, size_t total_bytes, Tick since);
  /// Makes it the successor of `current`, or with an empty pin the current index of `key`. Returns
  /// false if the indexes of `key` are not just that one.
  bool keep_index(IndexKey key, const Pin& index, const Pin& current);
  /// Another block, which lives as long as the first. Null if there is no room.
  std::byte* extend_index(const Pin& index, size_t bytes, bool asked_for);
  /// Has a successor replace the index before it.
  void promote(const Pin& index);
  void drop_index(const Pin& index);

  Tick tick() const { return tick_; }

  /// Forgets the file, whose bytes turned out to be others.
  void drop();

 private:
  friend class Cache;

  struct Orphans {
    std::map<std::pair<ChunkId, uint32_t>, Pin> items;
    uint64_t bytes = 0;
  };

  /// These require the lock.
  Pin find_orphan(ChunkId chunk, uint32_t slot) const;
  void adopt_orphan(ChunkId chunk, uint32_t slot, const Pin& pin);

  /// Takes over one of the directory's scans. Without a directory it is empty.
  CachedFile(shared::Store* store, shared::Directory* directory, Tick tick);

  /// Whether no other version has taken over. Requires the lock.
  bool is_current() const;

  /// Even in the background, an index has the claim of the queries that want it.
  Tick index_tick() const;

  shared::Store* store_ = nullptr;
  shared::FileEntry* entry_ = nullptr;
  shared::Directory* directory_ = nullptr;
  Tick tick_ = kNever;
  std::unique_ptr<Orphans> orphans_;  ///< Under the store's lock.
};

struct ColumnReport {
  uint64_t bytes = 0;
  uint32_t cached_chunks = 0;
  uint32_t zone_maps = 0;
  uint64_t deferred_values = 0;
  uint64_t partition_bytes = 0;
  uint64_t index_bytes = 0;

  ColumnReport& operator+=(const ColumnReport& other) {
    bytes += other.bytes;
    cached_chunks += other.cached_chunks;
    zone_maps += other.zone_maps;
    deferred_values += other.deferred_values;
    partition_bytes += other.partition_bytes;
    index_bytes += other.index_bytes;
    return *this;
  }
};

struct ColumnSummary {
  uint32_t cached_chunks = 0;
  uint32_t native_chunks = 0;
  uint64_t sketched_rows = 0;
  uint64_t deferred_values = 0;  ///< Among those.
  bool indexed = false;
  uint32_t zone_maps = 0;
  uint64_t queries = 0;  ///< That have tested it.
  // By Keying: whether selective queries are paying for an index, and whether that or it has one.
  std::array<bool, kKeyings> index_in_demand{};
  std::array<bool, kKeyings> wants_index{};
};

/// For so long after a query, a file is watched for changes.
inline constexpr Nanos kWatchTime = 600e9;
/// A smaller one is read again in less time than that would take.
inline constexpr uint64_t kLeastWatchedBytes = 256 << 10;

/// How much of a file is known. Making it takes no time per chunk.
struct FileSummary : DirectoryTotals {
  FileKey key;
  /// Since a query last read it, if several have; and the versions that have come meanwhile.
  std::optional<Nanos> idle_time{};
  uint32_t unread_versions = 0;
  bool has_changed = false;              ///< Whether it keeps some of an earlier version.
  std::vector<ColumnSummary> columns{};  ///< Up to the last that was ever wanted.

  /// Such a file cannot be read in brief slices, since each would inflate it from its start.
  bool is_long_stream() const { return bytes != key.version.size() && bytes > 4 << 20; }
};

struct FileReport {
  FileSummary summary;
  uint64_t map_bytes = 0;
  std::vector<ColumnReport> columns;  ///< Up to the last that was ever wanted.
};

struct MemoryReport {
  uint64_t total_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t segment_bytes = 0;
  uint64_t map_bytes = 0;
  uint64_t partition_bytes = 0;
  uint64_t index_bytes = 0;
  uint64_t files = 0;
  uint64_t pins = 0;
  uint64_t evictions = 0;
  uint64_t refusals = 0;  ///< Items for which there was no room.
};

struct IndexReport {
  IndexKey key;
  Pin pin;
  uint64_t bytes = 0;
  int recent_uses = 0;  ///< Among the server's last 64 scans.
  uint64_t exact_hits = 0;
  bool guessed = false;  ///< And not used since.
};

/// What is known of one column of one chunk.
struct SlotReport {
  KnownChunk chunk;
  bool cached = false;
  bool loaded = false;
  std::optional<ZoneMap> zone;
  ChunkUsage usage;
  uint64_t queries = 0;  ///< Workload::queries of the column.
  Pin partitions;
};

class SparseFile;

/// A handle to the cache in a region that processes share. Thread-safe, and cheap to copy. The
/// region must outlive all handles and pins.
class Cache {
 public:
  static constexpr size_t kMinBytes = 16 << 10;

  /// `region` is aligned to 64 bytes.
  static Cache create(std::span<std::byte> region);
  /// For a region that maps all of `file`, whose pages are committed as the cache fills.
  static Cache create(std::span<std::byte> region, const SparseFile& file);
  static Cache attach(std::byte* region);

  /// Starts a scan of a file, dropping what was known about its table and path under any other key,
  /// but for what a `succession` keeps. The files of one scan share a tick.
  CachedFile open(const FileKey& key, std::optional<Tick> tick = {},
                  const ReusableChunks* succession = nullptr);
  /// The same, unless the cache has another version of the file.
  std::optional<CachedFile> open_unchanged(const FileKey& key, std::optional<Tick> tick);
  /// Of whichever version it has.
  std::optional<PreviousChunks> heritage(const FileKey& key) const;

  /// Starts work on a file that is known under this key, or that a `succession` leads to. The work
  /// counts as no use of anything.
  CachedFile open_in_background(const FileKey& key, const ReusableChunks* succession = nullptr);

  /// The same for whichever version is known. If none is, it makes the entry.
  CachedFile open_to_restore(const FileKey& key);
  /// Whether a version of the file is known, with all that the native tables had of it.
  bool is_restored(const FileKey& key) const;
  void end_restoring(const FileKey& key);

  /// Forgets the files of a table, but for those whose FileKey::path is among `kept`, which ascend.
  void forget(TableId table, std::span<const uint64_t> kept = {});

  std::vector<FileKey> files() const;
  /// Of whichever version is known.
  std::optional<FileSummary> summary(TableId table, uint64_t path) const;
  std::optional<FileReport> report(const FileKey& key) const;
  MemoryReport memory() const;

  /// A copy of a column's sketch, or null.
  std::unique_ptr<ColumnSketch> sketch(const FileKey& key, uint32_t column) const;

  // Sampled statistics belong to a table and not to one of its files. They get a small share of the
  // arena, in which the least recently used give way.
  std::optional<ColumnStatistics> sampled_statistics(const SampleKey& key);
  /// Replaces those that the column had. Without room it keeps nothing.
  void keep_sampled_statistics(const SampleKey& key, const ColumnStatistics& statistics);
  void forget_sampled_statistics(TableId table);
  std::vector<TableId> sampled_tables() const;

  // These count as no use of what they pin, and find nothing under another key.
  std::vector<IndexReport> indexes(const FileKey& key) const;
  std::optional<KnownChunk> chunk_holding(const FileKey& key, uint64_t offset) const;
  /// For the chunk at a position of the directory.
  std::optional<SlotReport> slot(const FileKey& key, uint32_t position, uint32_t column) const;

  /// For a scan of many files, to open each with.
  Tick next_tick();
  /// That of the latest scan.
  Tick tick() const;

  CoreBudget& cores() const;
  CostRates& rates() const;

 private:
  explicit Cache(shared::Store* store) : store_(store) {}

  shared::Store* store_;
};

}  // namespace raw_fdw
