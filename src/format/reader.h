#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "base/cancellation.h"
#include "base/simd.h"
#include "column/segment_builder.h"
#include "column/value_set.h"
#include "format/chunk_extent.h"
#include "format/outline.h"
#include "format/positional_map.h"
#include "io/file.h"

namespace raw_fdw {

/// A decoder reads so much at a time, which then stays in the processor's cache.
inline constexpr size_t kBlockBytes = 128 << 10;

/// A decoder reads so far beyond its limit, in the hope that the last record ends there.
inline constexpr size_t kOverhang = 1 << 10;

/// A longer record starts a chunk of its own, and is read only once its start is certain. So a
/// wrong guess cannot make a thread read far, or hold much.
inline constexpr size_t kLongRecord = 1 << 20;

inline constexpr const char* kRecordTooLong = "record is longer than raw_fdw.max_record_size";

/// Appends up to `count` bytes from `offset`, and returns whether they end the file.
bool append_from_file(Buffer<char>& bytes, const File& file, uint64_t offset, size_t count,
                      const Cancellation& cancellation);

/// Where the values of one of the table's columns go.
struct ColumnTarget {
  uint32_t column;
  SegmentBuilder* builder;
};

struct BadRecord {
  static constexpr size_t kMaxText = 4 << 10;

  std::string reason{};
  std::string column{};  ///< The name of the column that is at fault, if any.
  std::string text{};    ///< The start of the record, as the file has it.

  void set_text(std::string_view record) { text = record.substr(0, kMaxText); }
};

/// What a decoder that keeps bad records can say about a chunk's.
struct RecordReport {
  /// The offsets in the file at which a record starts and ends.
  using Span = std::pair<uint64_t, uint64_t>;

  std::vector<uint32_t> lines;                              ///< On which each row starts, from 0.
  std::vector<std::pair<uint32_t, BadRecord>> bad_records;  ///< By their rows.
  /// By row. A decoder need not give these if its records have one size, or if they start with a
  /// line and a chunk can end right after any of them; see RecordTexts.
  std::vector<Span> spans;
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
  /// Receives the rows' positions, if given. It is abandoned where fetch() could not use them.
  PositionalMapBuilder* map = nullptr;
  RecordReport* report = nullptr;
};

/// Turns the bytes of one file into rows. It keeps buffers between calls, so each thread has its
/// own. It appends to builders, and leaves clearing and sealing them to the caller.
class Decoder {
 public:
  virtual ~Decoder() = default;

  /// The number of rows, if the file states it.
  virtual std::optional<uint64_t> known_rows() const { return std::nullopt; }

  /// Where the first record in [from, limit) probably starts. The guess may be wrong; the caller
  /// confirms it against the end of the chunk before.
  virtual std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) = 0;

  /// Whether the bytes after `from` read well in two ways, so that a wrong guess could lead to the
  /// next.
  virtual bool is_ambiguous_at(uint64_t /*from*/) { return false; }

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
                     std::span<const RowIndex> rows, std::span<const ColumnTarget> targets);

  /// Whether fetching every row of these columns is cheaper than decoding the chunk.
  virtual bool fetch_pays(const PositionalMap& /*map*/,
                          std::span<const ColumnTarget> /*targets*/) const {
    return false;
  }
};

inline void Decoder::fetch(const ChunkExtent& /*chunk*/, const PositionalMap& /*map*/,
                           std::span<const RowIndex> /*rows*/,
                           std::span<const ColumnTarget> /*targets*/) {
  throw std::logic_error("this format makes no positional maps");
}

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
  /// How a record is found from the middle of a file.
  enum class Starts {
    Computed,
    Guessed,  ///< Decoding from a wrong guess ends in an error, or not at the next guess.
    Unknown,  ///< What is no record may look like one, and nothing near it tells.
  };

  struct Traits {
    /// Whether its decoders make positional maps.
    bool maps_rows = true;
    /// Whether a chunk's checksum is that of its bytes. Otherwise only decoding it gives that.
    bool checksums_extents = true;
    Starts starts = Starts::Guessed;
    /// Whether the parts of a long record, or of a long gap, may look like records.
    bool nests = false;
    /// Whether each column is stored by itself. The reader for a file then has an outline(), and
    /// its decoders take the outline's positions for offsets, and fetch() without a map.
    bool is_columnar = false;
  };

  /// Some of a file's records, as a file of the same format.
  struct Excerpt {
    std::unique_ptr<const File> file;
    uint32_t column = 0;  ///< The column by which the records were found.
  };
  /// Gives the values that a column must have, or null.
  using ColumnTests = std::function<const ValueSet*(uint32_t column)>;

  virtual ~Reader() = default;

  virtual Traits traits() const { return {}; }

  /// A hash of what for_file() has taken in. Equal bytes give equal rows only under an equal one.
  virtual uint64_t context() const { return 0; }

  virtual const Outline* outline() const { return nullptr; }

  /// For a format with indexes of its own: at least the records that pass the tests, if one helps.
  virtual Excerpt excerpt(const File& /*file*/, const ColumnTests& /*test_of*/,
                          const DecoderSettings& /*settings*/,
                          const Cancellation& /*cancellation*/) const {
    return {};
  }

  /// A reader that has taken in what a file says about itself, such as the order of its columns.
  /// Null if this one will do.
  virtual std::unique_ptr<Reader> for_file(const File& /*file*/, bool /*one_of_many*/,
                                           const DecoderSettings& /*settings*/,
                                           const Cancellation& /*cancellation*/) const {
    return nullptr;
  }

  /// The reader, `file` and `cancellation` must outlive the result.
  virtual std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                                const Cancellation& cancellation) const = 0;
};

/// A decoder with the reader that has been fitted to its file.
class FileDecoder {
 public:
  FileDecoder(const Reader& reader, const File& file, bool one_of_many,
              const DecoderSettings& settings, const Cancellation& cancellation)
      : fitted_(reader.for_file(file, one_of_many, settings, cancellation)),
        traits_((fitted_ ? *fitted_ : reader).traits()),
        context_((fitted_ ? *fitted_ : reader).context()),
        decoder_((fitted_ ? *fitted_ : reader).make_decoder(file, settings, cancellation)) {}

  Decoder& operator*() const { return *decoder_; }
  Decoder* operator->() const { return decoder_.get(); }
  const Reader::Traits& traits() const { return traits_; }
  uint64_t context() const { return context_; }
  const Outline* outline() const { return fitted_ ? fitted_->outline() : nullptr; }

 private:
  std::unique_ptr<Reader> fitted_;
  Reader::Traits traits_;
  uint64_t context_;
  std::unique_ptr<Decoder> decoder_;
};

}  // namespace raw_fdw
