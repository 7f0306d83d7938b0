// htslib would open the file itself, follow references in it, and inflate it on threads of its own.
// So BAM is inflated like any other stream, and its records are parsed here.

#include "base/bits.h"
#include "format/formats.h"
#include "format/records/record_decoder.h"
#include "format/sam/alignment.h"
#include "format/sam/bam_index.h"
#include "format/sam/reader.h"
#include "format/unsupported.h"

namespace raw_fdw::sam {
namespace {

/// The fixed-size start of a BAM record.
struct RecordHeader {
  uint32_t size;  ///< The size of the rest of the record.
  int32_t reference;
  int32_t pos;
  uint8_t name_size;
  uint8_t mapq;
  uint16_t bin;
  uint16_t cigar_size;
  uint16_t flag;
  uint32_t length;
  int32_t next_reference;
  int32_t next_pos;
  int32_t tlen;

  bool is_valid(const BamHeader& header) const {
    const auto is_known = [&header](int32_t number) {
      return number >= -1 && number < std::ssize(header.references);
    };
    const uint64_t needed = sizeof(RecordHeader) + name_size + 4 * uint64_t{cigar_size} +
                            (uint64_t{length} + 1) / 2 + length;
    return needed <= total_size() && name_size != 0 && is_known(reference) &&
           is_known(next_reference) && pos >= -1;
  }
  uint64_t total_size() const { return uint64_t{size} + sizeof size; }
};
static_assert(sizeof(RecordHeader) == 36);

BamHeader read_header(const File& stored, const DecoderSettings& settings,
                      const Cancellation& cancellation) {
  const std::unique_ptr<const File> cursor = stored.another_cursor();
  const File& file = cursor ? *cursor : stored;
  BamHeader header;
  const auto take = [&](size_t count) {
    cancellation.check();
    std::string bytes(std::min(count, kBlockBytes), '\0');
    if (count > kBlockBytes || file.read_up_to(header.bytes, bytes, cancellation) != count) {
      throw Error(sqlstate::kBadCopyFileFormat, "header of BAM file is cut off or damaged")
          .with_hint("Check that the file is complete.")
          .with_context(describe_location(file.path(), 0, "") + ", byte " +
                        std::to_string(header.bytes));
    }
    header.bytes += count;
    return bytes;
  };
  const auto take_number = [&take] { return load<uint32_t>(take(4).data()); };

  std::string head(64, '\0');
  head.resize(file.read_up_to(0, head, cancellation));
  if (!recognizes_binary(head)) {
    throw Error(sqlstate::kBadCopyFileFormat,
                "file " + in_quotes(file.path()) + " is not in format bam")
        .with_hint(hint_for_unsupported_format(head) + hint_for_record_format(head));
  }
  header.bytes = 4;
  const uint32_t text_size = take_number();
  header.bytes += text_size;
  const uint64_t list_begin = header.bytes;
  for (uint32_t count = take_number(); count != 0; --count) {
    const std::string name = take(take_number());
    header.references.emplace_back(name.c_str());
    take_number();
    if (header.bytes - list_begin <= std::max(settings.max_record_size, kLongRecord)) continue;
    throw Error(sqlstate::kProgramLimitExceeded,
                "references of BAM file take more than raw_fdw.max_record_size")
        .with_context(describe_location(file.path(), 0, ""));
  }
  return header;
}

struct BamConfig {
  explicit BamConfig(RecordLayout given)
      : layout(std::move(given)), locations(locate_fields(layout.columns)) {}

  RecordLayout layout;
  std::vector<FieldLocation> locations;
};

class BamDecoder final : public RecordDecoder {
 public:
  BamDecoder(const BamConfig& config, const BamHeader& header, const File& file,
             const DecoderSettings& settings, const Cancellation& cancellation)
      : RecordDecoder({config.layout, file, settings, cancellation, false, false}),
        header_(header),
        columns_(config.layout.columns, config.locations) {}

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    constexpr size_t kLookahead = 2 << 10;
    from = std::max(from, header_.bytes);
    for (size_t window = 4 << 10; from < limit; from += window, window = kBlockBytes) {
      read_window(from, window + kLookahead);
      for (size_t at = 0;
           at < window && at + sizeof(RecordHeader) <= text.size() && from + at < limit; ++at) {
        if (starts_records(at)) return from + at;
      }
      if (text.size() <= window) break;
    }
    return std::nullopt;
  }

 private:
  /// Whether the next three records from `at` look valid, as far as the text has them.
  bool starts_records(size_t at) const {
    for (int seen = 0; seen < 3 && at + sizeof(RecordHeader) <= text.size(); ++seen) {
      const auto fixed = load<RecordHeader>(&text[at]);
      if (!fixed.is_valid(header_) || fixed.size > source.settings.max_record_size) return false;
      const std::string_view name = text.substr(at + sizeof fixed, fixed.name_size);
      if (name.size() == fixed.name_size && (name.size() < 2 || name.find('\0') != name.size() - 1))
        return false;
      at += fixed.total_size();
    }
    return true;
  }

  void start(bool resumed, std::span<const ColumnTarget> /*targets*/) override {
    header_left_ = resumed ? 0 : header_.bytes;
  }

  Found skip_gap(size_t& at) override {
    const uint64_t skipped = std::min<uint64_t>(header_left_, text.size() - at);
    header_left_ -= skipped;
    at += skipped;
    return at < text.size() ? Found::Record : is_final ? Found::End : Found::More;
  }

  Found parse(size_t& at) override {
    const std::string_view rest = text.substr(at);
    const auto fixed = load<RecordHeader>(rest.data());  // May read into the padding.
    if (rest.size() >= sizeof fixed && !fixed.is_valid(header_)) {
      return fail(at, "invalid BAM record: its sizes or references are impossible",
                  "Check that the file is intact.");
    }
    if (rest.size() < sizeof fixed || rest.size() < fixed.total_size()) {
      return is_final ? fail(at, "invalid BAM record: the file ends within it",
                             "Check that the file is complete.")
                      : Found::More;
    }
    record_ = rest.substr(0, fixed.total_size());
    at += record_.size();
    return Found::Record;
  }

  void emit(uint32_t column, ValueBatch& values) override {
    const auto fixed = load<RecordHeader>(record_.data());
    const auto name_of = [this](int32_t number) {
      return number < 0 ? "*" : std::string_view(header_.references[number]);
    };
    const bool same = fixed.next_reference == fixed.reference && fixed.reference >= 0;
    const std::string_view name = record_.substr(sizeof fixed, fixed.name_size);
    columns_.emit({.qname = name.substr(0, name.size() - (name.back() == '\0' ? 1 : 0)),
                   .rname = name_of(fixed.reference),
                   .rnext = same ? "=" : name_of(fixed.next_reference),
                   .flag = fixed.flag,
                   .mapq = fixed.mapq,
                   .pos = fixed.pos,
                   .pnext = fixed.next_pos,
                   .tlen = fixed.tlen,
                   .cigar_size = fixed.cigar_size,
                   .length = fixed.length,
                   .data = record_.substr(sizeof fixed + fixed.name_size),
                   .may_have_long_cigar = fixed.reference >= 0 && fixed.pos >= 0},
                  column, values);
  }

  const BamHeader& header_;
  ValueExtractor columns_;
  uint64_t header_left_ = 0;
  std::string_view record_;
};

class BamReader final : public Reader {
 public:
  BamReader(std::shared_ptr<const BamConfig> config, BamHeader header)
      : config_(std::move(config)), header_(std::move(header)) {}

  std::unique_ptr<Reader> for_file(const File& file, bool /*one_of_many*/,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    return std::make_unique<BamReader>(config_, read_header(file, settings, cancellation));
  }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<BamDecoder>(*config_, header_, file, settings, cancellation);
  }

  Excerpt excerpt(const File& file, const ColumnTests& test_of, const DecoderSettings& settings,
                  const Cancellation& cancellation) const override {
    Excerpt found;
    const StringSet* names = nullptr;
    const KeySet* positions = nullptr;
    for (uint32_t column = 0; column < config_->locations.size(); ++column) {
      const RecordColumn& spec = config_->layout.columns[column];
      const ValueSet* test = spec.in_file ? test_of(column) : nullptr;
      const Part part = config_->locations[column].part;
      if (test != nullptr && part == Part::Rname && spec.kind == TypeKind::Text) {
        names = std::get_if<StringSet>(test);
        found.column = column;
      }
      if (part == Part::Pos && spec.kind >= TypeKind::Int2 && spec.kind <= TypeKind::Int8)
        positions = std::get_if<KeySet>(test);
    }
    if (names == nullptr || names->contains(std::string("*")) || !has_index(file)) return {};
    try {
      found.file = excerpt_by_index(file, read_header(file, settings, cancellation), *names,
                                    positions, cancellation);
    } catch (const Error&) {
      // Either the index belongs to another file, or the scan will raise the same error.
    }
    return found;
  }

 private:
  std::shared_ptr<const BamConfig> config_;
  BamHeader header_;
};

}  // namespace

std::unique_ptr<Reader> make_binary_reader(RecordLayout layout) {
  return std::make_unique<BamReader>(std::make_shared<BamConfig>(std::move(layout)), BamHeader());
}

}  // namespace raw_fdw::sam
