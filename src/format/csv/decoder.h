#pragma once

#include <string>
#include <vector>

#include "base/checksum.h"
#include "format/csv/block.h"
#include "format/csv/diagnosis.h"
#include "format/csv/dialect.h"
#include "format/reader.h"

namespace raw_fdw::csv {

/// Works through a chunk a Block at a time, so that each byte is read, checksummed, tokenized and
/// parsed while it is in the processor's cache. fetch() is in fetch.cpp.
class DelimitedDecoder final : public Decoder {
 public:
  DelimitedDecoder(const Layout& layout, const File& file, const DecoderSettings& settings,
                   const Cancellation& cancellation);

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override;
  ChunkExtent decode(const DecodeRequest& request) override;
  void fetch(const ChunkExtent& chunk, const PositionalMap& map, std::span<const RowIndex> rows,
             std::span<const ColumnTarget> targets) override;
  bool fetch_pays(const PositionalMap& map, std::span<const ColumnTarget> targets) const override;

  /// The fields of the header, which the dialect must have.
  std::vector<std::string> read_header();

 private:
  static constexpr size_t kBlockBytes = 128 << 10;

  /// Why no more records were taken from a block.
  enum class Stop { BlockUsed, ChunkFull, Header, EndMarker, BadRecord };

  /// The state of one decode().
  struct Progress {
    const DecodeRequest& request;
    ChunkExtent chunk;  ///< So far; the block starts at its end.
    bool wants_header;
    bool stalled = false;  ///< The block held no complete line.

    /// Whether the chunk cannot end here.
    bool at_start() const { return wants_header || chunk.end == chunk.begin; }
  };

  /// The part of a block that joins the chunk.
  struct Taken {
    uint32_t bytes = 0;
    uint32_t lines = 0;
    uint32_t records_end = 0;  ///< Before any blank lines that follow.
  };

  /// The bytes of a chunk that hold some fields of one row.
  struct Piece {
    uint32_t begin;
    uint32_t end;
  };

  Progress start(const DecodeRequest& request);
  /// Reads and converts one block. Header and EndMarker are returned with that line first in it.
  Stop advance(Progress& progress);
  bool fill_block(const Progress& progress);
  size_t longest_record(const Progress& progress, bool starts_chunk) const;
  Stop take_lines(const Progress& progress, Taken& taken);
  Stop judge_unfinished_line(const Progress& progress, bool final) const;
  void take_header(Progress& progress);
  std::span<const Field> header_fields();
  void take_rest_of_file(Progress& progress);
  void map_records(const Progress& progress, const Taken& taken);
  void drop(Progress& progress, size_t count);
  Diagnosis diagnosis(const Progress& progress) const;

  /// Appends field `column - first_field` of each of records_, which have `fields` fields, to each
  /// target.
  void convert_records(std::span<const ColumnTarget> targets, int64_t first_field, uint32_t fields);
  void append_piece(std::string_view piece, bool ends_row);
  void convert_pieces(uint32_t first_field, uint32_t fields, size_t count,
                      std::span<const ColumnTarget> targets);
  void read(uint64_t offset, std::span<char> into) const;

  const Layout& layout_;
  const File& file_;
  DecoderSettings settings_;
  const Cancellation& cancellation_;

  Block block_;
  Buffer<Record> records_;
  Buffer<Field> fields_;
  Buffer<Piece> pieces_;
  Buffer<char> window_;  ///< The part of the file that fetch() is picking pieces from.
  Checksum checksum_;
};

}  // namespace raw_fdw::csv
