#pragma once

#include <deque>
#include <string>
#include <string_view>

#include "base/checksum.h"
#include "format/reader.h"
#include "format/records/layout.h"
#include "format/records/value_batch.h"

namespace raw_fdw {

/// The base of the decoders that parse one record at a time. It handles blocks, limits, checksums,
/// line numbers, bad records and positional maps.
///
/// Between records lie *gaps*, such as a header, white space or other elements. A chunk ends where
/// a record starts, so the next chunk can be read without knowing what came before.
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
    bool is_text = true;   ///< If false, each record counts as one line.
    bool may_wait = true;  ///< Whether a half-written last record can be left out.
  };

  enum class Found {
    Record,
    More,  ///< The call is repeated with more text. Must not be returned if is_final.
    End,   ///< The file has ended.
    Bad,   ///< Must be returned through fail().
  };

  explicit RecordDecoder(const Source& from) : source(from) {}

  // A format implements the next five. Their results may depend neither on the targets nor on where
  // `text` ends.

  /// Prepares to decode from the start of the file, or from the start of a record if `resumed`.
  virtual void start(bool resumed, std::span<const ColumnTarget> targets) = 0;
  /// Called after `text` has changed. Parsing continues at the start of the new text.
  virtual void look_at_text() {}
  /// Moves `at` to the start of the next record, or as far as `text` allows.
  virtual Found skip_gap(size_t& at) = 0;
  /// Moves `at` past the record. It also moves past a bad record if bad records are kept and the
  /// record's end is certain.
  virtual Found parse(size_t& at) = 0;
  /// Adds the column's value in the record that was just parsed to `values`.
  virtual void emit(uint32_t column, ValueBatch& values) = 0;

  /// Records an error at offset `at` of `text`. Neither string may quote the file.
  Found fail(size_t at, std::string message, std::string hint,
             const char* code = sqlstate::kBadCopyFileFormat);

  /// Replaces `text` with up to `count` bytes from `offset`. Meant for guess_record_start().
  void read_window(uint64_t offset, size_t count);

  const Source source;
  std::string_view text;  ///< Followed by kPadding bytes.
  bool is_final = false;  ///< Whether `text` ends the file.
  /// skip_gap() sets this while records depend on an earlier gap, so that no chunk can start at
  /// them. Such records join the current chunk whatever its limit. The error is raised if no chunk
  /// can hold them.
  const Error* split_error = nullptr;

 private:
  enum class Outcome { GoOn, ChunkEnds, EndSooner };

  void start_batches(std::span<const ColumnTarget> targets);
  /// Returns false if the chunk must be read again with last_split_ as its limit.
  bool read_chunk(const DecodeRequest& request, uint64_t limit);
  Outcome advance(const DecodeRequest& request, uint64_t limit);
  Outcome take_record(const DecodeRequest& request, uint64_t limit);
  Outcome take_dependent_record(const DecodeRequest& request, uint64_t limit);
  /// Handles a fault at which no chunk can start: ends the chunk at last_split_, or throws if no
  /// row precedes that.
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
  Buffer<char> bytes_;  ///< The bytes that follow the part of the chunk read so far.
  size_t at_ = 0;
  size_t counted_ = 0;  ///< The lines before this offset have been added to chunk_.
  uint64_t last_start_ = 0;
  /// The latest record at which a chunk could start, and how many of this chunk's rows precede it.
  uint64_t last_split_ = 0;
  uint32_t rows_before_split_ = 0;
  bool at_end_ = false;
  bool in_unfinished_record_ = false;  ///< Whether `text` is a last record without its line end.
  bool line_is_open_ = false;
  Checksum checksum_;
  std::deque<ValueBatch> batches_;  ///< By target.
  Error fault_{"", ""};
  size_t fault_at_ = 0;
};

}  // namespace raw_fdw
