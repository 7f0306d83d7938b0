#include "format/parquet/reader.h"

#include <algorithm>
#include <numeric>

#include "format/parquet/column_decoder.h"
#include "format/parquet/table_file.h"

namespace raw_fdw::parquet {
namespace {

constexpr Reader::Traits kParquetTraits{.maps_rows = false,
                                        .checksums_extents = false,
                                        .starts = Reader::Starts::Computed,
                                        .is_columnar = true};

class ParquetDecoder final : public Decoder {
 public:
  ParquetDecoder(const TableFile& file, const Cancellation& cancellation)
      : file_(file), workspace_{cancellation} {}

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    const uint64_t start = file_.position_of(file_.row_at(from));
    return start < std::min(limit, file_.end()) ? std::optional(start) : std::nullopt;
  }

  ChunkExtent decode(const DecodeRequest& request) override {
    const ChunkExtent chunk = file_.extent_of(request.begin, request.limit, request.max_rows);
    runs_ = {{file_.row_at(chunk.begin), chunk.rows}};
    if (chunk.rows != 0) decode_runs(request.targets);
    if (request.report != nullptr) {
      request.report->lines.resize(chunk.rows);
      std::iota(request.report->lines.begin(), request.report->lines.end(), 0);
    }
    return chunk;
  }

  void fetch(const ChunkExtent& chunk, const PositionalMap& /*map*/, std::span<const RowIndex> rows,
             std::span<const ColumnTarget> targets) override {
    const uint64_t first = file_.row_at(chunk.begin);
    runs_.clear();
    for (const RowIndex row : rows) {
      if (runs_.empty() || runs_.back().first + runs_.back().count != first + row)
        runs_.push_back({first + row, 0});
      ++runs_.back().count;
    }
    if (!rows.empty()) decode_runs(targets);
  }

 private:
  /// Consecutive rows, numbered within the file.
  struct Run {
    uint64_t first;
    uint32_t count;
  };

  void decode_runs(std::span<const ColumnTarget> targets) {
    // The threads of neighbouring chunks may need the same pages. If they start at opposite ends of
    // the columns, each inflates some, and neither waits for the other.
    const bool backwards = runs_[0].first / runs_[0].count % 2 != 0;
    for (size_t i = 0; i < targets.size(); ++i) {
      const ColumnTarget& target = targets[backwards ? targets.size() - 1 - i : i];
      const Nanos reading_before = File::time_reading();
      const Stopwatch watch;
      file_.in_column(target.column, runs_[0].first + 1, [&] { decode_column(target); });
      target.builder->set_time(watch.elapsed() - (File::time_reading() - reading_before));
    }
  }

  void decode_column(const ColumnTarget& target) {
    const std::optional<Node>& node = file_.node(target.column);
    if (!node) {
      const std::optional<std::string> value = file_.value_in_path(target.column);
      for (const Run& run : runs_)
        value ? target.builder->append_copies(*value, run.count)
              : target.builder->append_nulls(run.count);
      return;
    }
    // A decoder that throws is not put back.
    decoders_.resize(std::max<size_t>(decoders_.size(), target.column + 1));
    std::unique_ptr<ColumnDecoder> decoder = std::move(decoders_[target.column]);
    const RecordColumn& column = file_.column(target.column);
    if (!decoder) {
      decoder = node->kind == Node::Kind::Scalar
                    ? make_flat_decoder(column, node->leaf, file_.pages(), workspace_)
                    : make_nested_decoder(column, *node, file_.pages(), workspace_);
    }
    decoder->start(*target.builder);
    const Footer& footer = file_.footer();
    for (const Run& run : runs_) {
      for (uint64_t row = run.first, end = row + run.count; row < end;) {
        const size_t group = footer.group_of(row);
        const uint64_t count = std::min(end, footer.first_row(group + 1)) - row;
        decoder->read(group, row - footer.first_row(group), count);
        row += count;
      }
    }
    decoder->finish();
    decoders_[target.column] = std::move(decoder);
  }

  const TableFile& file_;
  PageWorkspace workspace_;
  std::vector<Run> runs_;
  std::vector<std::unique_ptr<ColumnDecoder>> decoders_;  ///< By column, made on first use.
};

class FittedReader final : public Reader {
 public:
  FittedReader(std::shared_ptr<const RecordLayout> layout, const File& file,
               const DecoderSettings& settings, const Cancellation& cancellation)
      : file_(std::move(layout), file, settings, cancellation) {}

  Traits traits() const override { return kParquetTraits; }
  const Outline* outline() const override { return &file_; }

  std::unique_ptr<Decoder> make_decoder(const File& /*file*/, const DecoderSettings& /*settings*/,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<ParquetDecoder>(file_, cancellation);
  }

 private:
  TableFile file_;
};

class ParquetReader final : public Reader {
 public:
  explicit ParquetReader(RecordLayout layout)
      : layout_(std::make_shared<RecordLayout>(std::move(layout))) {}

  Traits traits() const override { return kParquetTraits; }

  std::unique_ptr<Reader> for_file(const File& file, bool one_of_many,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    auto fitted = std::make_unique<FittedReader>(layout_, file, settings, cancellation);
    for (uint32_t number = 0; !one_of_many && number < layout_->columns.size(); ++number) {
      const RecordColumn& column = layout_->columns[number];
      if (!column.in_file || column.may_be_absent || fitted->outline()->has_column(number))
        continue;
      throw Error(sqlstate::kBadCopyFileFormat,
                  "Parquet file has no field for column " + in_quotes(column.name))
          .with_hint(
              "Give its name, or a path such as '/a/b', in the column's option \"field\". "
              "raw_fdw.describe shows the file's columns.")
          .with_context(describe_location(file.path(), 0, ""));
    }
    return fitted;
  }

  std::unique_ptr<Decoder> make_decoder(const File& /*file*/, const DecoderSettings& /*settings*/,
                                        const Cancellation& /*cancellation*/) const override {
    throw std::logic_error("a Parquet reader must be fitted to its file");
  }

 private:
  std::shared_ptr<const RecordLayout> layout_;
};

}  // namespace

std::unique_ptr<Reader> make_reader(RecordLayout layout) {
  return std::make_unique<ParquetReader>(std::move(layout));
}

/// A text may start with the same four letters. In a Parquet file the first page's header or the
/// footer follows, and in an encrypted file a length.
bool recognizes(std::string_view head) {
  if (head.starts_with("PARE")) return head.size() > 8 && head[7] == '\0';
  return head.starts_with("PAR1\x15") ||
         (head.starts_with("PAR1") && head.substr(0, 8).find('\0') != std::string_view::npos);
}

}  // namespace raw_fdw::parquet
