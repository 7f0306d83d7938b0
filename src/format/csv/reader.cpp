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
  const Layout layout{std::move(dialect), {{.name = "1"}, {.name = "2"}}};
  return DelimitedDecoder(layout, file, settings, cancellation).read_header();
}

}  // namespace raw_fdw::csv
