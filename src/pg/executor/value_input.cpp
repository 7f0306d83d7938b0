#include "pg/executor/value_input.h"

#include "base/ascii.h"
#include "column/parse_number.h"
#include "format/inference.h"
#include "format/records/value_batch.h"
#include "pg/table/options.h"
#include "pg/values/printable.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

/// The narrowest type that holds both the values of `kind` and one that they were not enough for.
const char* wider_type(TypeKind kind, TypeKind needed) {
  const bool integer = kind >= TypeKind::Int2 && kind <= TypeKind::Int8;
  const bool number = needed >= TypeKind::Int8 && needed <= TypeKind::Numeric;
  if (integer && kind != TypeKind::Int8 && needed == TypeKind::Int8) return "bigint";
  if (number && kind >= TypeKind::Int2 && kind <= TypeKind::Numeric) return "numeric";
  return kind == TypeKind::Date && needed == TypeKind::Timestamp ? "timestamp" : "text";
}

void require_kept(TypeKind kind, std::string_view value) {
  if (keeps_value(kind, trimmed(value))) return;
  call([&] {
    ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
            errmsg("type %s might not keep the value \"%.*s\"", format_type_be(type_of(kind)),
                   static_cast<int>(value.size()), value.data()),
            errdetail("The option \"lossless\" is set."));
  });
}

/// `array` is valid. No number or time that is kept has a character of its syntax.
void require_elements_kept(TypeKind kind, std::string_view array) {
  constexpr std::string_view kSyntax = "{},\"";
  const bool numbers = kind >= TypeKind::Int2 && kind <= TypeKind::Numeric;
  for (size_t at = array.find('{'); (at = array.find_first_not_of(kSyntax, at)) != array.npos;) {
    const size_t end = array.find_first_of(kSyntax, at);
    const std::string_view element = trimmed(array.substr(at, end - at));
    at = end;
    if (element.empty() || (numbers ? !may_lose_digits(element, kind == TypeKind::Float8)
                                    : ascii_lower(element) == "null"))
      continue;
    require_kept(kind, element);
  }
}

}  // namespace

ValueInput::ValueInput(Relation relation, const Definition& definition, uint32_t column)
    : definition_(definition),
      type_(definition.table.types.at(column)),
      attribute_(definition.attributes.at(column)),
      encoding_(definition.table.virtual_column(column) != nullptr ? GetDatabaseEncoding()
                                                                   : definition.encoding) {
  const FormData_pg_attribute& attribute =
      *TupleDescAttr(RelationGetDescr(relation), attribute_ - 1);
  name_ = NameStr(attribute.attname);
  base_kind_ =
      type_.spelling != nullptr ? kind_of(call(getBaseType, attribute.atttypid)) : type_.kind;
  if (const Oid element = call(get_element_type, attribute.atttypid); OidIsValid(element))
    element_kind_ = kind_of(element);
  modifier_ = attribute.atttypmod;
  call([&] {
    Oid function = InvalidOid;
    (type_.binary ? getTypeBinaryInputInfo : getTypeInputInfo)(attribute.atttypid, &function,
                                                               &parameter_);
    fmgr_info(function, &function_);
  });
  readable_ = may_select(RelationGetRelid(relation), attribute_);
  checks_nulls_ = !function_.fn_strict;
}

NullableDatum ValueInput::convert(std::optional<std::string_view> text) {
  if (type_.binary) return {receive(text), !text};
  if (const std::optional<std::string_view> fault = text ? fault_in(*text) : std::nullopt) {
    const std::string message = printable(*fault, PG_UTF8);
    call([&message] {
      ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION), errmsg("%s", message.c_str()));
    });
  }
  const char* string = !text ? nullptr : call([&] {
    // By length, so that a zero byte which an escape made is refused and does not end the text.
    const char* converted = pg_any_to_server(text->data(), text->size(), encoding_);
    return converted == text->data() ? pnstrdup(converted, text->size()) : converted;
  });
  if (text && type_.spelling != nullptr) string = respell(*text, string);
  const Datum value =
      call(InputFunctionCall, &function_, const_cast<char*>(string), parameter_, modifier_);
  if (text && type_.lossless)
    has_keys(element_kind_) ? require_elements_kept(element_kind_, string)
                            : require_kept(base_kind_, string);
  return {value, !text};
}

Datum ValueInput::receive(std::optional<std::string_view> bytes) {
  return call([&] {
    StringInfoData buffer;
    initStringInfo(&buffer);
    if (bytes) appendBinaryStringInfo(&buffer, bytes->data(), bytes->size());
    const Datum value =
        ReceiveFunctionCall(&function_, bytes ? &buffer : nullptr, parameter_, modifier_);
    if (buffer.cursor != buffer.len) {
      ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
              errmsg("incorrect binary data format"));
    }
    return value;
  });
}

const char* ValueInput::respell(std::string_view text, const char* converted) {
  const Spelling& spelling = *type_.spelling;
  respelt_.clear();
  const bool is_time = !spelling.time_format.empty();
  if (spelling.respell(text, base_kind_, respelt_)) {
    // What follows a number may be in any encoding, and the error would quote it.
    return call(pg_any_to_server, respelt_.c_str(), respelt_.size(), encoding_);
  }
  const bool by_function = is_time && !spelling.compiled && !trimmed(text).empty();
  return call([&]() -> const char* {
    if (!by_function) {
      ereport(
          ERROR,
          errcode(is_time ? ERRCODE_INVALID_DATETIME_FORMAT : ERRCODE_INVALID_TEXT_REPRESENTATION),
          errmsg("invalid input syntax for type %s: \"%s\"", format_type_be(type_of(base_kind_)),
                 converted),
          is_time ? errdetail("The column's format is \"%s\".", spelling.time_format.c_str())
                  : errdetail("It does not fit the column's decimal and thousands separators."));
    }
    const bool date = base_kind_ == TypeKind::Date;
    const Datum value = DirectFunctionCall2Coll(date ? to_date : to_timestamp, C_COLLATION_OID,
                                                CStringGetTextDatum(converted),
                                                CStringGetTextDatum(spelling.time_format.c_str()));
    // The one spelling that reads back the same under every DateStyle.
    return JsonEncodeDateTime(nullptr, value, date ? DATEOID : TIMESTAMPTZOID, nullptr);
  });
}

std::string ValueInput::hint_for(std::string_view text, uint64_t line) const {
  const Oid table = definition_.table.id.relation;
  const std::string alter = "ALTER FOREIGN TABLE " + qualified_name(table) + " ALTER COLUMN " +
                            call(quote_identifier, name_.c_str());
  const TableOptions all = parse_table_options(call(GetForeignTable, table)->options);
  if (!is_null_word(text) || (all.records != nullptr && !all.records->has_option("also_null"))) {
    ColumnGuess guess({});
    std::string usual;
    const bool respelt =
        type_.spelling != nullptr && type_.spelling->respell(text, base_kind_, usual);
    if (respelt || type_.spelling == nullptr) guess.observe(respelt ? usual : text);
    return std::string(line == 1 && all.records == nullptr
                           ? "If this line is a header, set the option \"header\". Otherwise mend"
                           : "Mend") +
           " the value, or run: " + alter + " TYPE " + wider_type(base_kind_, guess.usual.kind()) +
           (element_kind_ != TypeKind::Other ? "[];" : ";");
  }
  const ColumnOptions own = parse_column_options(call(GetForeignColumnOptions, table, attribute_));
  std::string words;
  for (const std::string& word :
       own.also_null.value_or(all.also_null.value_or(std::vector<std::string>()))) {
    // A listed word reaches the input function only if it was quoted.
    if (word == text) return "If it means NULL, run: " + alter + " OPTIONS (force_null 'true');";
    words.append(word).append(",");
  }
  return "If it means NULL, run: " + alter + " OPTIONS (" + (own.also_null ? "SET" : "ADD") +
         " also_null " + call(quote_literal_cstr, words.append(text).c_str()) + ");";
}

void ValueInput::rethrow(PostgresError& error, std::optional<std::string_view> text,
                         const std::string& path, uint64_t line) const {
  const int code = error.data->sqlerrcode;
  if (text && readable_ && error.category() == ERRCODE_DATA_EXCEPTION && !type_.binary) {
    const bool bad_bytes =
        code == ERRCODE_CHARACTER_NOT_IN_REPERTOIRE || code == ERRCODE_UNTRANSLATABLE_CHARACTER;
    std::string hint = error.data->hint != nullptr ? std::string(error.data->hint) + ' ' : "";
    hint += fault_in(*text) ? "Check the file, and the column's type and option \"field\"."
            : bad_bytes     ? "Check the option \"encoding\"."
                            : hint_for(*text, line);
    error.data->hint = call(pstrdup, hint.c_str());
  }
  rethrow_for_value(error, path, line, name_, readable_);
}

void rethrow_for_value(PostgresError& error, const std::string& path, uint64_t line,
                       const std::string& column, bool readable) {
  const int code = error.data->sqlerrcode;
  error.context = describe_place(path, line, column);
  if (readable || error.category() == ERRCODE_OPERATOR_INTERVENTION) throw error;
  throw Error(unpack_sql_state(code), "invalid value in column " + in_quotes(column))
      .with_detail("The value is shown only to those who may select this column of the table.")
      .with_context(error.context);
}

}  // namespace raw_fdw::pg
