#include "format/columnar_source.h"

#include <atomic>
#include <mutex>

namespace raw_fdw {
namespace {

class ColumnarSource final : public ColumnSource {
 public:
  ColumnarSource(const Reader& reader, std::shared_ptr<const File> file,
                 const RecordSourceOptions& options)
      : ColumnSource(std::move(file), {.is_binary = true, .is_columnar = true}),
        reader_(reader),
        options_(options),
        was_settled_(this->file().settled()) {}

  /// Hive leaves an empty file for a bucket without rows. By itself, such a file is an error.
  bool is_blank() const { return options_.one_of_many && file().known_size() == 0; }

  /// The end is in the outline, which a scan of cached columns never reads. An empty file ends at
  /// 0.
  std::optional<uint64_t> end() const override {
    return file().known_size() == 0 ? std::optional<uint64_t>(0) : std::nullopt;
  }
  /// All chunks rest on the outline, so what counts is the time before the outline was read.
  bool is_settled() const override { return was_settled_; }

  const Outline* outline(const Cancellation& cancellation) const override {
    if (const Outline* known = outline_) return known;
    return is_blank() ? nullptr : fitted_reader(cancellation).outline();
  }
  const Outline* known_outline() const override { return outline_; }

  std::unique_ptr<ChunkReader> make_reader(const Cancellation& cancellation) const override;

  std::unique_ptr<Decoder> make_decoder(const Cancellation& cancellation) const {
    return fitted_reader(cancellation).make_decoder(file(), options_.decoder, cancellation);
  }

 private:
  const Reader& fitted_reader(const Cancellation& cancellation) const {
    const std::lock_guard lock(mutex_);
    if (!fitted_)
      fitted_ = reader_.for_file(file(), options_.one_of_many, options_.decoder, cancellation);
    outline_ = fitted_->outline();
    return *fitted_;
  }

  const Reader& reader_;
  RecordSourceOptions options_;
  bool was_settled_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<Reader> fitted_;
  mutable std::atomic<const Outline*> outline_ = nullptr;
};

class ColumnarChunkReader final : public ChunkReader {
 public:
  ColumnarChunkReader(const ColumnarSource& source, const Cancellation& cancellation)
      : ChunkReader(source.file()), source_(source), cancellation_(cancellation) {}

  uint64_t span_for(uint64_t /*rows*/, uint64_t most_span) override { return most_span; }
  std::optional<uint64_t> guess_start(uint64_t from, uint64_t limit) override {
    return decoder().guess_record_start(from, limit);
  }
  ChunkExtent read(const DecodeRequest& request) override {
    return source_.is_blank() ? ChunkExtent() : decoder().decode(request);
  }
  bool ends_at(uint64_t position) override { return position >= outline().end(); }
  double estimate_rows() override {
    return source_.is_blank() ? 0 : static_cast<double>(outline().rows());
  }

  /// Finding the chunk has read none of its pages, so damage in one is no sign of a change.
  ChunkExtent read_again(const DecodeRequest& request) override {
    const ChunkExtent chunk = read(request);
    file_.check_unchanged();
    return chunk;
  }
  void read_rows(const ChunkExtent& chunk, const PositionalMap& map, std::span<const RowIndex> rows,
                 std::span<const ColumnTarget> targets) override {
    decoder().fetch(chunk, map, rows, targets);
  }

  bool matches(const ChunkExtent& chunk) override {
    return reads_as(chunk) && outline().is_unchanged(cancellation_);
  }

  uint64_t line_of(const ChunkExtent& /*chunk*/, uint64_t first_line, RowIndex row) override {
    return first_line + row;
  }

 private:
  const Outline& outline() const { return *source_.outline(cancellation_); }

  Decoder& decoder() {
    if (!decoder_) decoder_ = source_.make_decoder(cancellation_);
    return *decoder_;
  }

  const ColumnarSource& source_;
  const Cancellation& cancellation_;
  std::unique_ptr<Decoder> decoder_;
};

std::unique_ptr<ChunkReader> ColumnarSource::make_reader(const Cancellation& cancellation) const {
  return std::make_unique<ColumnarChunkReader>(*this, cancellation);
}

}  // namespace

std::shared_ptr<const ColumnSource> make_columnar_source(const Reader& reader,
                                                         std::shared_ptr<const File> file,
                                                         const RecordSourceOptions& options) {
  return std::make_shared<ColumnarSource>(reader, std::move(file), options);
}

}  // namespace raw_fdw
