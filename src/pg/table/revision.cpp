#include "pg/table/revision.h"

#include "base/ascii.h"
#include "column/time_format.h"
#include "format/fits/reader.h"
#include "format/formats.h"
#include "format/json/reader.h"
#include "format/sam/alignment.h"
#include "format/xml/reader.h"
#include "io/stream/xml_declaration.h"
#include "pg/api/guard.h"
#include "pg/server/backend_host.h"
#include "pg/table/record_layout.h"
#include "pg/values/encoding.h"

namespace raw_fdw::pg {
namespace {

using WrongValues = Misreading::Values;

bool is_revised_time_format(std::string_view format) {
  if (format.empty()) return false;
  const std::optional<TimeFormat> compiled = TimeFormat::compile(format);
  return !compiled || !compiled->is_plain();
}

/// Whether release 0.1 converted the encoding with iconv, whose tables differ from PostgreSQL's.
bool is_revised_encoding(int encoding, std::string_view format) {
  if (encoding < 0 || encoding == PG_UTF8) return false;
  if (PG_ENCODING_IS_CLIENT_ONLY(encoding)) return true;
  return (format == "json" || format == "xml") &&
         (pg_encoding_max_length(encoding) > 1 || encoding == PG_WIN1255 || encoding == PG_WIN1258);
}

bool is_misread_file(const File& file, const TableOptions& options, const RecordLayout& layout,
                     bool for_synopsis, const Cancellation& cancellation) {
  const std::string_view format = options.format->name;
  if (format == "fits") return fits::has_revised_header(file, layout, cancellation);
  if (format == "json") return json::is_sequence(file, cancellation);
  std::string head(kXmlDeclarationBytes, '\0');
  head.resize(file.read_up_to(0, head, cancellation));
  if (!options.encoding && is_revised_encoding(encoding_named(declared_encoding(head)), "xml"))
    return true;
  // The checksums of a synopsis cover Reader::context(), which includes such prefixes, but did not
  // in release 0.1.
  return for_synopsis && xml::declares_nil_prefixes(file, layout, cancellation);
}

/// A file that cannot be examined counts as misread.
bool has_misread_file(const Definition& definition, const TableOptions& options,
                      const std::optional<std::string>& path) {
  const RecordLayout layout = make_record_layout(options);
  BackendHost host;
  try {
    return std::ranges::any_of(
        path ? std::vector{*path} : definition.paths(), [&](const std::string& each) {
          return host.run_interruptibly([&] {
            const std::unique_ptr<const File> file = definition.table.open(each, {}, &host);
            return is_misread_file(*file, options, layout, !path, host);
          });
        });
  } catch (const Error&) {
    return true;
  }
}

/// Release 0.1 took any attribute named nil to mean NULL, and left it out of JSON values.
WrongValues wrong_in_xml(const RecordColumn& column) {
  return column.is_array || column.form == RecordColumn::Form::Json ? WrongValues::Any
                                                                    : WrongValues::Nulls;
}

/// Release 0.1 took the tag CG for the CIGAR under other conditions than htslib does.
WrongValues wrong_in_reads(const RecordColumn& column) {
  const sam::FieldLocation location = sam::locate_fields({column}).front();
  const bool is_affected = location.part == sam::Part::Cigar || location.part == sam::Part::Tags ||
                           location.tag == "CG" || location.other_tag == "CG";
  return is_affected ? WrongValues::Any : WrongValues::None;
}

std::vector<WrongValues> wrong_by_column(const Definition& definition, const TableOptions& options,
                                         WrongValues (*wrong_in)(const RecordColumn&)) {
  const Oid relation = definition.table.id.relation;
  std::vector<WrongValues> columns;
  Relation opened = call(relation_open, relation, NoLock);
  for (const AttrNumber number : definition.attributes) {
    const RecordColumn column =
        make_record_column(*TupleDescAttr(RelationGetDescr(opened), number - 1), options,
                           parse_column_options(call(GetForeignColumnOptions, relation, number)));
    columns.push_back(column.in_file ? wrong_in(column) : WrongValues::None);
  }
  call(relation_close, opened, NoLock);
  // A changed value can make a row good or bad, so the screen column is wrong too.
  if (definition.table.screen &&
      std::ranges::count(columns, WrongValues::None) != std::ssize(columns))
    columns.push_back(WrongValues::Any);
  return columns;
}

}  // namespace

bool was_read_differently(const std::map<std::string_view, std::string_view>& options) {
  const auto option = [&options](std::string_view name) {
    const auto found = options.find(name);
    return found != options.end() ? found->second : std::string_view();
  };
  const int encoding = call(pg_char_to_encoding, std::string(option("encoding")).c_str());
  return is_revised_time_format(option("date_format")) ||
         is_revised_time_format(option("timestamp_format")) ||
         is_revised_encoding(encoding, ascii_lower(option("format")));
}

Misreading find_misreading(const Definition& definition, const std::optional<std::string>& path) {
  const TableOptions options =
      parse_table_options(call(GetForeignTable, definition.table.id.relation)->options);
  const std::string_view format = options.format->name;
  Misreading found;
  // Release 0.1 refused a JSON text sequence, except under on_error 'ignore', where it took the
  // records for bad rows.
  if (format == "fits" || format == "xml" || (format == "json" && options.ignores_errors))
    found.whole_file = has_misread_file(definition, options, path);
  if (format == "xml") found.columns = wrong_by_column(definition, options, wrong_in_xml);
  if (format == "bam" || format == "sam")
    found.columns = wrong_by_column(definition, options, wrong_in_reads);
  return found;
}

}  // namespace raw_fdw::pg
