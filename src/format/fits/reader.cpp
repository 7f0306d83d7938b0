#include "format/fits/reader.h"

#include <algorithm>
#include <map>

#include "base/ascii.h"
#include "format/column_names.h"
#include "format/fits/header.h"
#include "format/packed/rows.h"

namespace raw_fdw::fits {
namespace {

/// A compressed image or a table without columns is read only if the option "hdu" chooses it, or if
/// the file has no other table.
bool is_ordinary_table(const Hdu& hdu) {
  return hdu.is_table && !hdu.holds_image && (!hdu.columns.empty() || hdu.fault);
}

struct TableSearch {
  std::optional<Hdu> found;
  bool is_last_resort = true;  ///< Whether nothing was found, or only a table that is not ordinary.
  std::string contents;        ///< Describes the units that were seen.
};

TableSearch search_table(const File& file, const std::optional<std::string>& choice, bool may_quote,
                         const Cancellation& cancellation) {
  constexpr uint32_t kMostListed = 12;
  TableSearch search;
  std::string& contents = search.contents;
  for_each_hdu(file, cancellation, [&](Hdu& hdu) {
    if (hdu.number < kMostListed) {
      contents.append(hdu.number == 0 ? "HDU " : "; HDU ").append(std::to_string(hdu.number));
      if (!hdu.name.empty() && may_quote)
        contents.append(", ").append(in_quotes(hdu.name)).append(",");
      contents.append(" has ").append(hdu.summary);
    }
    const bool chosen = !choice || *choice == std::to_string(hdu.number) ||
                        ascii_lower(*choice) == ascii_lower(hdu.name);
    const bool settles = choice ? chosen && hdu.is_table : is_ordinary_table(hdu);
    if (settles) search.is_last_resort = hdu.columns.empty() && !hdu.fault;
    if (settles || (chosen && hdu.is_table && !search.found)) search.found = std::move(hdu);
    return !settles;
  });
  return search;
}

Hdu require_table(TableSearch search, const File& file, const std::optional<std::string>& choice,
                  bool one_of_many) {
  if (!search.found) {
    throw Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(file.path()) + " has no table" +
                                                  (choice ? " in HDU " + in_quotes(*choice) : ""))
        .with_detail(search.contents + '.')
        .with_hint(one_of_many
                       ? "If such files are to give no rows, set the option "
                         "\"allow_missing_table\" to 'true'."
                       : "Only binary and ASCII tables are read. The option \"hdu\" takes a "
                         "number or an EXTNAME.");
  }
  if (search.found->fault) throw Error(*search.found->fault);
  if (search.found->is_compressed) {
    throw Error(sqlstate::kFeatureNotSupported,
                "table of file " + in_quotes(file.path()) + " is compressed in tiles")
        .with_hint("Unpack it with funpack.");
  }
  return std::move(*search.found);
}

Hdu find_table(const File& file, const std::optional<std::string>& choice, bool may_quote,
               const Cancellation& cancellation) {
  return require_table(search_table(file, choice, may_quote, cancellation), file, choice, false);
}

std::vector<std::string> names_in(const Hdu& hdu) {
  std::vector<std::string> names;
  for (const Column& column : hdu.columns) names.push_back(column.name);
  return distinct_names(names);
}

/// A chunk must span some bytes, so each row of zero width is assigned one of the bytes before the
/// data.
uint64_t start_of_rows(const Hdu& hdu, const File& file) {
  if (hdu.row_bytes != 0) return hdu.data_begin;
  if (hdu.rows < hdu.data_begin) return hdu.data_begin - hdu.rows;
  throw Error(sqlstate::kProgramLimitExceeded, "FITS table has too many rows of no width")
      .with_hint("It holds no values. Choose another table with the option \"hdu\".")
      .with_context(describe_location(file.path(), 0, "") + ", HDU " + std::to_string(hdu.number));
}

class FitsReader final : public Reader {
 public:
  explicit FitsReader(RecordLayout layout) : layout_(std::move(layout)) {}

  Traits traits() const override { return packed::kRowTraits; }

  std::unique_ptr<Reader> for_file(const File& file, bool one_of_many,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    TableSearch search = search_table(file, layout_.hdu, settings.may_quote_file, cancellation);
    if (search.is_last_resort && layout_.allow_missing_table) {
      return packed::make_row_reader({.layout = layout_,
                                      .cells = std::vector<packed::Cell>(layout_.columns.size()),
                                      .row_bytes = 1,
                                      .count = 0});
    }
    const Hdu hdu = require_table(std::move(search), file, layout_.hdu, one_of_many);
    const std::vector<std::string> names = names_in(hdu);
    std::map<std::string, size_t> numbers;
    for (size_t i = 0; i < names.size(); ++i) numbers.emplace(names[i], i);
    std::map<std::string, size_t> in_any_case;
    for (size_t i = 0; i < names.size(); ++i) in_any_case.emplace(ascii_lower(names[i]), i);

    packed::Rows rows{.layout = layout_,
                      .begin = start_of_rows(hdu, file),
                      .row_bytes = std::max<uint32_t>(hdu.row_bytes, 1),
                      .count = hdu.rows,
                      .heap_begin = hdu.heap_begin,
                      .heap_end = hdu.heap_end,
                      .header_hash = hdu.hash};
    const RecordColumn* missing = nullptr;
    bool any = false;
    for (const RecordColumn& column : layout_.columns) {
      packed::Cell& cell = rows.cells.emplace_back();
      if (!column.in_file) continue;
      const std::string lower = ascii_lower(column.field);
      if (!in_any_case.contains(lower)) {
        if (missing == nullptr && !column.may_be_absent) missing = &column;
        continue;
      }
      cell =
          hdu.columns[numbers.contains(column.field) ? numbers[column.field] : in_any_case[lower]]
              .cell;
      any = true;
    }
    if (missing == nullptr || (one_of_many && any)) return packed::make_row_reader(std::move(rows));
    throw Error(sqlstate::kBadCopyFileFormat,
                "FITS table has no field for column " + in_quotes(missing->name))
        .with_hint(
            R"(Give its TTYPE in the column's option "field", or choose another table with "hdu".)")
        .with_context(describe_location(file.path(), 0, "") + ", HDU " +
                      std::to_string(hdu.number));
  }

  std::unique_ptr<Decoder> make_decoder(const File& /*file*/, const DecoderSettings& /*settings*/,
                                        const Cancellation& /*cancellation*/) const override {
    throw std::logic_error("a FITS reader must be fitted to its file");
  }

 private:
  RecordLayout layout_;
};

/// The narrowest type that holds every value that the column's cells can have.
TypeKind kind_of(const Column& column) {
  using enum packed::Cell::Kind;
  const packed::Cell& cell = column.cell;
  if (cell.kind == Logical) return TypeKind::Boolean;
  if (cell.kind == Real)
    return cell.size == 4 && !cell.is_scaled() ? TypeKind::Float4 : TypeKind::Float8;
  if (cell.kind == Numeral && (!column.is_whole_numeral || cell.is_scaled()))
    return TypeKind::Float8;
  if (cell.kind == Numeral) return cell.size <= kMaxDigits ? TypeKind::Int8 : TypeKind::Numeric;
  if (cell.kind != Signed && cell.kind != Unsigned) return TypeKind::Text;
  if (!cell.stays_whole()) return TypeKind::Float8;
  const Int128 values = Int128{1} << 8 * cell.size;
  const Int128 least = static_cast<Int128>(cell.zero) - (cell.kind == Signed ? values / 2 : 0);
  for (const auto& [kind, bits] :
       {std::pair(TypeKind::Int2, 15), {TypeKind::Int4, 31}, {TypeKind::Int8, 63}}) {
    if (least >= -(Int128{1} << bits) && least + values <= Int128{1} << bits) return kind;
  }
  return TypeKind::Numeric;
}

InferredColumn describe(const std::string& name, const Column& column) {
  const packed::Cell& cell = column.cell;
  InferredColumn described{name, kind_of(column)};
  const bool in_heap = cell.descriptor_size != 0;
  if (cell.kind == packed::Cell::Kind::Bits) {
    described.type = in_heap ? "bit varying" : "bit(" + std::to_string(cell.count) + ")";
  } else if (cell.is_complex || !cell.dimensions.empty() ||
             (in_heap && cell.kind != packed::Cell::Kind::Text)) {
    described.type = array_type_of(described.kind);
  }
  return described;
}

/// Returns the first of a folder's files that has the table. If others lack it, the table gets the
/// option "allow_missing_table".
std::string find_file_with_table(RecordSurvey& survey) {
  // To find that a compressed file has no table, all of it must be inflated.
  constexpr uint64_t kBudgetBytes = 64 << 20;
  constexpr uint64_t kBytesToOpen = 16 << 10;
  std::vector<std::string> paths = survey.paths;
  paths.insert(paths.end(), survey.other_paths.begin(), survey.other_paths.end());
  std::optional<std::string> with_table;
  std::vector<std::string> without;
  size_t seen = 0;
  for (uint64_t spent = 0; seen < paths.size() && (spent < kBudgetBytes || !with_table); ++seen) {
    survey.cancellation.check();
    spent += kBytesToOpen;
    try {
      const std::unique_ptr<const File> file = survey.open(paths[seen]);
      const TableSearch search = search_table(*file, survey.layout.hdu, true, survey.cancellation);
      spent += file->bytes_read();
      if (search.is_last_resort) without.push_back(paths[seen]);
      if (!search.is_last_resort && !with_table) with_table = paths[seen];
    } catch (const Error&) {
      if (seen == 0) throw;  // Queries will report what is wrong with another file.
    }
  }
  if (!with_table || without.empty()) return with_table.value_or(paths.front());

  const std::string subject = without.size() == 1 && seen == paths.size()
                                  ? "file " + in_quotes(without[0]) + " has"
                                  : (seen < paths.size() ? "at least " : "") +
                                        std::to_string(without.size()) + " of " +
                                        std::to_string(paths.size()) + " files, such as " +
                                        in_quotes(std::ranges::min(without)) + ", have";
  if (survey.options.add("allow_missing_table", "true") || survey.layout.allow_missing_table) {
    survey.notes.push_back(
        {subject + " no table, and so no rows",
         "To have queries fail at such files, set the option \"allow_missing_table\" to 'false'."});
  } else {
    survey.notes.push_back({"queries will fail, since " + subject + " no table",
                            "Set the option \"allow_missing_table\" to 'true'."});
  }
  return *with_table;
}

void note_capitals(std::span<const std::string> names, RecordSurvey& survey) {
  const auto found = std::ranges::find_if(
      names, [](const std::string& name) { return ascii_lower(name) != name; });
  if (found == names.end() || survey.options.has("lower_case_names")) return;
  survey.notes.push_back(
      {"names with capitals, such as " + in_quotes(*found) + ", need double quotes in SQL",
       "To do without them, attach the file with the option \"lower_case_names\" as true."});
}

}  // namespace

std::unique_ptr<Reader> make_reader(RecordLayout layout) {
  return std::make_unique<FitsReader>(std::move(layout));
}

std::vector<FoundColumn> find_columns(RecordSurvey& survey) {
  const std::unique_ptr<const File> file =
      survey.open(survey.is_many ? find_file_with_table(survey) : survey.paths.front());
  const Hdu hdu = find_table(*file, survey.layout.hdu, true, survey.cancellation);
  if (hdu.holds_image) survey.notes.push_back({"the rows are the compressed tiles of an image"});
  size_t tables = 1;
  try {
    if (!survey.layout.hdu && file->known_size().has_value())
      tables = list_parts(*file, survey.cancellation).size();
  } catch (const Error&) {
    // If the error concerns the chosen table, queries will report it.
  }
  if (tables > 1) {
    survey.notes.push_back(
        {"HDU " + std::to_string(hdu.number) + " is read, the first of " + std::to_string(tables) +
             " tables",
         "Choose another with the option \"hdu\". IMPORT FOREIGN SCHEMA takes all."});
  }
  std::vector<FoundColumn> columns;
  const std::vector<std::string> names = names_in(hdu);
  note_capitals(names, survey);
  for (const std::string& name : names) {
    const Column& column = hdu.columns[columns.size()];
    columns.push_back({.column = describe(name, column), .field = name, .comment = column.unit});
  }
  return columns;
}

bool has_revised_header(const File& file, const RecordLayout& layout,
                        const Cancellation& cancellation) {
  bool primary_is_revised = false;
  for_each_hdu(file, cancellation, [&](const Hdu& primary) {
    primary_is_revised = primary.is_revised;
    return false;
  });
  return primary_is_revised || find_table(file, layout.hdu, false, cancellation).is_revised;
}

std::vector<FilePart> list_parts(const File& file, const Cancellation& cancellation) {
  std::vector<FilePart> parts;
  for_each_hdu(file, cancellation, [&parts](const Hdu& hdu) {
    const std::string number = std::to_string(hdu.number);
    if (is_ordinary_table(hdu))
      parts.push_back({hdu.name.empty() ? number : hdu.name, {"hdu", number}});
    return true;
  });
  return parts;
}

}  // namespace raw_fdw::fits
