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

/// A chunk that an index has been given.
struct IndexedChunk {
  ChunkId id = 0;
  uint32_t position = 0;  ///< In the directory, at that time.
  uint32_t rows = 0;
  uint64_t rows_before = 0;  ///< Within the index.
  EntryRange codes{};        ///< Encloses those of its rows.
};

/// The rows that an index has found, chunk by chunk, and in each ascending.
struct Candidates {
  struct Run {
    const IndexedChunk* chunk;  ///< Within the index.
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
  Buffer<Place> places;
  EntrySorter sorter;
  // Of the last lookup.
  bool tested = false;    ///< Whether it met entries that were not in order.
  bool has_work = false;  ///< Whether a transitive index would take a step for it.
};

/// What an index is to be made of.
class IndexPlan {
 public:
  /// The places of rows must fit in 32 bits.
  static constexpr size_t kMaxChunks = 1 << 16;

  /// The ids of `chunks` ascend. They have rows, and `zones` are theirs. `sketch` may be null. An
  /// `open` plan is for IndexMethod::Transitive, and leaves room for more chunks.
  IndexPlan(TypeKind kind, Keying keying, std::span<const KnownChunk> chunks,
            std::span<const ZoneMap> zones, const ColumnSketch* sketch, bool open = false);

  uint64_t rows() const { return rows_; }
  unsigned code_bits() const;
  /// Whether the values are known to crowd into a small part of their range; absent if unknown.
  std::optional<bool> is_skewed() const;

  /// The size of the first block, and of all.
  size_t block_bytes(IndexMethod method) const;
  uint64_t total_bytes(IndexMethod method) const;

  /// Makes an empty ColumnIndex in `block`. Chunks with an id above `newest` count as new to it.
  void create(IndexMethod method, std::byte* block, ChunkId newest = UINT32_MAX) const;

 private:
  friend class ColumnIndex;

  progressive::IndexShape shape(IndexMethod method) const;

  std::vector<IndexedChunk> chunks_;
  size_t most_chunks_;
  unsigned chunk_bits_;
  unsigned row_bits_;
  KeyCoding coding_;
  bool has_deferred_;
  double zone_overlap_;
  uint64_t rows_ = 0;
  std::vector<Entry> sample_;
};

/// An index of one column over some of a file's chunks, in a block of the arena. It finds the rows
/// that may have some values, among the chunks that it has taken in so far. Thread-safe.
///
/// It knows chunks by their ids, so it holds wherever they move. The entries of a chunk that is
/// retired stay, or in a transitive index are deleted; the caller leaves out what it finds of
/// those.
class ColumnIndex {
 public:
  static ColumnIndex& in(const Pin& pin) { return *reinterpret_cast<ColumnIndex*>(pin.bytes()); }

  IndexMethod method() const {
    return is_open() ? IndexMethod::Transitive : progressive().method();
  }
  IndexPhase phase() const {
    return std::visit([](const auto& entries) { return entries.phase(); }, entries_);
  }
  bool is_converged() const { return phase() == IndexPhase::Converged; }
  /// Whether it may take over from the index before it.
  bool is_mature() const { return is_open() ? transitive().is_useful() : is_converged(); }
  double progress() const {
    return std::visit([](const auto& entries) { return entries.progress(); }, entries_);
  }
  double distance() const {
    return std::visit([](const auto& entries) { return entries.distance(); }, entries_);
  }
  uint32_t tries() const { return is_open() ? transitive().tries() : 0; }

  /// All that it has been given, and the first of those that it has taken in by now.
  std::span<const IndexedChunk> chunks() const { return {chunks_.get(), chunk_count_}; }
  uint32_t covered_chunks() const;
  /// Null unless it is among them.
  const IndexedChunk* find_chunk(ChunkId id) const;
  bool has_chunk(ChunkId id) const { return find_chunk(id) != nullptr; }
  /// Whether it may lack some entries of the chunk, having been told that that is retired.
  bool is_gone(const IndexedChunk& chunk) const {
    return std::atomic_ref(gone_[&chunk - chunks_.get()]) != 0;
  }
  uint64_t rows_in(uint32_t first_chunks) const {
    return first_chunks == 0
               ? 0
               : chunks_[first_chunks - 1].rows_before + chunks_[first_chunks - 1].rows;
  }
  // Of the chunks that are not gone.
  uint64_t rows() const { return rows_; }
  uint64_t contents() const { return contents_; }

  /// The share of its chunks that zone maps would leave a scan to do.
  double zone_overlap() const { return zone_overlap_; }

  /// Whether all rows that a lookup finds have one of the values.
  bool is_exact() const { return coding_.is_exact() && !has_deferred_; }
  /// Whether it has converged, and has exactly the chunks of a file; see DirectoryTotals.
  bool is_finished(uint64_t file_contents) const {
    return is_converged() && contents() == file_contents;
  }
  /// Whether it has all rows of a file in order. Requires Keying::Ordered.
  bool orders(uint64_t file_contents) const {
    return !is_open() && is_finished(file_contents) && !has_deferred_;
  }

  // Changes.

  /// Whether it can be given more chunks.
  bool is_open() const { return std::holds_alternative<transitive::TransitiveIndex>(entries_); }
  /// Returns whether it has the chunk now. It has not if its values or its rows do not fit.
  bool admit(const KnownChunk& chunk, const ZoneMap& zone);
  /// For a chunk that is retired.
  void give_up(const IndexedChunk& chunk);
  /// Whether the chunk came into the file after the index was planned.
  bool is_new(ChunkId id) const { return id > newest_; }
  /// Notes the version of the file that it is compared with. Returns false if that was the last.
  bool notice(uint64_t file_contents) { return noticed_.exchange(file_contents) != file_contents; }

  /// Sets scratch.ranges to the entries of the rows that may have one of `values`.
  void find_ranges(const ValueSet& values, IndexScratch& scratch) const;

  /// Finds the rows of scratch.ranges, and returns covered_chunks() as it was then. Returns nothing
  /// if that is not worth it.
  std::optional<uint32_t> look_up(const LookupLimit& limit, CostRates& rates, IndexScratch& scratch,
                                  Candidates& out, Simd simd,
                                  const Cancellation& cancellation) const;

  /// Turns scratch.places into rows.
  void to_candidates(IndexScratch& scratch, Candidates& out) const;

  /// Gives all rows of the column in a chunk, or an empty Segment if that is retired. The result
  /// must stay valid until the next call, which is often for the same chunk.
  using SegmentSource = std::function<Segment(const IndexedChunk&)>;

  /// Takes one step. Its new_entries is set here.
  StepOutcome refine(progressive::Step& step, const SegmentSource& segment_of,
                     IndexScratch& scratch);

  // For reading in order, if it orders() its file.
  const progressive::SortedArray& sorted() const { return progressive().sorted(); }
  /// The entries with the same code as `entry`, and those of NULL.
  EntryRange ties_of(Entry entry) const {
    return entries_of({entry >> row_bits_, entry >> row_bits_});
  }
  EntryRange nulls() const { return entries_of({coding_.null_code(), coding_.null_code()}); }

 private:
  friend class IndexPlan;

  using Entries = std::variant<progressive::ProgressiveIndex, transitive::TransitiveIndex>;

  ColumnIndex(const IndexPlan& plan, IndexMethod method, ChunkId newest, Carver& carver);
  Entries make_entries(const IndexPlan& plan, IndexMethod method, Carver& carver) const;

  const progressive::ProgressiveIndex& progressive() const {
    return std::get<progressive::ProgressiveIndex>(entries_);
  }
  const transitive::TransitiveIndex& transitive() const {
    return std::get<transitive::TransitiveIndex>(entries_);
  }

  /// How many chunks lie wholly within its first `rows`.
  uint32_t chunks_within(uint64_t rows) const;
  EntryRange entries_of(EntryRange codes) const {
    return {codes.first << row_bits_, codes.last << row_bits_ | low_bits(row_bits_)};
  }

  unsigned chunk_bits_;  ///< The lowest of an entry: its row within the chunk.
  unsigned row_bits_;    ///< With those above them: the chunk's position in chunks_.
  bool has_deferred_;
  double zone_overlap_;
  ChunkId newest_;
  size_t most_chunks_;
  ArenaPointer<IndexedChunk> chunks_;
  ArenaPointer<uint8_t> gone_;  ///< By chunk.
  KeyCoding coding_;
  Entries entries_;

  SharedMemoryMutex mutex_;  ///< For those who change what follows.
  std::atomic<size_t> chunk_count_;
  std::atomic<size_t> ascending_;  ///< So many of the first chunks are in the order of their ids.
  std::atomic<uint64_t> rows_;
  std::atomic<uint64_t> contents_ = 0;
  std::atomic<uint64_t> noticed_ = 0;
};

}  // namespace raw_fdw
