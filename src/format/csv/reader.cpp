#include "format/csv/reader.h"

#include <map>

#include "base/ascii.h"
#include "base/checksum.h"
#include "format/column_names.h"
#include "format/csv/decoder.h"

namespace raw_fdw::csv {
namespace {

Layout::Places place_in_order(const Layout& layout) {
  const bool fixed = layout.dialect.style == Dialect::Style::Fixed;
  Layout::Places places{.count = fixed ? 1U : 0};
  for (const FieldSpec& column : layout.fields) {
    places.fields.push_back(!column.has_field ? Layout::kAbsent : fixed ? 0 : places.count++);
  }
  return places;
}

/// A name that no field has exactly may differ in case from one that no other column takes.
Layout::Places place_by_name(const Layout& layout, const std::vector<std::string>& header) {
  const std::vector<std::string> names = distinct_names(header);
  Layout::Places places{.fields = std::vector(layout.fields.size(), Layout::kAbsent),
                        .count = static_cast<uint32_t>(names.size()),
                        .from_header = true};
  std::vector<bool> taken(names.size());
  for (const bool exactly : {true, false}) {
    const auto key = [exactly](std::string_view name) {
      return exactly ? std::string(trimmed(name)) : ascii_lower(trimmed(name));
    };
    std::map<std::string, uint32_t> free;
    for (uint32_t field = 0; field < names.size(); ++field) {
      if (!taken[field]) free.emplace(key(names[field]), field);
    }
    for (size_t column = 0; column < layout.fields.size(); ++column) {
      if (!layout.fields[column].has_field || places.fields[column] != Layout::kAbsent) continue;
      if (const auto found = free.extract(key(layout.fields[column].header_name))) {
        places.fields[column] = found.mapped();
        taken[found.mapped()] = true;
      }
    }
  }
  return places;
}

/// One of many files may lack some columns, as older ones do, but not all.
void require_columns(const Layout& layout, const File& file, bool one_of_many) {
  const FieldSpec* missing = nullptr;
  bool any = false;
  for (uint32_t column = 0; column < layout.fields.size(); ++column) {
    const bool placed = layout.field_of(column) != Layout::kAbsent;
    any |= placed;
    if (missing == nullptr && !placed && layout.fields[column].has_field) {
      missing = &layout.fields[column];
    }
  }
  if (missing == nullptr || (one_of_many && any)) return;
  throw Error(sqlstate::kBadCopyFileFormat,
              one_of_many ? "header names none of the table's columns"
                          : "header has no field for column " + in_quotes(missing->name))
      .with_hint(one_of_many
                     ? "The files of a folder or glob are read by the names in their headers. Give "
                       "those in the columns' option \"field\", or leave the file out with a glob."
                     : "Give the header's name for it in the column's option \"field\".")
      .with_context(describe_place(file.path(), layout.dialect.skip_lines + 1, ""));
}

class DelimitedReader final : public Reader {
 public:
  explicit DelimitedReader(Layout layout) : layout_(std::move(layout)) {
    if (!layout_.places) layout_.places = place_in_order(layout_);
  }

  uint64_t context() const override {
    uint64_t hash = layout_.field_count();
    for (uint32_t column = 0; column < layout_.fields.size(); ++column)
      hash = mix_hash(hash, layout_.field_of(column));
    return hash;
  }

  std::unique_ptr<Reader> for_file(const File& file, bool one_of_many,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    const Dialect& dialect = layout_.dialect;
    if (dialect.header != Dialect::Header::Skip || dialect.style == Dialect::Style::Fixed ||
        !(one_of_many || layout_.by_name)) {
      return nullptr;
    }
    const std::vector<std::string> header =
        read_first_record(file, dialect, settings, cancellation);
    if (header.empty() && dialect.skip_lines != 0 && !dialect.last_line_waits &&
        !file.ends_at(0, cancellation) && !file.is_being_written(cancellation)) {
      std::string hint = "Check the option \"skip_lines\", or leave the file out with a glob.";
      file.advise_append_only(hint);
      throw Error(sqlstate::kBadCopyFileFormat,
                  "file " + in_quotes(file.path()) + " ends before its header")
          .with_hint(hint);
    }
    if (header.empty()) return nullptr;
    Layout fitted = layout_;
    fitted.places = place_by_name(layout_, header);
    require_columns(fitted, file, one_of_many);
    return std::make_unique<DelimitedReader>(std::move(fitted));
  }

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
