#pragma once

#include <deque>
#include <string>
#include <string_view>

#include "base/checksum.h"
#include "format/reader.h"
#include "format/records/layout.h"
#include "format/records/value_batch.h"

namespace raw_fdw {

/// The part of a decoder that is the same for all formats that are parsed a record at a time:
/// blocks, limits, checksums, lines, bad records and positional maps.
///
/// Between records lie *gaps*, such as a header, white space or other elements. A chunk ends where
/// a record starts, so the next can be read without knowing what came before.
class RecordDecoder : public Decoder {
 public:
  ChunkExtent decode(const DecodeRequest& request) final;
  void fetch(const ChunkExtent& chunk, const PositionalMap& map, std::span<const RowIndex> rows,
             std::span<const ColumnTarget> targets) final;

 protected:
  struct Source {
    const RecordLayout& layout;
    const File& file;
    DecoderSettings settings;
    const Cancellation& cancellation;
    bool is_text = true;   ///< Otherwise records count as lines.
    bool may_wait = true;  ///< Whether a half-written last record can be left out.
  };

  enum class Found {
    Record,
    More,  ///< It needs more text, and is asked again. Never for final text.
    End,   ///< Of the file.
    Bad,   ///< Only from fail().
  };

  explicit RecordDecoder(const Source& from) : source(from) {}

  // What these find may depend neither on the targets nor on where `text` ends.

  /// Prepares for the start of the file, or if `resumed` for that of a record.
  virtual void start(bool resumed, std::span<const ColumnTarget> targets) = 0;
  /// `text` has changed, and the next place is its start.
  virtual void look_at_text() {}
  /// Moves `at` to the next record, or as far as it gets.
  virtual Found skip_gap(size_t& at) = 0;
  /// Moves `at` past the record. Past a bad one too, if it is to be kept and its end is certain.
  virtual Found parse(size_t& at) = 0;
  /// A value of the record that was just parsed.
  virtual void emit(uint32_t column, ValueBatch& values) = 0;

  /// `at` is the place to blame. Neither string may quote the file.
  Found fail(size_t at, std::string message, std::string hint,
             const char* code = sqlstate::kBadCopyFileFormat);

  /// For guesses: up to `count` bytes from `offset`, as `text`.
  void read_window(uint64_t offset, size_t count);

  const Source source;
  std::string_view text;  ///< Followed by kPadding bytes.
  bool is_final = false;  ///< Whether `text` ends the file.
  /// Set by skip_gap() while records depend on an earlier gap, so that no chunk can start at one.
  /// They then join the chunk whatever its limit, and this is raised if no chunk can hold them.
  const Error* split_error = nullptr;

 private:
  enum class Outcome { GoOn, ChunkEnds, EndSooner };

  void start_batches(std::span<const ColumnTarget> targets);
  /// Returns false if last_split_ is to be the limit instead.
  bool read_chunk(const DecodeRequest& request, uint64_t limit);
  Outcome advance(const DecodeRequest& request, uint64_t limit);
  Outcome take_record(const DecodeRequest& request, uint64_t limit);
  Outcome take_dependent_record(const DecodeRequest& request, uint64_t limit);
  /// For a fault at which no chunk can start.
  Outcome end_sooner_or_raise(const DecodeRequest& request) const;
  Outcome wait_for_rest();
  void add_row(const DecodeRequest& request, size_t begin, bool bad);
  void count_lines_to(size_t at);
  /// Moves the text before at_ into the chunk.
  void take_text();
  void read_more(uint64_t limit);
  Found fail_as_too_long();
  void fail_as_unsplittable();
  Error error(const DecodeRequest& request) const;

  ChunkExtent chunk_;
  Buffer<char> bytes_;  ///< From the end of the chunk so far.
  size_t at_ = 0;
  size_t counted_ = 0;  ///< The lines before this are in chunk_.
  uint64_t last_start_ = 0;
  /// The latest record at which a chunk could start, and how many of this chunk's precede it.
  uint64_t last_split_ = 0;
  uint32_t rows_before_split_ = 0;
  bool at_end_ = false;
  bool in_unfinished_record_ = false;  ///< Then `text` is a last record without its line end.
  bool line_is_open_ = false;
  Checksum checksum_;
  std::deque<ValueBatch> batches_;  ///< By target.
  Error fault_{"", ""};
  size_t fault_at_ = 0;
};

}  // namespace raw_fdw
