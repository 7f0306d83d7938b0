#include "format/csv/reader.h"

#include <map>
#include <set>

#include "base/checksum.h"
#include "format/csv/binding.h"
#include "format/csv/decoder.h"

namespace raw_fdw::csv {
namespace {

/// Throws if the header lacks a column. One of many files may lack some columns, as older files do,
/// but not all. If the table lists its fields, any file may lack a column that is not listed.
void require_columns(const Layout& layout, const File& file, bool one_of_many) {
  const FieldSpec* missing = nullptr;
  for (uint32_t column = 0; column < layout.fields.size() && missing == nullptr; ++column) {
    const FieldSpec& spec = layout.fields[column];
    const bool is_required = layout.listed.empty() ? spec.has_field : spec.listed_as.has_value();
    if (is_required && layout.field_of(column) == Layout::kAbsent) missing = &spec;
  }
  if (missing == nullptr || (one_of_many && !layout.binding.value().has_no_known_name)) return;
  throw Error(sqlstate::kBadCopyFileFormat,
              one_of_many ? "header names none of the table's columns"
                          : "header has no field for column " + in_quotes(missing->name))
      .with_hint(layout.dialect.skip_lines != 0 && layout.binding.value().has_no_known_name
                     ? "Check the option \"skip_lines\", or attach the file again."
                 : one_of_many
                     ? "The files of a folder or glob are read by the names in their headers. Give "
                       "those in the columns' option \"field\", or leave the file out with a glob."
                     : "Give the header's name for it in the column's option \"field\".")
      .with_context(describe_location(file.path(), layout.dialect.skip_lines + 1, ""));
}

/// Maps the line of each of the first few records to whether the record is well formed and has
/// `width` fields.
std::map<uint64_t, bool> check_first_records(const File& file, Dialect dialect, size_t width,
                                             const DecoderSettings& settings,
                                             const Cancellation& cancellation) {
  constexpr uint32_t kRecords = 100;
  dialect.null_padding = false;
  dialect.keeps_bad_records = true;
  const Layout layout{std::move(dialect), std::vector<FieldSpec>(width)};
  DelimitedDecoder decoder(layout, file, settings, cancellation);
  std::map<uint64_t, bool> fits;
  // A long record starts a chunk of its own, so the first chunk may be only the header.
  for (uint64_t begin = 0, line = 1; fits.empty() && !file.ends_at(begin, cancellation);) {
    RecordReport report;
    const ChunkExtent chunk = decoder.decode({.begin = begin,
                                              .limit = begin + kBlockBytes,
                                              .first_line = line,
                                              .max_rows = kRecords,
                                              .report = &report});
    for (const uint32_t offset : report.lines) fits[line + offset] = true;
    for (const auto& [row, fault] : report.bad_records) fits[line + report.lines.at(row)] = false;
    begin = chunk.end;
    line += chunk.lines;
  }
  return fits;
}

/// Whether the records have the listed fields rather than the header's. The first record that has
/// either number of fields decides. True if the file has no records.
bool records_follow_list(const Layout& layout, size_t header_width, const File& file,
                         const DecoderSettings& settings, const Cancellation& cancellation) {
  const auto check = [&](size_t width) {
    return check_first_records(file, layout.dialect, width, settings, cancellation);
  };
  const std::map<uint64_t, bool> by_list = check(layout.listed.size());
  if (by_list.empty() || by_list.begin()->second) return true;
  std::map<uint64_t, bool> by_header = check(header_width);
  for (const auto& [line, fits] : by_list) {
    if (fits || by_header[line]) return fits;
  }
  return false;
}

/// With the option "skip_footer", how a file ends decides whether earlier bytes are rows. Returns 0
/// without that option, and for a stream, whose chunks never serve another version.
uint64_t hash_of_ending(const File& file, const Dialect& dialect) {
  if (dialect.skip_footer == 0 || !file.known_size()) return 0;
  const uint64_t size = std::min(file.size(), most_footer_bytes(dialect));
  return mix_hash(hash_bytes(file.peek(file.size() - size, size)), file.size());
}

class DelimitedReader final : public Reader {
 public:
  explicit DelimitedReader(Layout layout, uint64_t ending = 0)
      : layout_(std::move(layout)), ending_(ending) {
    if (!layout_.binding) layout_.binding = bind_without_header(layout_);
  }

  Traits traits() const override {
    // What follows the end of the data may look like rows.
    if (!layout_.dialect.end_like.empty()) return {.starts = Starts::Unknown, .nests = true};
    return {};
  }

  uint64_t context() const override {
    uint64_t hash = layout_.field_count() ^ ending_;
    for (uint32_t column = 0; column < layout_.fields.size(); ++column)
      hash = mix_hash(hash, layout_.field_of(column));
    return hash;
  }

  std::unique_ptr<Reader> for_file(const File& file, bool one_of_many,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    std::optional<Layout> fitted = fitted_to_header(file, one_of_many, settings, cancellation);
    const uint64_t ending = hash_of_ending(file, layout_.dialect);
    if (!fitted && ending == 0) return nullptr;
    return std::make_unique<DelimitedReader>(std::move(fitted).value_or(layout_), ending);
  }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<DelimitedDecoder>(layout_, file, settings, cancellation);
  }

 private:
  std::optional<Layout> fitted_to_header(const File& file, bool one_of_many,
                                         const DecoderSettings& settings,
                                         const Cancellation& cancellation) const {
    const Dialect& dialect = layout_.dialect;
    if (dialect.header != Dialect::Header::Skip || dialect.style == Dialect::Style::Fixed ||
        !(one_of_many || layout_.by_name || !layout_.listed.empty())) {
      return std::nullopt;
    }
    const std::vector<std::string> header =
        read_first_record(file, dialect, settings, cancellation);
    if (header.empty() && dialect.skip_lines != 0 && !dialect.omits_unfinished_line &&
        !file.ends_at(0, cancellation) && !file.is_being_written(cancellation)) {
      std::string hint = "Check the option \"skip_lines\", or leave the file out with a glob.";
      file.advise_append_only(hint);
      throw Error(sqlstate::kBadCopyFileFormat,
                  "file " + in_quotes(file.path()) + " ends before its header")
          .with_hint(hint);
    }
    if (header.empty()) return std::nullopt;
    Layout fitted = layout_;
    const bool is_off_by_one =
        !layout_.listed.empty() && may_be_off_by_one(layout_, header) &&
        records_follow_list(layout_, header.size(), file, settings, cancellation);
    fitted.binding =
        is_off_by_one ? bind_without_header(layout_) : bind_by_header(layout_, header, one_of_many);
    require_columns(fitted, file, one_of_many);
    return fitted;
  }

  Layout layout_;
  uint64_t ending_;  ///< See hash_of_ending().
};

}  // namespace

std::unique_ptr<Reader> make_reader(Layout layout) {
  return std::make_unique<DelimitedReader>(std::move(layout));
}

std::unique_ptr<Reader> make_table_reader(RecordLayout layout) {
  Layout& lines = layout.copy_layout;
  std::set<uint32_t> edges;
  for (const FieldSpec& column : lines.fields) {
    if (lines.dialect.is_aligned && column.has_field)
      edges.insert({column.offset, column.offset + column.width});
  }
  lines.dialect.boundaries.assign(edges.begin(), edges.end());
  return make_reader(std::move(lines));
}

std::vector<std::string> read_first_record(const File& file, Dialect dialect,
                                           const DecoderSettings& settings,
                                           const Cancellation& cancellation) {
  dialect.header =
      dialect.header == Dialect::Header::None ? Dialect::Header::FirstRow : Dialect::Header::Skip;
  // With two columns, blank lines are skipped. The columns get the names that errors use for
  // unknown fields.
  Layout layout{std::move(dialect), {{.name = "1"}, {.name = "2"}}};
  const auto read = [&] {
    return DelimitedDecoder(layout, file, settings, cancellation).read_header();
  };
  std::vector<std::string> fields = read();
  if (fields.size() != 1) return fields;
  layout.fields.pop_back();  // With one column, a blank line is a record.
  return read();
}

}  // namespace raw_fdw::csv
