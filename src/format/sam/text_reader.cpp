// htslib parses each line, so that the values are those of samtools. It would drop the name of a
// reference that the header lacks. So it gets a fixed header with two references, whose names
// replace those in each line.

#include <htslib/sam.h>

#include <algorithm>

#include "base/ascii.h"
#include "format/formats.h"
#include "format/records/record_decoder.h"
#include "format/sam/alignment.h"
#include "format/sam/library.h"
#include "format/sam/reader.h"

namespace raw_fdw::sam {
namespace {

constexpr size_t kMandatoryFields = 11;
constexpr size_t kRnameField = 2;
constexpr size_t kRnextField = 6;

/// Whether `text` starts with an empty line, or with a header line such as @SQ.
bool starts_gap(std::string_view text) {
  const auto is_capital = [text](size_t at) {
    return at >= text.size() || (text[at] >= 'A' && text[at] <= 'Z');
  };
  return text[0] == '\n' || text[0] == '\r' ||
         (text[0] == '@' && is_capital(1) && is_capital(2) && (text.size() <= 3 || text[3] <= ' '));
}

/// Returns the number of fields found. The last field holds the rest of the line.
size_t split_fields(std::string_view line, std::array<std::string_view, kMandatoryFields>& fields) {
  size_t count = 0;
  for (size_t tab = 0; count + 1 < fields.size() && (tab = line.find('\t')) != line.npos;
       line.remove_prefix(tab + 1)) {
    fields.at(count++) = line.substr(0, tab);
  }
  fields.at(count) = line;
  return count + 1;
}

class SamDecoder final : public RecordDecoder {
 public:
  SamDecoder(const RecordLayout& layout, const std::vector<FieldLocation>& locations,
             const File& file, const DecoderSettings& settings, const Cancellation& cancellation)
      : RecordDecoder({layout, file, settings, cancellation}), columns_(layout.columns, locations) {
    constexpr std::string_view kHeader = "@SQ\tSN:a\tLN:1\n@SQ\tSN:b\tLN:1\n";
    silence_htslib();
    header_.reset(sam_hdr_parse(kHeader.size(), kHeader.data()));
    if (!header_ || !parsed_) throw std::bad_alloc();
  }

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    for (size_t window = 4 << 10; window <= kLongRecord; window *= 4) {
      read_window(from - 1, window);
      for (size_t at = 0; (at = text.find('\n', at) + 1) != 0 && at < text.size();) {
        if (!starts_gap(text.substr(at)))
          return from - 1 + at < limit ? std::optional(from - 1 + at) : std::nullopt;
      }
      if (is_final || from + window > limit) break;
    }
    return std::nullopt;
  }

 private:
  void start(bool resumed, std::span<const ColumnTarget> /*targets*/) override {
    at_file_start_ = !resumed;
  }

  Found skip_gap(size_t& at) override {
    while (at < text.size() && starts_gap(text.substr(at))) {
      const size_t end = text[at] == '@' ? text.find('\n', at) : at;
      if (end == text.npos && !is_final) return Found::More;
      const std::string_view line = text.substr(at, end - at);
      if (const size_t stop = line.find('\r'); line.find_first_not_of('\r', stop) != line.npos) {
        return fail(at + stop, "invalid SAM header: a line ends in a carriage return alone",
                    "Convert the file's line ends to LF.");
      }
      at = end == text.npos ? text.size() : end + 1;
    }
    return at < text.size() ? Found::Record : is_final ? Found::End : Found::More;
  }

  Found parse(size_t& at) override {
    const size_t line_end = text.find('\n', at);
    if (line_end == text.npos && !is_final) return Found::More;
    std::string_view line = text.substr(at, line_end - at);
    const size_t end = std::min(at + line.size() + 1, text.size());
    if (line.ends_with('\r')) line.remove_suffix(1);
    const char* problem = read_line(line);
    const bool is_first = std::exchange(at_file_start_, false);
    if (problem == nullptr) return at = end, Found::Record;
    const std::string hint = is_first && !recognizes_text(text) ? hint_for_record_format(text) : "";
    fail(at, std::string("invalid SAM record: ") + problem,
         hint.empty() ? "Mend the line, or set the option \"on_error\" to 'ignore'." : hint);
    if (source.layout.keeps_bad_records) at = end;
    return Found::Bad;
  }

  /// Parses a line into read_. Returns what is wrong with the line, or null.
  const char* read_line(std::string_view line) {
    std::array<std::string_view, kMandatoryFields> fields;
    if (split_fields(line, fields) < kMandatoryFields) return "it has fewer than 11 fields";
    if (line.find('\0') != line.npos) return "it holds a zero byte";
    const std::string_view rname = fields[kRnameField];
    const std::string_view rnext = fields[kRnextField];
    if (rname != "*") fields[kRnameField] = "a";
    if (rnext != "*" && rnext != "=") fields[kRnextField] = rnext == rname ? "a" : "b";
    line_.clear();
    for (const std::string_view field : fields) line_.append(field).push_back('\t');
    line_.pop_back();
    kstring_t buffer{line_.size(), line_.size() + 1, line_.data()};
    if (sam_parse1(&buffer, header_.get(), parsed_.get()) < 0) return diagnose(fields);

    const bam1_core_t& core = parsed_->core;
    const auto* data = reinterpret_cast<const char*>(parsed_->data);
    read_ = {.qname = fields[0],
             .rname = core.tid < 0 ? "*" : rname,
             .rnext = core.mtid < 0           ? "*"
                      : core.mtid == core.tid ? "="
                                              : rnext,
             .flag = core.flag,
             .mapq = core.qual,
             .pos = core.pos,
             .pnext = core.mpos,
             .tlen = core.isize,
             .cigar_size = core.n_cigar,
             .length = static_cast<uint32_t>(core.l_qseq),
             .data = {data + core.l_qname, data + parsed_->l_data}};
    return nullptr;
  }

  static const char* diagnose(const std::array<std::string_view, kMandatoryFields>& fields) {
    for (const size_t number : {1, 3, 4, 7, 8}) {
      const std::string_view field = fields.at(number);
      if (field.empty() || field.find_first_not_of("+-0123456789") != field.npos)
        return "FLAG, POS, MAPQ, PNEXT or TLEN is not a number";
    }
    const std::string_view qual = fields.back().substr(0, fields.back().find('\t'));
    if (qual != "*" && qual.size() != fields[9].size()) return "SEQ and QUAL differ in length";
    return "its name, its CIGAR or an optional field is malformed, or the CIGAR does not fit SEQ";
  }

  void emit(uint32_t column, ValueBatch& values) override { columns_.emit(read_, column, values); }

  ValueExtractor columns_;
  Handle<sam_hdr_t, sam_hdr_destroy> header_;
  Handle<bam1_t, bam_destroy1> parsed_{bam_init1()};
  std::string line_;
  Alignment read_{};
  bool at_file_start_ = false;
};

class SamReader final : public Reader {
 public:
  explicit SamReader(RecordLayout layout)
      : layout_(std::move(layout)), locations_(locate_fields(layout_.columns)) {}

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<SamDecoder>(layout_, locations_, file, settings, cancellation);
  }

 private:
  RecordLayout layout_;
  std::vector<FieldLocation> locations_;
};

}  // namespace

std::unique_ptr<Reader> make_text_reader(RecordLayout layout) {
  return std::make_unique<SamReader>(std::move(layout));
}

bool recognizes_text(std::string_view head) {
  for (const std::string_view line : {"@HD\t", "@SQ\t", "@RG\t", "@PG\t", "@CO\t"}) {
    if (head.starts_with(line)) return true;
  }
  std::array<std::string_view, kMandatoryFields> fields;
  const auto is_number = [&fields](size_t field) {
    return !fields.at(field).empty() &&
           std::all_of(fields.at(field).begin(), fields.at(field).end(), is_digit);
  };
  return split_fields(head.substr(0, head.find('\n')), fields) == kMandatoryFields &&
         is_number(1) && is_number(3) && is_number(4) && is_number(7) && !is_number(5) &&
         !fields[5].empty() && fields[5].find_first_not_of("0123456789MIDNSHP=X*") == head.npos &&
         !fields[9].empty() && fields[9].find_first_not_of("ACGTN*=") == head.npos;
}

}  // namespace raw_fdw::sam
