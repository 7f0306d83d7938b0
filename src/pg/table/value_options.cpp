#include "pg/table/value_options.h"

#include "base/utf8.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {
namespace {

std::string to_separator(const GivenOption& setting) {
  const std::string& value = setting.value;
  const auto is_part_of_number = [](char c) {
    return is_digit(c) || is_letter(c) || c == '-' || c == '+';
  };
  if (value.empty() || (static_cast<size_t>(pg_mblen(value.c_str())) == value.size() &&
                        !is_part_of_number(value[0]))) {
    return value;
  }
  throw Error(sqlstate::kInvalidParameterValue,
              setting.name + " must be one character that is no part of a number");
}

constexpr Option<ValueOptions> kValueOptions[] = {
    {"null", [](ValueOptions& o, const GivenOption& s) { o.null = s.value; }},
    {"also_null", [](ValueOptions& o, const GivenOption& s) { o.also_null = s.to_words(); }},
    {"decimal_separator",
     [](ValueOptions& o, const GivenOption& s) {
       o.decimal_separator = s.choose<char>({{".", '.'}, {",", ','}});
     }},
    {"thousands_separator",
     [](ValueOptions& o, const GivenOption& s) { o.thousands_separator = to_separator(s); }},
    {"date_format", [](ValueOptions& o, const GivenOption& s) { o.date_format = s.to_text(256); }},
    {"timestamp_format",
     [](ValueOptions& o, const GivenOption& s) { o.timestamp_format = s.to_text(256); }},
    {"lossless", [](ValueOptions& o, const GivenOption& s) { o.lossless = s.to_bool(); }},
    {"index_method",
     [](ValueOptions& o, const GivenOption& s) {
       o.index_method = s.choose<IndexMethod>(kIndexMethods);
     }},
};

}  // namespace

std::span<const Option<ValueOptions>> value_options() { return kValueOptions; }

std::optional<Spelling> make_spelling(TypeKind kind, const TableOptions& table,
                                      const ColumnOptions& column) {
  const auto either = [&](auto member, auto otherwise) {
    return (column.*member).value_or((table.*member).value_or(otherwise));
  };
  if (table.format->uses_send_format() || column.virtual_kind) return std::nullopt;
  if (kind == TypeKind::Date || kind == TypeKind::Timestamp || kind == TypeKind::TimestampTz) {
    const std::string format = either(
        kind == TypeKind::Date ? &ValueOptions::date_format : &ValueOptions::timestamp_format, "");
    if (format.empty()) return std::nullopt;
    Spelling spelling{.time_format = format};
    if (is_ascii(format) || !is_converted(file_encoding(table)))
      spelling.compiled = TimeFormat::compile(format);
    return spelling;
  }
  if (kind < TypeKind::Int2 || kind > TypeKind::Numeric) return std::nullopt;
  const std::string thousands = either(&ValueOptions::thousands_separator, "");
  const char decimal = either(&ValueOptions::decimal_separator, thousands == "." ? ',' : '.');
  if (thousands == std::string{decimal}) {
    throw Error(sqlstate::kInvalidParameterValue,
                "decimal_separator and thousands_separator must be different");
  }
  if (decimal == '.' && thousands.empty()) return std::nullopt;
  return Spelling{.decimal = decimal, .thousands = in_file_encoding(thousands, table)};
}

}  // namespace raw_fdw::pg
