#include "format/screening.h"

#include <algorithm>
#include <map>

#include "base/sealed_record.h"
#include "derived/document.h"
#include "format/record_texts.h"

namespace raw_fdw {
namespace {

struct ScreenedColumns {
  std::vector<ColumnType> types;
  std::vector<uint32_t> checked;
  std::vector<std::optional<TypeKind>> sources;
  ScreenOptions options;
};

class ScreeningDecoder final : public Decoder {
 public:
  ScreeningDecoder(const Reader& reader, const ScreenedColumns& columns, const File& file,
                   const DecoderSettings& settings, const Cancellation& cancellation)
      : decoder_(reader.make_decoder(file, settings, cancellation)),
        traits_(reader.traits()),
        columns_(columns),
        file_(file),
        simd_(settings.simd),
        cancellation_(cancellation) {}

  std::optional<uint64_t> known_rows() const override { return decoder_->known_rows(); }

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    return decoder_->guess_record_start(from, limit);
  }

  bool is_ambiguous_at(uint64_t from) override { return decoder_->is_ambiguous_at(from); }

  ChunkExtent decode(const DecodeRequest& request) override {
    SegmentBuilder* screen = builder_in(request.targets, columns_.types.size());
    if (screen == nullptr) return decoder_->decode(request);

    targets_.clear();
    for (const uint32_t column : columns_.checked) {
      SegmentBuilder* builder = builder_in(request.targets, column);
      if (builder == nullptr) {
        builder = &builders_.try_emplace(column, columns_.types[column], simd_).first->second;
        builder->clear();
      }
      targets_.push_back({column, builder});
    }
    report_ = {};
    DecodeRequest all = request;
    all.targets = targets_;
    all.report = &report_;
    const ChunkExtent chunk = decoder_->decode(all);
    fill_screen(*screen, chunk);
    return chunk;
  }

  void fetch(const ChunkExtent& chunk, const PositionalMap& map, std::span<const RowIndex> rows,
             std::span<const ColumnTarget> targets) override {
    decoder_->fetch(chunk, map, rows, targets);
  }

  bool fetch_pays(const PositionalMap& map, std::span<const ColumnTarget> targets) const override {
    return builder_in(targets, columns_.types.size()) == nullptr &&
           decoder_->fetch_pays(map, targets);
  }

 private:
  static SegmentBuilder* builder_in(std::span<const ColumnTarget> targets, size_t column) {
    const auto found = std::find_if(targets.begin(), targets.end(), [column](const auto& target) {
      return target.column == column;
    });
    return found != targets.end() ? found->builder : nullptr;
  }

  void fill_screen(SegmentBuilder& screen, const ChunkExtent& chunk) {
    const uint32_t rows = chunk.rows;
    std::map<uint32_t, SuspectRow> suspects;
    for (uint32_t row = 0; columns_.options.suspects_all_rows && row < rows; ++row)
      suspects.try_emplace(suspects.end(), row);
    for (auto& [row, fault] : report_.bad_records) suspects[row].fault = std::move(fault);
    for (const ColumnTarget& target : targets_) {
      const std::optional<TypeKind> elements = columns_.sources[target.column];
      const Charset charset = columns_.types[target.column].charset;
      target.builder->for_each_deferred([&](RowIndex row, std::string_view text) {
        if (elements && document_.parse(text, *elements, charset) != nullptr) return;
        suspects[row].values.push_back({target.column, std::string(text)});
      });
    }
    RecordTexts records(*decoder_, traits_, file_, chunk, report_, cancellation_);
    for (auto& [row, suspicion] : suspects) {
      screen.append_nulls(row - screen.rows());
      suspicion.line = report_.lines[row];
      sealed::Writer write;
      write(suspicion);
      if (columns_.options.keeps_records && !traits_.is_columnar)
        write(suspicion.record = records.of(row));
      screen.append_copies(write.bytes, 1);
    }
    screen.append_nulls(rows - screen.rows());
  }

  std::unique_ptr<Decoder> decoder_;
  Reader::Traits traits_;
  const ScreenedColumns& columns_;
  const File& file_;
  Simd simd_;
  const Cancellation& cancellation_;
  std::map<uint32_t, SegmentBuilder> builders_;  ///< For checked columns that are not requested.
  std::vector<ColumnTarget> targets_;
  RecordReport report_;
  Document document_;
};

class ScreeningReader final : public Reader {
 public:
  ScreeningReader(std::shared_ptr<const Reader> reader, ScreenedColumns columns)
      : reader_(std::move(reader)), columns_(std::move(columns)) {}

  Traits traits() const override { return reader_->traits(); }
  uint64_t context() const override { return reader_->context(); }
  const Outline* outline() const override { return reader_->outline(); }

  std::unique_ptr<Reader> for_file(const File& file, bool one_of_many,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    std::unique_ptr<Reader> fitted = reader_->for_file(file, one_of_many, settings, cancellation);
    return fitted ? std::make_unique<ScreeningReader>(std::move(fitted), columns_) : nullptr;
  }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<ScreeningDecoder>(*reader_, columns_, file, settings, cancellation);
  }

 private:
  std::shared_ptr<const Reader> reader_;
  ScreenedColumns columns_;
};

}  // namespace

SuspectRow SuspectRow::read(std::string_view bytes) {
  SuspectRow suspicion;
  sealed::Reader reader{bytes};
  reader(suspicion);
  if (!reader.is_whole()) reader(suspicion.record);
  return suspicion;
}

std::unique_ptr<Reader> with_screen(std::shared_ptr<const Reader> reader,
                                    std::vector<ColumnType> types, std::vector<uint32_t> checked,
                                    std::vector<std::optional<TypeKind>> sources,
                                    ScreenOptions options) {
  return std::make_unique<ScreeningReader>(
      std::move(reader),
      ScreenedColumns{std::move(types), std::move(checked), std::move(sources), options});
}

}  // namespace raw_fdw
