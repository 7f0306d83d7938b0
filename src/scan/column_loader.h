#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "format/reader.h"
#include "scan/chunk_task.h"
#include "scan/native_store.h"
#include "scan/scan_context.h"
#include "scan/verifier.h"

namespace raw_fdw {

/// Puts a task aside until ColumnLoader::read_native() has been called for it. The columns that it
/// has stay, and those that it lacks are to be looked up again.
class NativeWanted : public std::exception {};

/// One thread's means to get the columns of a ChunkTask, each by the cheapest way open to it. It
/// keeps what it converts in the cache.
///
/// Use: start(), look_up() any number of times, then one of those that convert what is missing.
/// What concerns the native tables is in native_reading.cpp.
class ColumnLoader {
 public:
  ColumnLoader(ScanContext& context, const Cancellation& cancellation);

  void start() { targets_.clear(); }

  /// Pins those of `columns` that are cached, and notes the others as missing.
  void look_up(ChunkTask& task, std::span<const uint32_t> columns);
  bool misses_columns() const { return !targets_.empty(); }

  /// Makes the virtual columns among those, for a chunk whose place is certain.
  void make_virtual_columns(ChunkTask& task);

  /// Pins the chunk's positional map, if it has one.
  void look_up_map(ChunkTask& task) const;

  /// Decodes a chunk that is not in the directory, from `begin`.
  void convert_new_chunk(ChunkTask& task, uint64_t begin);

  // These may throw NativeWanted.
  void convert_all_rows(ChunkTask& task);
  /// Converts at least the selected rows.
  void convert_for_selection(ChunkTask& task);

  /// On the scan's own thread. Without a store, the segments are missed.
  void read_native(ChunkTask& task, NativeStore* store) const;

  /// Enters a new chunk in the directory, with all that was made of it.
  void publish(ChunkTask& task) const;

  /// Runs `read`, then makes sure that what it read, or failed on, was the scan's version.
  template <typename Read>
  void read_one_version(Read read) {
    try {
      read();
    } catch (const Error&) {
      context_.file.check_unchanged();
      throw;
    }
    context_.file.check_unchanged();
  }

  Decoder& decoder();
  Verifier& verifier() { return verifier_; }

 private:
  bool wants_map(bool needed) const;

  bool is_all_native(const ChunkTask& task) const;
  Nanos native_time(const ChunkTask& task, uint32_t column) const;
  /// What getting all rows of targets_ costs, in rows decoded.
  uint32_t whole_cost(const ChunkTask& task) const;
  /// Takes those of targets_ from the native tables for which that is quicker.
  void take_native(ChunkTask& task);
  void choose_native(ChunkTask& task) const;
  bool adopt_native(ChunkTask& task, const ColumnTarget& target);

  /// Runs `decode`, which gives a whole chunk, then store(), and notes what they took.
  template <typename Decode>
  void decode_and_store(ChunkTask& task, bool with_map, Decode decode);
  void decode_again(ChunkTask& task);
  /// Returns the rows that it read.
  std::span<const RowIndex> decode_cells(ChunkTask& task, uint64_t cells);
  /// Of rows that were good before. If they are not now, the result has none.
  ChunkExtent decode_known(const DecodeRequest& request);
  /// For a chunk of which parts were read, which no checksum covers.
  void verify_if_grown(const ChunkExtent& chunk);
  [[noreturn]] void fail_as_changed() const;
  void fetch(ChunkTask& task, std::span<const RowIndex> rows);

  /// Writes out targets_, and the map if asked, in the arena if they are to be kept.
  void store(ChunkTask& task, bool with_map, bool to_keep);
  DecodingCosts::Column store_column(ChunkTask& task, const ColumnTarget& target, bool to_keep);
  template <typename Builder>
  void store_item(Builder& builder, size_t size, BlockBuffer& holding, bool to_keep);
  void allocate(BlockBuffer& holding, size_t size);
  void keep_column(ChunkTask& task, uint32_t column) const;
  void keep_map(ChunkTask& task) const;

  ScanContext& context_;
  const Cancellation& cancellation_;
  std::unique_ptr<Decoder> decoder_;
  Verifier verifier_{context_, cancellation_};
  std::vector<std::unique_ptr<SegmentBuilder>> builders_;  ///< By column, made on first use.
  PositionalMapBuilder map_builder_;
  std::vector<ColumnTarget> targets_;
  Buffer<RowIndex> rows_;
  DecodingCosts costs_;
};

}  // namespace raw_fdw
