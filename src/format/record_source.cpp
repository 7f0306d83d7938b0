#include "format/record_source.h"

#include <algorithm>
#include <mutex>

#include "base/checksum.h"
#include "format/landmarks.h"
#include "format/probe.h"

namespace raw_fdw {
namespace {

/// What the sources over a plain file and over a stream have in common.
class RecordSource : public ColumnSource {
 public:
  const RecordSourceOptions& options() const { return options_; }
  bool checksums_bytes() const { return reader_.traits().checksums_extents; }

  /// The reader that has taken in the file's header. The first call raises what is wrong with that.
  const Reader& fitted_reader(const Cancellation& cancellation) const {
    const std::lock_guard lock(mutex_);
    if (!fitted_)
      fitted_ = reader_.for_file(file(), options_.one_of_many, options_.decoder, cancellation);
    return *fitted_ ? **fitted_ : reader_;
  }

 protected:
  RecordSource(const Reader& reader, std::shared_ptr<const File> file,
               const RecordSourceOptions& options, Traits traits)
      : ColumnSource(std::move(file), traits), reader_(reader), options_(options) {}

  const Reader& reader_;

 private:
  RecordSourceOptions options_;
  mutable std::mutex mutex_;
  mutable std::optional<std::unique_ptr<Reader>> fitted_;
};

class RecordChunkReader : public ChunkReader {
 public:
  std::optional<uint64_t> guess_start(uint64_t from, uint64_t limit) override {
    return decoder().guess_record_start(from, limit);
  }
  ChunkExtent read(const DecodeRequest& request) override { return decoder().decode(request); }
  bool ends_at(uint64_t position) override { return file_.ends_at(position, cancellation_); }

  bool matches(const ChunkExtent& chunk) override {
    return source_.checksums_bytes() ? has_checksum(chunk) : reads_as(chunk);
  }

  uint64_t line_of(const ChunkExtent& chunk, uint64_t first_line, RowIndex row) override {
    if (chunk.lines == chunk.rows) return first_line + row;
    return first_line + read({.begin = chunk.begin,
                              .limit = chunk.end,
                              .first_line = first_line,
                              .max_rows = row})
                            .lines;
  }

 protected:
  RecordChunkReader(const RecordSource& source, const Cancellation& cancellation)
      : ChunkReader(source.file()), source_(source), cancellation_(cancellation) {}

  Decoder& decoder() {
    if (!decoder_) {
      decoder_ = source_.fitted_reader(cancellation_)
                     .make_decoder(file_, source_.options().decoder, cancellation_);
    }
    return *decoder_;
  }

  /// span_for(), by the first records of the first `size` bytes.
  uint64_t span_by_first_records(uint64_t size, uint64_t rows, uint64_t most_span) {
    constexpr uint64_t kHeadBytes = 16 << 10;
    if (std::min(size, most_span) <= kMaxChunkRows) return most_span;
    try {
      const Probe head = probe_file(decoder(), size, {1, kHeadBytes});
      return head.rows == 0 ? most_span : std::min(most_span, head.bytes * rows / head.rows);
    } catch (const Error&) {
      return most_span;  // Reading the first chunk will raise the error.
    }
  }

  /// estimate_rows(), by a few parts of the first `size` bytes.
  double estimate_rows_within(uint64_t size) {
    constexpr Windows kWindows{.count = 4, .bytes = 8 << 10};
    Probe probe;
    try {
      if (const std::optional<uint64_t> stated = decoder().known_rows())
        return static_cast<double>(*stated);
      probe = probe_file(decoder(), size, kWindows);
    } catch (const Error&) {
      // The scan will raise the error.
    }
    return probe.rows_in(file_.expected_size());
  }

  const RecordSource& source_;
  const Cancellation& cancellation_;

 private:
  bool has_checksum(const ChunkExtent& chunk) {
    Checksum checksum;
    for (uint64_t offset = chunk.begin; offset < chunk.end; offset += kBlockBytes) {
      cancellation_.check();
      bytes_.resize(std::min<uint64_t>(kBlockBytes, chunk.end - offset));
      if (file_.read_up_to(offset, bytes_, cancellation_) != bytes_.size()) return false;
      checksum.add({bytes_.data(), bytes_.size()});
    }
    file_.check_unchanged();
    return checksum.value() == chunk.checksum;
  }

  std::unique_ptr<Decoder> decoder_;
  Buffer<char> bytes_;
};

class PlainChunkReader final : public RecordChunkReader {
 public:
  PlainChunkReader(const RecordSource& source, const Cancellation& cancellation)
      : RecordChunkReader(source, cancellation) {}

  uint64_t span_for(uint64_t rows, uint64_t most_span) override {
    return span_by_first_records(file_.size(), rows, most_span);
  }
  double estimate_rows() override { return estimate_rows_within(file_.size()); }

  void read_rows(const ChunkExtent& chunk, const PositionalMap& map, std::span<const RowIndex> rows,
                 std::span<const ColumnTarget> targets) override {
    decoder().fetch(chunk, map, rows, targets);
  }
  bool prefers_read_rows(const PositionalMap& map, std::span<const ColumnTarget> targets) override {
    return decoder().fetch_pays(map, targets);
  }

  ChunkMarks marks_of(const ChunkExtent& chunk) override {
    return {landmark_at(file_, chunk.begin, chunk.end - chunk.begin), landmark_at(file_, chunk.end),
            source_.fitted_reader(cancellation_).context()};
  }

  /// The same bytes need not be the same records. The end of the file may have ended the last
  /// record, and whether a quote makes a bad record depends on all that follows it.
  bool confirms(const MarkedChunk& chunk) override {
    if (chunk.marks.is_near_end() || chunk.extent.hangs_on_end ||
        source_.options().keeps_bad_records)
      return reads_as(chunk.extent);
    return matches(chunk.extent) && landmark_at(file_, chunk.extent.end) == chunk.marks.next;
  }

  bool ends_unfinished(const ChunkExtent& chunk, uint64_t first_line) override {
    if (chunk.end != file_.size()) return false;
    if (file_.has_unfinished_record()) return true;
    // The chunk may have come from the cache, and only a decoder knows how a record must end.
    file_.assume_complete();
    try {
      read({chunk.begin, chunk.end, first_line});
    } catch (const Error&) {
      return false;  // The error that is being worded matters more.
    }
    return file_.has_unfinished_record();
  }
};

/// Over a file whose bytes can be read in any order.
class PlainSource final : public RecordSource {
 public:
  PlainSource(const Reader& reader, std::shared_ptr<const File> file,
              const RecordSourceOptions& options)
      : RecordSource(reader, std::move(file), options,
                     {.reads_single_rows = reader.traits().maps_rows,
                      .is_binary = !reader.traits().maps_rows}) {}

  std::unique_ptr<ChunkReader> make_reader(const Cancellation& cancellation) const override {
    return std::make_unique<PlainChunkReader>(*this, cancellation);
  }
  void prefetch(uint64_t begin, uint64_t end) const override {
    file().prefetch(begin, end - begin);
  }

  size_t relocate(std::vector<MarkedChunk>& chunks, size_t trusted, const FileVersion& former,
                  const Cancellation& cancellation) const override {
    try {
      const uint64_t context = fitted_reader(cancellation).context();
      const auto has_context = [context](const MarkedChunk& chunk) {
        return chunk.marks.context == context;
      };
      if (std::ranges::all_of(chunks, has_context)) {
        return relocate_by_landmarks(chunks, options().append_only ? trusted : 0, former, file(),
                                     cancellation);
      }
    } catch (const Error&) {
      // The scan will raise the error.
    }
    chunks.clear();
    return 0;
  }
};

class StreamChunkReader final : public RecordChunkReader {
 public:
  StreamChunkReader(const RecordSource& source, const Cancellation& cancellation)
      : RecordChunkReader(source, cancellation) {}

  uint64_t span_for(uint64_t rows, uint64_t most_span) override {
    return span_by_first_records(most_span, rows, most_span);
  }

  /// Only the start of a stream is near, and it takes this much to see how well it is compressed.
  double estimate_rows() override { return estimate_rows_within(2 << 20); }
};

/// Over bytes that are inflated, converted or written by a program. To reach any row, all bytes
/// before it must be made, so neither single rows nor the chunks of other versions are worth
/// finding.
class StreamSource final : public RecordSource {
 public:
  StreamSource(const Reader& reader, std::shared_ptr<const File> file,
               const RecordSourceOptions& options)
      : RecordSource(reader, std::move(file), options,
                     {.is_sequential = true,
                      .is_binary = !reader.traits().maps_rows,
                      .most_chunk_span = kMostBufferedBytes / 16,
                      .most_distance = kMostBufferedBytes}) {}

  std::unique_ptr<ChunkReader> make_reader(const Cancellation& cancellation) const override {
    return std::make_unique<StreamChunkReader>(*this, cancellation);
  }
  void keep_from(std::optional<uint64_t> position) const override { file().hold_from(position); }
  void rewind() const override { file().rewind(); }

  Excerpt excerpt(const Reader::ColumnTests& test_of,
                  const Cancellation& cancellation) const override {
    Reader::Excerpt found = reader_.excerpt(file(), test_of, options().decoder, cancellation);
    if (!found.file) return {};
    return {make_record_source(reader_, std::move(found.file), options()), found.column};
  }

 private:
  /// A stream keeps in memory all that lies between the chunks that are being read.
  static constexpr uint64_t kMostBufferedBytes = 16 << 20;
};

}  // namespace

std::shared_ptr<const ColumnSource> make_record_source(const Reader& reader,
                                                       std::shared_ptr<const File> file,
                                                       const RecordSourceOptions& options) {
  if (file->known_size()) return std::make_shared<PlainSource>(reader, std::move(file), options);
  return std::make_shared<StreamSource>(reader, std::move(file), options);
}

}  // namespace raw_fdw
