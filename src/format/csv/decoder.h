#pragma once

#include <string>
#include <vector>

#include "base/checksum.h"
#include "format/csv/block.h"
#include "format/csv/diagnosis.h"
#include "format/csv/dialect.h"
#include "format/reader.h"

namespace raw_fdw::csv {

/// The most bytes that the records which the option "skip_footer" leaves out may have.
uint64_t most_footer_bytes(const Dialect& dialect);

/// Decodes a chunk one Block at a time, so that each byte is read, checksummed, tokenized and
/// parsed while it is in the processor's cache. Some methods are in fetch.cpp, footer.cpp and
/// skipping.cpp.
class DelimitedDecoder final : public Decoder {
 public:
  DelimitedDecoder(const Layout& layout, const File& file, const DecoderSettings& settings,
                   const Cancellation& cancellation);

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override;
  bool is_ambiguous_at(uint64_t from) override;
  ChunkExtent decode(const DecodeRequest& request) override;
  void fetch(const ChunkExtent& chunk, const PositionalMap& map, std::span<const RowIndex> rows,
             std::span<const ColumnTarget> targets) override;
  bool fetch_pays(const PositionalMap& map, std::span<const ColumnTarget> targets) const override;

  /// Returns the fields of the header. The dialect must have a header.
  std::vector<std::string> read_header();

 private:
  /// Why no more records were taken from a block.
  enum class Stop { BlockUsed, ChunkFull, Header, MarkedLine, EndOfData, BadRecord };

  /// What the dialect's comment mark and patterns make of a line.
  enum class Mark { None, Comment, Skipped, Footer, End };

  /// The state of one call of decode().
  struct Progress {
    const DecodeRequest& request;
    ChunkExtent chunk;      ///< The chunk so far. The block starts at its end.
    uint32_t header_lines;  ///< The lines of the header that are still to come.
    /// Where the records that "skip_footer" leaves out start, once the end of the file is near.
    std::optional<uint64_t> footer{};
    bool stalled = false;               ///< The block held no complete line.
    bool in_unfinished_record = false;  ///< The block is a last record without its line end.

    bool wants_header() const { return header_lines != 0; }
    /// Whether the chunk is still at its start, where it cannot end.
    bool at_start() const { return wants_header() || chunk.end == chunk.begin; }
  };

  /// The part of a block that joins the chunk.
  struct Taken {
    uint32_t bytes = 0;
    uint32_t lines = 0;
    uint32_t records_end = 0;  ///< The end of the last record, before any blank lines that follow.
    /// Whether any record has too few fields, or is the placeholder of a bad record.
    bool ragged = false;
    bool has_comments = false;  ///< Whether any skipped line, or line of spaces, follows a row.
  };

  /// The bytes of a chunk that hold some fields of one row.
  struct Piece {
    uint32_t begin;
    uint32_t end;
  };

  Progress start(const DecodeRequest& request);
  void read_chunk(Progress& progress);
  /// Returns whether the block was taken to end the file, so that its last line needs no line end.
  bool tokenize_block(Progress& progress, bool at_end);
  /// Reads and converts one block. If the result is Header or EndOfData, the block starts with that
  /// line.
  Stop advance(Progress& progress);
  bool has_ended(const Progress& progress) const;
  bool fill_block(const Progress& progress);
  size_t longest_record(const Progress& progress, bool starts_chunk) const;
  Stop take_lines(const Progress& progress, Taken& taken);
  Stop classify_line(const Progress& progress, const Line& line, uint32_t first_problem) const;
  Stop classify_unfinished_line(const Progress& progress, bool final) const;
  void take_header(Progress& progress);
  std::span<const Field> header_fields();
  Mark mark_of(const Progress& progress, uint32_t position) const;
  std::optional<Stop> pass_marked_line(Progress& progress, bool at_end);
  bool skip_plain_lines(Progress& progress);
  std::optional<Stop> skip_record(Progress& progress, bool at_end);
  bool reaches_footer(Progress& progress);
  bool is_within_footer(uint64_t offset) const;
  /// Where the file ends, and how many records start from `offset` on. If `most` do, it stops at
  /// the start of the next one instead.
  /// Footers count only if they match the same pattern as `footer`.
  ChunkExtent count_records(uint64_t offset, uint32_t most, std::string_view footer = {}) const;
  void skip_line(Progress& progress);
  void take_rest_of_file(Progress& progress);
  bool keep_bad_record(Progress& progress, bool final);
  void report_records(const Progress& progress, const Taken& taken);
  void map_records(const Progress& progress, const Taken& taken);
  /// take_bytes() and drop() move the block's first `count` bytes into the chunk. drop() leaves the
  /// checksum to the caller.
  void take_bytes(Progress& progress, size_t count);
  void drop(Progress& progress, size_t count);
  Diagnosis diagnosis(const Progress& progress) const;

  /// Appends each target's field of every record in records_ to the target. The records start with
  /// field `first_field`.
  void convert_records(std::span<const ColumnTarget> targets, int64_t first_field, bool ragged);
  std::span<char> bytes_of(std::span<const Record> records);
  /// The last anchor at or before the targets' fields, and the first anchor after them.
  std::pair<uint32_t, uint32_t> enclosing_anchors(const PositionalMap& map,
                                                  std::span<const ColumnTarget> targets) const;
  void append_piece(std::string_view piece, bool ends_row);
  void convert_pieces(uint32_t first_field, uint32_t fields, size_t count,
                      std::span<const ColumnTarget> targets);

  const Layout& layout_;
  const File& file_;
  DecoderSettings settings_;
  const Cancellation& cancellation_;

  Block block_;
  Buffer<Record> records_;
  /// The lines that have the wrong number of fields, each with the index of its placeholder in
  /// records_.
  std::vector<std::pair<uint32_t, Line>> miscounted_;
  Buffer<Field> fields_;
  Buffer<Piece> pieces_;
  Buffer<char> window_;  ///< The part of the file from which fetch() is copying pieces.
  Checksum checksum_;
};

}  // namespace raw_fdw::csv
