#pragma once

// The seam between a scan and the formats. A scan knows a file only as chunks of rows, whose
// columns it can ask for. Whether those are parsed from text, inflated or gathered from all over a
// file is the source's business.

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "format/chunk_extent.h"
#include "format/positional_map.h"
#include "format/reader.h"

namespace raw_fdw {

/// One thread's means to read the chunks of a ColumnSource. Any call may throw Cancelled, and can
/// then be made again. Values are appended to the targets' builders, which the caller clears and
/// seals.
class ChunkReader {
 public:
  virtual ~ChunkReader() = default;

  // Finding chunks.

  /// The span of positions that a new chunk should have, so that it holds about `rows` rows at the
  /// most. The result is no more than `most_span`.
  virtual uint64_t span_for(uint64_t rows, uint64_t most_span) = 0;
  /// Where the first chunk in [from, limit) could start. The guess may be wrong; the caller
  /// confirms it against the end of the chunk before.
  virtual std::optional<uint64_t> guess_start(uint64_t from, uint64_t limit) = 0;
  /// Finds a chunk and reads some of its columns, as Decoder::decode does. The caller must check
  /// that the file is unchanged before it believes the result or an error.
  virtual ChunkExtent read(const DecodeRequest& request) = 0;
  /// Whether no chunk starts at `position` or later.
  virtual bool ends_at(uint64_t position) = 0;
  /// From the file's own statement, from a look at a few of its parts, or else from its size.
  virtual double estimate_rows();

  // Reading the columns of a chunk that was found before.

  /// Reads a chunk, or a part of one, whose rows were good before. If they are not good now, the
  /// result has no rows. It raises if the file has changed.
  virtual ChunkExtent read_again(const DecodeRequest& request);
  /// Reads only `rows`, which ascend. `map` is what reading the chunk has left in a
  /// PositionalMapBuilder. It is needed only of a source with the trait `reads_single_rows`.
  virtual void read_rows(const ChunkExtent& chunk, const PositionalMap& map,
                         std::span<const RowIndex> rows, std::span<const ColumnTarget> targets);
  /// Whether read_rows() for all rows of these columns is cheaper than read_again().
  virtual bool prefers_read_rows(const PositionalMap& /*map*/,
                                 std::span<const ColumnTarget> /*targets*/) {
    return false;
  }

  // Comparing chunks with the file.

  /// Whether the file still has what `chunk` was made from. It raises if the version has changed.
  virtual bool matches(const ChunkExtent& chunk) { return reads_as(chunk); }
  /// What will recognize a chunk that was just read in later versions of the file.
  virtual ChunkMarks marks_of(const ChunkExtent& /*chunk*/) { return {}; }
  /// Whether a chunk of another version is what reading from its start would give now.
  virtual bool confirms(const MarkedChunk& chunk) { return reads_as(chunk.extent); }

  // For error messages. `first_line` is the line on which the chunk starts.

  /// The line on which a row starts, or 0 if the source has no lines.
  virtual uint64_t line_of(const ChunkExtent& /*chunk*/, uint64_t /*first_line*/,
                           RowIndex /*row*/) {
    return 0;
  }
  /// Whether the chunk's last row ends the file and lacks its own end, so that it may be half
  /// written.
  virtual bool ends_unfinished(const ChunkExtent& /*chunk*/, uint64_t /*first_line*/) {
    return false;
  }

 protected:
  explicit ChunkReader(const File& file) : file_(file) {}

  /// Compares by reading the chunk without any column.
  bool reads_as(const ChunkExtent& chunk);

  const File& file_;

 private:
  /// Gives no rows in place of an error about the content.
  ChunkExtent read_one_version(const DecodeRequest& request);
};

/// The chunks of one version of one file. Thread-safe.
///
/// *Positions* put the chunks in order: the first chunk begins at 0, and each other where the one
/// before it ends. Only the source knows what they mean. For a file of records they are offsets of
/// its bytes, after any inflating, but a chunk need not be one run of bytes. A position should
/// stand for about one byte of work, since the scan sizes its tasks by them.
class ColumnSource {
 public:
  struct Traits {
    /// Whether chunks are quick to read only in their order, and one thread does much of that work.
    bool is_sequential = false;
    /// Whether reading a chunk makes a positional map, through which single rows can be read.
    bool reads_single_rows = false;
    /// Whether values are stored in binary form, so that reading them costs little.
    bool is_binary = false;
    /// Whether the file has an outline(). Finding a chunk then reads nothing, each column is read
    /// by itself, and single rows need no positional map.
    bool is_columnar = false;
    /// The widest span of positions that a new chunk should have, whatever the settings say.
    uint64_t most_chunk_span = UINT64_MAX;
    /// How far apart the chunks that are being read at one time may lie.
    uint64_t most_distance = UINT64_MAX;
  };

  /// Some of a file's rows, found through an index that came with the file.
  struct Excerpt {
    std::shared_ptr<const ColumnSource> source;  ///< Null if no index helps.
    uint32_t column = 0;                         ///< The column that the index is on.
  };

  ColumnSource(const ColumnSource&) = delete;
  ColumnSource& operator=(const ColumnSource&) = delete;
  virtual ~ColumnSource() = default;

  /// For its path and version, and to tell whether it has changed. A scan reads no bytes from it.
  const File& file() const { return *file_; }
  const Traits& traits() const { return traits_; }
  /// The path of the file that the chunk at `position` comes from.
  virtual const std::string& path_at(uint64_t /*position*/) const { return file_->path(); }
  /// Where the last chunk ends, if that is known before it has been read.
  virtual std::optional<uint64_t> end() const { return file_->known_size(); }
  virtual uint64_t expected_end() const { return file_->expected_size(); }

  /// See File::settled().
  virtual bool is_settled() const { return file_->settled(); }

  /// Null unless the source is columnar and has bytes. The first call reads it, and raises what is
  /// wrong with it.
  virtual const Outline* outline(const Cancellation& /*cancellation*/) const { return nullptr; }
  /// Null also if the outline has not been read yet. It never waits.
  virtual const Outline* known_outline() const { return nullptr; }

  /// The source and `cancellation` must outlive the result. Nothing is read yet.
  virtual std::unique_ptr<ChunkReader> make_reader(const Cancellation& cancellation) const = 0;

  /// Advises that these positions will be read soon.
  virtual void prefetch(uint64_t /*begin*/, uint64_t /*end*/) const {}
  /// Tells a sequential source the first position that is still needed, or that none is.
  virtual void keep_from(std::optional<uint64_t> /*position*/) const {}
  /// Has a sequential source read the file afresh. No other thread may be reading.
  virtual void rewind() const {}

  /// Moves the `chunks` of the version `former` to where they seem to be now, and removes those
  /// that it does not find. The first `trusted` ones were known to be the start of that version.
  /// Returns how many of the first chunks need not be compared with the file.
  virtual size_t relocate(std::vector<MarkedChunk>& chunks, size_t /*trusted*/,
                          const FileVersion& /*former*/,
                          const Cancellation& /*cancellation*/) const {
    chunks.clear();
    return 0;
  }

  /// Gives at least the rows that pass the tests.
  virtual Excerpt excerpt(const Reader::ColumnTests& /*test_of*/,
                          const Cancellation& /*cancellation*/) const {
    return {};
  }

 protected:
  ColumnSource(std::shared_ptr<const File> file, Traits traits)
      : file_(std::move(file)), traits_(traits) {}

 private:
  std::shared_ptr<const File> file_;
  Traits traits_;
};

}  // namespace raw_fdw
