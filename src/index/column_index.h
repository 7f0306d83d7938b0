#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "cache/cache.h"
#include "index/key_coding.h"
#include "index/progressive/progressive_index.h"
#include "index/transitive/transitive_index.h"

namespace raw_fdw {

/// A chunk that an index covers, or will cover once its entries are added.
struct IndexedChunk {
  ChunkId id = 0;
  /// The chunk's position in the directory when the index was given the chunk.
  uint32_t position = 0;
  uint32_t rows = 0;
  uint64_t rows_before = 0;  ///< The rows of the index's earlier chunks.
  EntryRange codes{};        ///< Encloses the codes of the chunk's rows.
};

/// The rows that a lookup has found, grouped by chunk and ascending within each chunk.
struct Candidates {
  struct Run {
    const IndexedChunk* chunk;  ///< Points into the index.
    std::span<const RowIndex> rows;
  };

  std::vector<Run> runs;
  Buffer<RowIndex> rows;
};

/// One thread's scratch space for lookups.
struct IndexScratch {
  std::vector<EntryRange> ranges;
  progressive::Search search;
  Buffer<Entry> entries;
  Buffer<RowId> row_ids;
  EntrySorter sorter;
  // What the last lookup observed.
  bool tested = false;  ///< Whether the lookup had to test unsorted entries.
  /// Whether a transitive index has refinement to do for the lookup.
  bool has_work = false;
};

/// The chunks, key coding and sizes of an index that is yet to be created.
class IndexPlan {
 public:
  /// Row ids must fit in 32 bits.
  static constexpr size_t kMaxChunks = 1 << 16;

  /// `chunks` must ascend by id, and none may be empty. `zones` has the column's zone map for each
  /// chunk. `sketch` may be null. An `extensible` plan is for IndexMethod::Transitive, and leaves
  /// room for more chunks.
  IndexPlan(TypeKind kind, Keying keying, std::span<const KnownChunk> chunks,
            std::span<const ZoneMap> zones, const ColumnSketch* sketch, bool extensible = false);

  uint64_t rows() const { return rows_; }
  /// The number of bits in the highest code.
  unsigned code_bits() const;
  /// Whether the values are known to crowd into a small part of their range; absent if unknown.
  std::optional<bool> is_skewed() const;

  /// The size of the block that create() needs, and of all blocks of the finished index.
  size_t block_bytes(IndexMethod method) const;
  uint64_t total_bytes(IndexMethod method) const;

  /// Makes an empty ColumnIndex in `block`. Chunks with an id above `newest_planned_chunk` count as
  /// new to it.
  void create(IndexMethod method, std::byte* block,
              ChunkId newest_planned_chunk = UINT32_MAX) const;

 private:
  friend class ColumnIndex;

  progressive::IndexShape shape(IndexMethod method) const;

  std::vector<IndexedChunk> chunks_;
  size_t max_chunks_;
  unsigned row_index_bits_;
  unsigned row_id_bits_;
  KeyCoding coding_;
  bool has_deferred_;
  double zone_overlap_;
  uint64_t rows_ = 0;
  std::vector<Entry> sample_;
};

/// An index of one column over some of a file's chunks, in a block of the arena. Among the chunks
/// whose entries have been added so far, it finds the rows that may have given values. Thread-safe.
///
/// The index refers to chunks by id, so it stays valid when they move within the file. The entries
/// of a retired chunk stay in a progressive index, and a transitive index deletes them only
/// gradually. The caller must ignore the rows that a lookup finds in such chunks.
class ColumnIndex {
 public:
  static ColumnIndex& in(const Pin& pin) { return *reinterpret_cast<ColumnIndex*>(pin.bytes()); }

  IndexMethod method() const {
    return is_extensible() ? IndexMethod::Transitive : progressive().method();
  }
  IndexPhase phase() const {
    return std::visit([](const auto& entries) { return entries.phase(); }, entries_);
  }
  bool is_converged() const { return phase() == IndexPhase::Converged; }
  /// Whether the index is far enough along to replace the column's previous index.
  bool can_replace_predecessor() const {
    return is_extensible() ? transitive().is_well_partitioned() : is_converged();
  }
  /// See the methods of the same names in ProgressiveIndex and TransitiveIndex.
  double progress() const {
    return std::visit([](const auto& entries) { return entries.progress(); }, entries_);
  }
  double distance() const {
    return std::visit([](const auto& entries) { return entries.distance(); }, entries_);
  }
  /// The number of tries (radix trees) that a transitive index has at present.
  uint32_t tries() const { return is_extensible() ? transitive().tries() : 0; }

  /// All chunks that the index has been given. The first covered_chunks() of them have had all
  /// their entries added.
  std::span<const IndexedChunk> chunks() const { return {chunks_.get(), chunk_count_}; }
  uint32_t covered_chunks() const;
  /// Returns null unless the chunk is among chunks().
  const IndexedChunk* find_chunk(ChunkId id) const;
  bool has_chunk(ChunkId id) const { return find_chunk(id) != nullptr; }
  /// Whether delete_chunk() was called for the chunk, so that some of its entries may be missing.
  bool is_deleted(const IndexedChunk& chunk) const {
    return std::atomic_ref(deleted_[&chunk - chunks_.get()]) != 0;
  }
  /// The rows of the first `first_chunks` chunks, whether deleted or not.
  uint64_t rows_in(uint32_t first_chunks) const {
    return first_chunks == 0
               ? 0
               : chunks_[first_chunks - 1].rows_before + chunks_[first_chunks - 1].rows;
  }
  // The row count, and the sum of contents_of(), of the chunks that are not deleted.
  uint64_t rows() const { return rows_; }
  uint64_t contents() const { return contents_; }

  /// The share of the index's chunks that a scan with zone maps would still have to read.
  double zone_overlap() const { return zone_overlap_; }

  /// Whether every row that a lookup finds matches, so that the filter need not test it again.
  bool is_exact() const { return coding_.is_exact() && !has_deferred_; }
  /// Whether the index has converged and has exactly the chunks of a file; see DirectoryTotals.
  bool is_finished(uint64_t file_contents) const {
    return is_converged() && contents() == file_contents;
  }
  /// Whether the index can deliver all rows of a file in the column's order. Requires
  /// Keying::Ordered.
  bool provides_order(uint64_t file_contents) const {
    return !is_extensible() && is_finished(file_contents) && !has_deferred_;
  }

  // Following a file that changes.

  /// Whether chunks can be added to the index, which is so only for a transitive one.
  bool is_extensible() const {
    return std::holds_alternative<transitive::TransitiveIndex>(entries_);
  }
  /// Adds a chunk, and returns whether the index now has it. That fails if the index is not
  /// extensible, is full, or has no codes for the chunk's values.
  bool add_chunk(const KnownChunk& chunk, const ZoneMap& zone);
  /// Deletes a retired chunk from the index.
  void delete_chunk(const IndexedChunk& chunk);
  /// Whether the chunk came into the file after the index was planned.
  bool is_new(ChunkId id) const { return id > newest_planned_chunk_; }
  /// Records the version of the file that the index is being compared with. Returns false if the
  /// previous call named the same version.
  bool note_file_contents(uint64_t file_contents) {
    return last_noted_contents_.exchange(file_contents) != file_contents;
  }

  /// Sets scratch.ranges to the entries of the rows that may have one of `values`.
  void find_ranges(const ValueSet& values, IndexScratch& scratch) const;

  /// Finds the rows of scratch.ranges, and returns the value of covered_chunks() at that moment.
  /// Returns nothing if the lookup would exceed `limit` or cannot get the latch.
  std::optional<uint32_t> look_up(const LookupLimit& limit, CostRates& rates, IndexScratch& scratch,
                                  Candidates& out, Simd simd,
                                  const Cancellation& cancellation) const;

  /// Sorts scratch.row_ids and groups them by chunk into `out`.
  void to_candidates(IndexScratch& scratch, Candidates& out) const;

  /// Gives all rows of the column in a chunk, or an empty Segment if the chunk is retired. The
  /// result must stay valid until the next call, which is often for the same chunk.
  using SegmentSource = std::function<Segment(const IndexedChunk&)>;

  /// Takes one step of building the index. Overwrites step.new_entries.
  StepOutcome refine(progressive::Step& step, const SegmentSource& segment_of,
                     IndexScratch& scratch);

  // For OrderedCursor. These require that provides_order() is true.
  const progressive::SortedArray& sorted() const { return progressive().sorted(); }
  /// The entries that have the same code as `entry`, and the entries of NULL.
  EntryRange ties_of(Entry entry) const {
    return entries_of({entry >> row_id_bits_, entry >> row_id_bits_});
  }
  EntryRange nulls() const { return entries_of({coding_.null_code(), coding_.null_code()}); }

 private:
  friend class IndexPlan;

  using Entries = std::variant<progressive::ProgressiveIndex, transitive::TransitiveIndex>;

  ColumnIndex(const IndexPlan& plan, IndexMethod method, ChunkId newest_planned_chunk,
              ArrayAllocator& allocator);
  Entries make_entries(const IndexPlan& plan, IndexMethod method, ArrayAllocator& allocator) const;

  const progressive::ProgressiveIndex& progressive() const {
    return std::get<progressive::ProgressiveIndex>(entries_);
  }
  const transitive::TransitiveIndex& transitive() const {
    return std::get<transitive::TransitiveIndex>(entries_);
  }

  /// The number of chunks that lie wholly within the index's first `rows` rows.
  uint32_t chunks_within(uint64_t rows) const;
  EntryRange entries_of(EntryRange codes) const {
    return {codes.first << row_id_bits_, codes.last << row_id_bits_ | low_bits(row_id_bits_)};
  }

  /// The lowest bits of an entry, which hold the row's index within its chunk.
  unsigned row_index_bits_;
  /// The bits of a row id: the row index, and above it the chunk's position in chunks_.
  unsigned row_id_bits_;
  bool has_deferred_;
  double zone_overlap_;
  ChunkId newest_planned_chunk_;
  size_t max_chunks_;
  ArenaPointer<IndexedChunk> chunks_;
  ArenaPointer<uint8_t> deleted_;  ///< A flag for each chunk.
  KeyCoding coding_;
  Entries entries_;

  SharedMemoryMutex mutex_;  ///< Serializes changes to the members below.
  std::atomic<size_t> chunk_count_;
  std::atomic<size_t> sorted_chunk_count_;  ///< This many leading chunks ascend by id.
  std::atomic<uint64_t> rows_;
  std::atomic<uint64_t> contents_ = 0;
  std::atomic<uint64_t> last_noted_contents_ = 0;
};

}  // namespace raw_fdw
