#include "pg/table/record_layout.h"

#include "pg/api/guard.h"
#include "pg/table/dialect.h"
#include "pg/table/field_list.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {

RecordLayout make_record_layout(const TableOptions& options) {
  const auto converted = [&options](const std::optional<std::string>& text) {
    return text ? std::optional(in_file_encoding(*text, options)) : std::nullopt;
  };
  return {.keeps_bad_records = options.ignores_errors,
          .omits_unfinished_record = options.append_only,
          .record_path = converted(options.record_path),
          .allow_nan = options.allow_nan,
          .nul_replacement = converted(options.nul_replacement),
          .hdu = converted(options.hdu),
          .allow_missing_table = options.allow_missing_table,
          .record_size = options.record_size,
          .big_endian = options.big_endian};
}

std::vector<std::string> null_words(const TableOptions& table, const ColumnOptions& column) {
  std::vector<std::string> words =
      column.also_null.value_or(table.also_null.value_or(std::vector<std::string>()));
  if (const auto& null = column.null ? column.null : table.null) words.push_back(*null);
  for (std::string& word : words) word = in_file_encoding(word, table);
  return words;
}

RecordColumn make_record_column(const FormData_pg_attribute& attribute, const TableOptions& table,
                                const ColumnOptions& column) {
  using enum RecordColumn::Form;
  const Oid base = call(getBaseType, attribute.atttypid);
  const Oid element = call(get_element_type, base);
  const Oid type = OidIsValid(element) ? call(getBaseType, element) : base;
  RecordColumn made{.name = NameStr(attribute.attname),
                    .names_field = column.field.has_value(),
                    .in_file = !column.virtual_kind,
                    .kind = type == BPCHAROID ? TypeKind::Char : kind_of(type),
                    .form = type == JSONOID || type == JSONBOID ? Json
                            : type == XMLOID                    ? Xml
                            : type == BYTEAOID                  ? Bytes
                                                                : Plain,
                    .is_array = OidIsValid(element),
                    .offset = column.offset,
                    .width = column.width,
                    .is_unsigned = column.is_unsigned};
  if (!made.in_file) return {.name = made.name, .in_file = false};
  made.field = in_file_encoding(column.field_name(made.name), table);
  made.may_be_absent = !table.fields.empty() && !find_listed(table, column.field_name(made.name));
  made.nulls = null_words(table, column);
  return made;
}

void add_similar_fields(RecordLayout& layout, const TableOptions& table) {
  for (const std::string& field : similar_listed_fields(table)) {
    layout.columns.push_back({.name = field,
                              .field = in_file_encoding(field, table),
                              .names_field = true,
                              .may_be_absent = true});
  }
}

void refuse_options_of_other_formats(const OptionValues& given, const TableOptions& table) {
  for (const OptionValues::Entry& option : given.entries()) {
    const std::string& name = option.first;
    const auto has_it = [&name](const FileFormat& format) { return format.has_option(name); };
    if (has_it(*table.format) || std::ranges::none_of(file_formats(), has_it)) continue;
    throw Error(sqlstate::kFeatureNotSupported,
                "option " + in_quotes(name) + " is not available in format " + table.format->name)
        .with_hint("Drop it, or set the option \"format\".");
  }
}

}  // namespace raw_fdw::pg
