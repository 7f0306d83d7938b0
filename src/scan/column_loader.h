#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "column/compressed_segment.h"
#include "format/column_source.h"
#include "scan/chunk_task.h"
#include "scan/host.h"

namespace raw_fdw {

/// Parks a task until ColumnLoader::read_native() has been called for it. The columns that the task
/// has stay, and those that it lacks are to be looked up again.
class NativeWanted : public std::exception {};

/// One thread's means to get the columns of a ChunkTask, each by the cheapest way open to it: from
/// the cache, the native tables or the column source. It keeps what it converts in the cache.
///
/// Use: start(), look_up() any number of times, then one of the methods that convert what is
/// missing. What concerns the native tables is in native_reading.cpp, derived columns in
/// deriving.cpp, and compression in compressed_columns.cpp.
class ColumnLoader {
 public:
  /// For the files of one table.
  ColumnLoader(const Table& table, const Cancellation& cancellation)
      : cancellation_(cancellation), builders_(table.types.size()) {}

  void start() {
    targets_.clear();
    derived_targets_.clear();
  }
  /// Pins those of `columns` that are cached, and notes the others as missing. A column that is
  /// cached in compressed form is not missing, but has no segment until the next conversion.
  void look_up(ChunkTask& task, std::span<const uint32_t> columns);
  bool misses_columns() const { return !targets_.empty() || !derived_targets_.empty(); }
  /// Makes the missing columns that are virtual, for a chunk whose position is certain.
  void make_virtual_columns(ChunkTask& task);
  /// Pins the chunk's positional map, if it has one.
  static void look_up_map(ChunkTask& task);

  /// Reads a chunk that is not in the directory, from `begin`.
  void convert_new_chunk(ChunkTask& task, uint64_t begin);
  /// Enters such a chunk in the directory, with all that was made of it.
  static void publish(ChunkTask& task);

  // These two may throw NativeWanted.
  void convert_all_rows(ChunkTask& task);
  /// Converts at least the selected rows.
  void convert_for_selection(ChunkTask& task);
  /// On the backend. Without a store, the segments are missed.
  static void read_native(ChunkTask& task, NativeStore* store);

  /// On the backend: makes `task` one for a known chunk, with all rows of one column.
  void load_column(ChunkTask& task, const KnownChunk& chunk, uint32_t column, Host& host);

  /// Has the disk work on the chunks that the threads will take after this one.
  static void prefetch_after(const ChunkTask& task);

  /// This thread's reader. It stays valid until one is wanted for another file.
  ChunkReader& reader(const ScannedFile& file);

 private:
  // These two leave out the derived and the cached columns.
  void read_all_rows(ChunkTask& task);
  void read_for_selection(ChunkTask& task);

  /// Notes a derived column as missing, and looks up its source.
  void look_up_source(ChunkTask& task, const ColumnTarget& target);
  /// Whether a missing column is to be derived whole from `source`, and kept, although only so many
  /// rows are wanted.
  bool derives_whole_from(const ChunkTask& task, uint32_t source, size_t wanted_rows) const;
  /// Makes at least the `wanted` rows of derived_targets_, or all rows if `wanted` is empty. The
  /// task must have those rows of the sources.
  void derive(ChunkTask& task, std::span<const RowIndex> wanted);
  void derive_from(ChunkTask& task, uint32_t source, std::span<const ColumnTarget> targets,
                   std::span<const RowIndex> wanted);

  static bool wants_compressed(const ChunkTask& task, uint32_t column);
  /// For a column whose block has just been pinned.
  static void use_cached(ChunkTask& task, uint32_t column);
  /// Does what is pending for the cached columns, for at least `rows`, or for all if there are
  /// none. It must follow whatever may throw NativeWanted, since a second try may want other rows.
  void finish_cached(ChunkTask& task, std::span<const RowIndex> rows);
  void decompress(ChunkTask& task, uint32_t column, std::span<const RowIndex> rows);
  void fetch_compressed(ChunkTask& task, uint32_t column, std::span<const RowIndex> rows);
  // These two exchange a cached block for the other form.
  static bool restore_plain(ChunkTask& task, uint32_t column);
  void compress_cached(ChunkTask& task, uint32_t column);
  /// Gives the column its private segment, and a block with either form of it if there is room.
  void copy_to_arena(ChunkTask& task, uint32_t column);
  /// Returns false if compression saves too little. The column gets no block if there is no room.
  bool compress_into_arena(ChunkTask& task, uint32_t column);
  /// Compresses the column's private segment. Returns the size, or 0 if that saves too little.
  size_t seal_compressed(ChunkTask& task, uint32_t column);
  void write_compressed(ChunkTask& task, const Pin& pin) const;

  bool is_all_native(const ChunkTask& task) const;
  /// What getting all rows of targets_ costs, in rows decoded.
  uint32_t whole_cost(const ChunkTask& task) const;
  /// Takes those of targets_ from the native tables for which that is quicker.
  void take_native(ChunkTask& task);
  void choose_native(ChunkTask& task) const;
  bool adopt_native(ChunkTask& task, const ColumnTarget& target);

  /// Runs `read`, which gives a whole chunk, then store(), and notes what they took.
  template <typename Read>
  void read_and_store(ChunkTask& task, bool with_map, Read read);
  void read_again(ChunkTask& task);
  /// Returns the rows that it read.
  std::span<const RowIndex> read_cells(ChunkTask& task, uint64_t cells);
  void read_rows(ChunkTask& task, std::span<const RowIndex> rows);
  /// For a chunk of which parts were read, which no checksum covers.
  void verify_if_grown(const ChunkTask& task);

  /// Writes out targets_, and the map if asked, in the arena if they are to be kept.
  void store(ChunkTask& task, bool with_map, bool to_keep);
  DecodingCosts::Column store_column(ChunkTask& task, const ColumnTarget& target, bool to_keep);
  static void allocate(const ScannedFile& file, BlockBuffer& block, size_t size);
  template <typename Builder>
  static void store_block(const ScannedFile& file, Builder& builder, size_t size,
                          BlockBuffer& block, bool to_keep);
  /// Notes that a column's segment has only `rows`, and what they cost.
  static void note_fetched(ChunkTask& task, uint32_t column, std::span<const RowIndex> rows,
                           uint32_t cost);
  static void keep_column(ChunkTask& task, uint32_t column);
  static void keep_map(ChunkTask& task);

  const Cancellation& cancellation_;
  std::shared_ptr<const ColumnSource> source_;  ///< The one that reader_ reads.
  std::unique_ptr<ChunkReader> reader_;
  std::vector<std::unique_ptr<SegmentBuilder>> builders_;  ///< By column, made on first use.
  PositionalMapBuilder map_builder_;
  std::vector<ColumnTarget> targets_;  ///< The missing columns that are not derived.
  std::vector<ColumnTarget> derived_targets_;
  Buffer<RowIndex> rows_;
  DecodingCosts costs_;

  // The first two are made on first use.
  std::unique_ptr<SegmentCompressor> compressor_;
  std::unique_ptr<SegmentBuilder> fetch_builder_;
  Buffer<char> fetched_text_;
};

}  // namespace raw_fdw
