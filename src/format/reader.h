#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "base/cancellation.h"
#include "base/file.h"
#include "base/simd.h"
#include "column/segment_builder.h"
#include "format/positional_map.h"

namespace raw_fdw {

/// A run of whole records. A file's chunks cover it without gaps, its header included.
struct ChunkExtent {
  uint64_t begin = 0;
  uint64_t end = 0;
  uint32_t rows = 0;
  uint32_t lines = 0;     ///< As an editor counts them.
  uint64_t checksum = 0;  ///< Of [begin, end).

  bool operator==(const ChunkExtent&) const = default;
};

/// Where the values of one of the table's columns go.
struct ColumnTarget {
  uint32_t column;
  SegmentBuilder* builder;
};

struct DecodeRequest {
  /// The start of a record, or 0.
  uint64_t begin = 0;
  /// No record that starts here or later is taken.
  uint64_t limit = 0;
  /// The line at `begin`, from 1. Absent while `begin` is only a guess.
  std::optional<uint64_t> first_line{};
  uint32_t max_rows = kMaxChunkRows;
  std::span<const ColumnTarget> targets{};
  /// Receives the rows' positions, if given.
  PositionalMapBuilder* map = nullptr;
};

/// Turns the bytes of one file into rows. It keeps buffers between calls, so each thread has its
/// own. It appends to builders, and leaves clearing and sealing them to the caller.
class Decoder {
 public:
  virtual ~Decoder() = default;

  /// Where the first record in [from, limit) probably starts. The guess may be wrong; the caller
  /// confirms it against the end of the chunk before.
  virtual std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) = 0;

  /// Reads one chunk, checking the layout and encoding of all of each record.
  ///
  /// The chunk may end short of the limit, and always does so before a bad record: Error is thrown
  /// only if the *first* record is bad. So the rows that precede an error do not depend on where
  /// chunks end. Without a first line it may also throw for a record that is merely very long.
  /// Decoding the extent of an earlier chunk gives that chunk again.
  virtual ChunkExtent decode(const DecodeRequest& request) = 0;

  /// Converts `rows`, which ascend, of a chunk that was decoded before, reading and tokenizing
  /// only the parts that hold them.
  virtual void fetch(const ChunkExtent& chunk, const PositionalMap& map,
                     std::span<const RowIndex> rows, std::span<const ColumnTarget> targets) = 0;

  /// Whether fetching every row of these columns is cheaper than decoding the chunk.
  virtual bool fetch_pays(const PositionalMap& map,
                          std::span<const ColumnTarget> targets) const = 0;
};

struct DecoderSettings {
  Simd simd = Simd::best();
  size_t max_record_size = size_t{64} << 20;
  /// Whether errors may show bytes of the file, which could be of any column.
  bool may_quote_file = true;
};

/// A format with its options and the table's columns: all that is needed to read any version of a
/// file. Immutable, and so thread-safe.
class Reader {
 public:
  virtual ~Reader() = default;

  /// The reader, `file` and `cancellation` must outlive the result.
  virtual std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                                const Cancellation& cancellation) const = 0;
};

}  // namespace raw_fdw
