#include "pg/dialect.h"

#include "base/utf8.h"
#include "pg/guard.h"

namespace raw_fdw::pg {
namespace {

using csv::Dialect;

Error unsupported(std::string message) {
  return {sqlstate::kFeatureNotSupported, std::move(message)};
}
Error invalid(std::string message) {
  return {sqlstate::kInvalidParameterValue, std::move(message)};
}

bool is_converted(const TableOptions& options) {
  return file_encoding(options) != GetDatabaseEncoding() && GetDatabaseEncoding() != PG_SQL_ASCII;
}

char single_character(const std::string& name, const std::string& value, const Dialect& dialect) {
  if (value.size() != 1 || (dialect.converted && !is_ascii(value))) {
    throw unsupported(name + " must be a single one-byte character")
        .with_hint(value == "\\t" ? "A tab is written E'\\t'." : "");
  }
  if (value == "\n" || value == "\r") throw invalid(name + " cannot be newline or carriage return");
  return value[0];
}

std::string in_file_encoding(const std::string& text, const TableOptions& options) {
  if (!is_converted(options) || is_ascii(text)) return text;
  return call(pg_server_to_any, text.c_str(), text.size(), file_encoding(options));
}

}  // namespace

int file_encoding(const TableOptions& options) {
  const int encoding = options.encoding.value_or(PG_SQL_ASCII);
  return encoding == PG_SQL_ASCII ? GetDatabaseEncoding() : encoding;
}

Charset charset_of(const TableOptions& options) {
  if (is_converted(options)) return Charset::Foreign;
  if (GetDatabaseEncoding() == PG_UTF8) return Charset::Utf8;
  return pg_database_encoding_max_length() == 1 ? Charset::SingleByte : Charset::Foreign;
}

Dialect make_dialect(const TableOptions& options) {
  const int encoding = file_encoding(options);
  const bool is_csv = options.format == Dialect::Style::Csv;
  Dialect dialect{.style = options.format,
                  .header = options.header,
                  .stray_quotes_span_lines = options.stray_quotes_as_in_copy,
                  .utf8 = encoding == PG_UTF8,
                  .any_bytes = encoding == PG_SQL_ASCII,
                  .converted = is_converted(options),
                  .encoding_name = pg_encoding_to_char(encoding)};
  dialect.delimiter =
      single_character("delimiter", options.delimiter.value_or(is_csv ? "," : "\t"), dialect);

  if (!is_csv) {
    if (options.quote || options.escape) {
      throw unsupported(std::string(options.quote ? "quote" : "escape") +
                        " available only in CSV mode")
          .with_hint("Set the option \"format\" to 'csv'.");
    }
    // After a backslash these have a meaning of their own, or may get one.
    constexpr std::string_view kReserved = "\\.abcdefghijklmnopqrstuvwxyz0123456789";
    if (kReserved.find(dialect.delimiter) != std::string_view::npos) {
      throw invalid("delimiter cannot be " + in_quotes(*options.delimiter));
    }
    dialect.quote.reset();
  } else if (options.quote == "") {
    dialect.quote.reset();
  } else {
    dialect.quote = single_character("quote", options.quote.value_or("\""), dialect);
    dialect.escape =
        options.escape ? single_character("escape", *options.escape, dialect) : *dialect.quote;
    if (dialect.quote == dialect.delimiter) throw invalid("delimiter and quote must be different");
  }
  return dialect;
}

csv::FieldSpec make_field_spec(const std::string& name, const TableOptions& table,
                               const ColumnOptions& column, const Dialect& dialect) {
  const bool is_csv = dialect.style == Dialect::Style::Csv;
  const std::string null = column.null.value_or(table.null.value_or(is_csv ? "" : "\\N"));
  if (null.find_first_of("\r\n") != std::string::npos) {
    throw invalid("null representation cannot use newline or carriage return");
  }
  if (null.find(dialect.delimiter) != std::string::npos) {
    throw unsupported("delimiter must not appear in the NULL specification");
  }
  if (dialect.quote && null.find(*dialect.quote) != std::string::npos) {
    throw unsupported("CSV quote character must not appear in the NULL specification");
  }
  if (!is_csv && (column.force_not_null || column.force_null)) {
    throw unsupported("force_not_null and force_null are available only in CSV mode");
  }
  const bool match = dialect.header == Dialect::Header::Match;
  return {.name = name,
          .header_name = match ? in_file_encoding(name, table) : "",
          .null = in_file_encoding(null, table),
          .force_not_null = column.force_not_null,
          .force_null = column.force_null};
}

}  // namespace raw_fdw::pg
