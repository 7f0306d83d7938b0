#include "format/csv/reader.h"

#include "format/csv/decoder.h"

namespace raw_fdw::csv {
namespace {

class DelimitedReader final : public Reader {
 public:
  explicit DelimitedReader(Layout layout) : layout_(std::move(layout)) {}

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<DelimitedDecoder>(layout_, file, settings, cancellation);
  }

 private:
  Layout layout_;
};

}  // namespace

std::unique_ptr<Reader> make_reader(Layout layout) {
  return std::make_unique<DelimitedReader>(std::move(layout));
}

std::vector<std::string> read_first_record(const File& file, Dialect dialect,
                                           const DecoderSettings& settings,
                                           const Cancellation& cancellation) {
  dialect.header = Dialect::Header::Skip;
  // Two columns, so that blank lines are skipped; they are named as errors name unknown fields.
  Layout layout{std::move(dialect), {{.name = "1"}, {.name = "2"}}};
  const auto read = [&] {
    return DelimitedDecoder(layout, file, settings, cancellation).read_header();
  };
  std::vector<std::string> fields = read();
  if (fields.size() != 1) return fields;
  layout.fields.pop_back();  // Then a blank line is a record.
  return read();
}

}  // namespace raw_fdw::csv
