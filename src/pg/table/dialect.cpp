#include "pg/table/dialect.h"

#include "base/utf8.h"
#include "pg/api/guard.h"
#include "pg/compat/results.h"

namespace raw_fdw::pg {
namespace {

using csv::Dialect;

Error unsupported(std::string message) {
  return {sqlstate::kFeatureNotSupported, std::move(message)};
}
Error invalid(std::string message) {
  return {sqlstate::kInvalidParameterValue, std::move(message)};
}

char single_character(const std::string& name, const std::string& value, const Dialect& dialect) {
  if (value.size() != 1 || (dialect.converted && !is_ascii(value))) {
    throw unsupported(name + " must be a single one-byte character")
        .with_hint(value == "\\t" ? "A tab is written E'\\t'." : "");
  }
  if (value == "\n" || value == "\r") throw invalid(name + " cannot be newline or carriage return");
  return value[0];
}

/// `kind` is "null" or "default".
void refuse_line_ends(const std::string& kind, const std::string& marker) {
  if (marker.find_first_of("\r\n") == std::string::npos) return;
  throw invalid(kind + " representation cannot use newline or carriage return");
}

/// A marker is compared with a field as the file has it, so it must be one unquoted field.
void refuse_syntax_in(const std::string& kind, const std::string& marker, const Dialect& dialect) {
  const auto refusal =
      compat::kSyntaxInNullIsInvalidValue && kind == "NULL" ? invalid : unsupported;
  if (dialect.gaps != Dialect::Gaps::Wide && marker.find(dialect.delimiter) != std::string::npos)
    throw refusal("delimiter must not appear in the " + kind + " specification");
  if (dialect.quote && marker.find(*dialect.quote) != std::string::npos)
    throw refusal("CSV quote character must not appear in the " + kind + " specification");
}

/// Throws if a table of format binary has an option for text. COPY's options get COPY's errors.
void refuse_text_options(const TableOptions& options) {
  const auto conflict = [](const std::string& name) {
    return Error(sqlstate::kSyntaxError, "cannot specify " + name + " in BINARY mode");
  };
  if (options.delimiter) throw conflict("DELIMITER");
  if (options.null) throw conflict("NULL");
  if (options.default_marker) throw conflict("DEFAULT");
  if (options.header != Dialect::Header::None)
    throw unsupported("cannot specify HEADER in BINARY mode");
  if (options.ignores_errors) throw conflict("on_error");
  if (options.append_only) throw conflict("append_only");
  if (options.skip_lines != 0 || !options.comment.empty() || options.null_padding || options.trim ||
      options.header_lines || options.skip_footer != 0 || options.ctrl_z ||
      !options.skip_like.empty() || !options.footer_like.empty() || !options.end_like.empty() ||
      !options.packing.encoding.empty()) {
    throw conflict("options for lines of text");
  }
}

Error only_in_csv(const std::string& what) {
  return unsupported(what + " available only in CSV mode")
      .with_hint("Set the option \"format\" to 'csv'.");
}

void set_delimiter(const TableOptions& options, Dialect& dialect) {
  const bool is_csv = dialect.style == Dialect::Style::Csv;
  const std::string given = options.delimiter.value_or(is_csv ? "," : "\t");
  dialect.gaps = csv::gaps_named(given);
  if (dialect.gaps == Dialect::Gaps::None) {
    dialect.delimiter = single_character("delimiter", given, dialect);
    return;
  }
  if (!is_csv) throw only_in_csv("delimiter " + in_quotes(given));
  dialect.delimiter = ' ';
  dialect.trim = true;
}

/// Sets what surrounds the rows.
void set_margins(const TableOptions& options, Dialect& dialect) {
  if (options.header_lines) {
    if (options.header == Dialect::Header::Match && *options.header_lines != 1)
      throw unsupported("header match is not available for a header of several lines");
    if (options.header == Dialect::Header::None) throw invalid("header_lines requires a header");
    dialect.header_lines = *options.header_lines;
  }
  for (const auto& [given, patterns] : {std::pair(&options.skip_like, &dialect.skip_like),
                                        std::pair(&options.footer_like, &dialect.footer_like),
                                        std::pair(&options.end_like, &dialect.end_like)}) {
    *patterns = csv::LinePatterns({}, dialect.padding());
    for (const std::string& pattern : *given) patterns->add(in_file_encoding(pattern, options));
  }
  if (options.skip_footer != 0 && (!options.end_like.empty() || !options.footer_like.empty()))
    throw unsupported("skip_footer cannot be combined with end_like or footer_like");
  dialect.skip_footer = options.skip_footer;
  dialect.ctrl_z = options.ctrl_z;
}

void set_fixed(const TableOptions& options, Dialect& dialect) {
  if (options.delimiter) throw unsupported("delimiter is not available in format fixed");
  if (options.header == Dialect::Header::Match)
    throw unsupported("header match is not available in format fixed");
  dialect.style = Dialect::Style::Fixed;
  dialect.is_aligned = options.aligned;
  dialect.delimiter = '\n';
  dialect.trim = true;
}

}  // namespace

Dialect make_dialect(const TableOptions& options) {
  const int encoding = file_encoding(options);
  const bool is_csv = options.format->copy_style == Dialect::Style::Csv;
  if (options.format->uses_send_format()) refuse_text_options(options);
  Dialect dialect{.style = is_csv ? Dialect::Style::Csv : Dialect::Style::Text,
                  .header = options.header,
                  .stray_quotes = options.stray_quotes,
                  .joins_rows = options.join_rows,
                  .brackets = options.brackets,
                  .trim = options.trim,
                  .skip_lines = options.skip_lines,
                  .comment = in_file_encoding(options.comment, options),
                  .null_padding = options.null_padding,
                  .keeps_bad_records = options.ignores_errors,
                  .omits_unfinished_line = options.append_only,
                  .utf8 = encoding == PG_UTF8,
                  .any_bytes = encoding == PG_SQL_ASCII,
                  .converted = is_converted(encoding),
                  .encoding_name = options.packing.encoding.empty() ? pg_encoding_to_char(encoding)
                                                                    : options.packing.encoding};
  if (options.aligned && !options.format->is_fixed_width())
    throw unsupported("aligned is available only in format fixed");
  set_delimiter(options, dialect);

  refuse_line_ends("null", options.null.value_or(""));
  refuse_line_ends("default", options.default_marker.value_or(""));

  if (!is_csv) {
    // After a backslash these characters have a meaning of their own, or are reserved for one.
    constexpr std::string_view kReserved = "\\.abcdefghijklmnopqrstuvwxyz0123456789";
    if (kReserved.find(dialect.delimiter) != std::string_view::npos) {
      throw invalid("delimiter cannot be " + in_quotes(*options.delimiter));
    }
    if (options.quote || options.escape) throw only_in_csv(options.quote ? "quote" : "escape");
    if (options.brackets) throw only_in_csv("brackets");
    dialect.stray_quotes = Dialect::StrayQuotes::Strict;
    if (options.format->is_fixed_width()) set_fixed(options, dialect);
    dialect.quote.reset();
  } else if (options.quote == "") {
    dialect.quote.reset();
  } else {
    dialect.quote = single_character("quote", options.quote.value_or("\""), dialect);
    if (dialect.quote == dialect.delimiter) throw invalid("delimiter and quote must be different");
    dialect.escape =
        options.escape ? single_character("escape", *options.escape, dialect) : *dialect.quote;
  }
  set_margins(options, dialect);
  if (dialect.is_scanned_by_field() && !dialect.quotes_are_data())
    dialect.stray_quotes = Dialect::StrayQuotes::Literal;
  return dialect;
}

csv::FieldSpec make_field_spec(const std::string& name, const TableOptions& table,
                               const ColumnOptions& column, const Dialect& dialect) {
  const bool is_csv = dialect.style == Dialect::Style::Csv;
  const std::string null =
      column.null.value_or(table.null.value_or(dialect.style == Dialect::Style::Text ? "\\N" : ""));
  refuse_line_ends("null", null);
  refuse_syntax_in("NULL", null, dialect);
  refuse_syntax_in("DEFAULT", table.default_marker.value_or(""), dialect);
  if (null == table.default_marker)
    throw unsupported("NULL specification and DEFAULT specification cannot be the same");
  if (!is_csv && (column.force_not_null || column.force_null)) {
    throw unsupported("force_not_null and force_null are available only in CSV mode");
  }
  const bool has_field = !column.virtual_kind;
  const bool is_fixed = dialect.style == Dialect::Style::Fixed;
  const auto misplaced = [&name](const std::string& what) {
    return invalid("column " + in_quotes(name) + ' ' + what);
  };
  if (column.field && has_field && (is_fixed || dialect.header == Dialect::Header::None)) {
    throw misplaced("names a field, but the table has no header of delimited text");
  }
  if (!is_fixed && (column.offset || column.width))
    throw misplaced("has an offset or width, which only format fixed has");

  csv::FieldSpec spec{.name = name,
                      .null = in_file_encoding(null, table),
                      .force_not_null = column.force_not_null,
                      .force_null = column.force_null,
                      .has_field = has_field,
                      .offset = column.offset.value_or(0),
                      .width = column.width.value_or(0)};
  if (table.default_marker) spec.default_marker = in_file_encoding(*table.default_marker, table);
  for (const std::string& word :
       column.also_null.value_or(table.also_null.value_or(std::vector<std::string>()))) {
    spec.also_null.push_back(in_file_encoding(word, table));
  }
  try {
    if (dialect.header != Dialect::Header::None)
      spec.header_name = in_file_encoding(column.field.value_or(name), table);
  } catch (const PostgresError& error) {
    // The file's encoding cannot express the name, so no header has it. That is an error only once
    // the name is looked up.
    if (error.data->sqlerrcode != ERRCODE_UNTRANSLATABLE_CHARACTER) throw;
    spec.header_name = std::string(1, '\0');
  }
  return spec;
}

}  // namespace raw_fdw::pg
