#include "pg/executor/value_input.h"

#include "base/ascii.h"
#include "column/parse_number.h"
#include "column/time_format_hint.h"
#include "format/inference.h"
#include "format/records/value_batch.h"
#include "pg/compat/input.h"
#include "pg/table/options.h"
#include "pg/values/encoding.h"
#include "pg/values/printable.h"
#include "pg/values/scoped_value.h"
#include "pg/values/types.h"

extern "C" {
#include <utils/xml.h>
}

namespace raw_fdw::pg {
namespace {

/// Returns the name of the narrowest type that holds both the values of `kind` and a rejected value
/// of kind `needed`.
const char* wider_type(TypeKind kind, TypeKind needed) {
  const bool integer = kind >= TypeKind::Int2 && kind <= TypeKind::Int8;
  const bool number = needed >= TypeKind::Int8 && needed <= TypeKind::Numeric;
  if (integer && kind != TypeKind::Int8 && needed == TypeKind::Int8) return "bigint";
  if (number && kind >= TypeKind::Int2 && kind <= TypeKind::Numeric) return "numeric";
  return kind == TypeKind::Date && needed == TypeKind::Timestamp ? "timestamp" : "text";
}

/// Raises an error if the type might not preserve `value` exactly.
void require_lossless(TypeKind kind, std::string_view value) {
  if (keeps_value(kind, trimmed(value))) return;
  call([&] {
    ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
            errmsg("type %s might not keep the value \"%.*s\"", format_type_be(type_of(kind)),
                   static_cast<int>(value.size()), value.data()),
            errdetail("The option \"lossless\" is set."));
  });
}

/// Applies require_lossless() to the elements of `array`, which must be a valid array literal.
/// Splitting at the syntax characters is enough, since no lossless number or time contains one.
void require_lossless_elements(TypeKind kind, std::string_view array) {
  constexpr std::string_view kSyntax = "{},\"";
  const bool numbers = kind >= TypeKind::Int2 && kind <= TypeKind::Numeric;
  for (size_t at = array.find('{'); (at = array.find_first_not_of(kSyntax, at)) != array.npos;) {
    const size_t end = array.find_first_of(kSyntax, at);
    const std::string_view element = trimmed(array.substr(at, end - at));
    at = end;
    if (element.empty() || (numbers ? !may_lose_digits(element, kind == TypeKind::Float8)
                                    : ascii_lower(element) == "null"))
      continue;
    require_lossless(kind, element);
  }
}

/// Rewrites an error message that quotes the respelt value, so that it quotes the value as the file
/// spells it.
void quote_original(ErrorData& error, std::string_view respelt, std::string_view original) {
  constexpr std::array kQuoting = {
      ERRCODE_INVALID_TEXT_REPRESENTATION, ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
      ERRCODE_INVALID_DATETIME_FORMAT, ERRCODE_DATETIME_FIELD_OVERFLOW};
  if (respelt.empty() || std::ranges::find(kQuoting, error.sqlerrcode) == kQuoting.end()) return;
  std::string message = error.message;
  const size_t at = message.rfind(respelt);
  if (at != std::string::npos)
    error.message = call(pstrdup, message.replace(at, respelt.size(), original).c_str());
}

/// Recognizes misspelt names such as "EPOCH_MS", which contain a pattern of to_timestamp only by
/// accident.
bool looks_like_epoch(const std::string& format) {
  return ascii_lower(format).starts_with("epoch");
}

/// Recognizes a format in the style of strftime. to_timestamp would take the Y of "%Y" for a year,
/// and most other letters for literal text.
bool looks_like_strftime(const std::string& format) {
  const std::string lower = ascii_lower(format);
  return lower.find("%y") != std::string::npos && lower.find("yy") == std::string::npos;
}

/// Returns the word of `text` that would have to be a zone for `spelling` to read it, if any.
std::string unknown_zone_in(std::string_view text, Spelling spelling) {
  constexpr size_t kLongestTime = 80;
  for (std::string_view rest = text.substr(0, kLongestTime); !rest.empty();) {
    const size_t letters = std::ranges::find_if_not(rest, is_letter) - rest.begin();
    std::string word(rest.substr(0, letters));
    rest.remove_prefix(std::max<size_t>(letters, 1));
    if (letters < 3 || usual_zone_offset(word) ||
        !spelling.time_context.zones.emplace(word, 0).second)
      continue;
    if (std::string unused; spelling.respell(text, TypeKind::TimestampTz, unused)) return word;
    spelling.time_context.zones.erase(word);
  }
  return "";
}

std::string hint_for_zone(const std::string& zone) {
  const std::span<const ZoneMeaning> known = ambiguous_zones();
  const auto meaning = std::ranges::find(known, zone, &ZoneMeaning::name);
  std::string entry = zone + '=';
  meaning != known.end() ? append_zone_offset(meaning->offset, entry) : void(entry += "+HH:MM");
  return "Give the zone's offset in the option \"zone_names\", as in '" + entry + "'.";
}

/// Overrides the settings array_nulls and xmloption for a scope, if the syntax is fixed.
class InputSyntax {
 public:
  explicit InputSyntax(bool is_fixed)
      : nulls_in_arrays_(Array_nulls, Array_nulls || is_fixed),
        xml_form_(xmloption, is_fixed ? XMLOPTION_CONTENT : xmloption) {}

 private:
  ScopedValue<bool> nulls_in_arrays_;
  ScopedValue<int> xml_form_;
};

/// Runs `check`, which holds no resources. Returns its data exception, or null.
template <typename Check>
ErrorData* caught_fault(Check check) {
  try {
    check();
    return nullptr;
  } catch (const PostgresError& error) {
    if (error.category() != ERRCODE_DATA_EXCEPTION) throw;
    return error.data;
  }
}

}  // namespace

ValueInput::ValueInput(Relation relation, const Definition& definition, uint32_t column)
    : definition_(definition),
      type_(definition.table.types.at(column)),
      attribute_(definition.attributes.at(column)),
      encoding_(definition.table.virtual_column(column) != nullptr ? GetDatabaseEncoding()
                                                                   : definition.encoding),
      stored_encoding_(call(pg_char_to_encoding, definition.table.packing.encoding.c_str())) {
  const FormData_pg_attribute& attribute =
      *TupleDescAttr(RelationGetDescr(relation), attribute_ - 1);
  name_ = NameStr(attribute.attname);
  base_kind_ =
      type_.spelling != nullptr ? kind_of(call(getBaseType, attribute.atttypid)) : type_.kind;
  if (const Oid element = call(get_element_type, attribute.atttypid); OidIsValid(element))
    element_kind_ = kind_of(element);
  typmod_ = attribute.atttypmod;
  if (type_.kind == TypeKind::Other) {
    const List* options = call(GetForeignTable, RelationGetRelid(relation))->options;
    has_fixed_syntax_ = type_.binary || !parse_table_options(options).format->takes_copy_options();
  }
  call([&] {
    Oid function = InvalidOid;
    (type_.binary ? getTypeBinaryInputInfo : getTypeInputInfo)(attribute.atttypid, &function,
                                                               &io_parameter_);
    fmgr_info(function, &function_);
  });
  readable_ = may_select(RelationGetRelid(relation), attribute_);
  checks_nulls_ = !function_.fn_strict;
  has_catchable_errors_ = has_catchable_input_errors(attribute.atttypid);
  if (Node* value = definition.has_default_marker ? call(build_column_default, relation, attribute_)
                                                  : nullptr) {
    default_ =
        call(ExecInitExpr, call(expression_planner, reinterpret_cast<Expr*>(value)), nullptr);
    default_context_ = call(CreateStandaloneExprContext);
  }
  if (const Spelling* spelling = type_.spelling;
      spelling != nullptr && !spelling->time_format.empty() && !spelling->compiled &&
      !spelling->excludes_to_timestamp()) {
    const std::string& format = spelling->time_format;
    time_format_is_unusable_ =
        looks_like_epoch(format) || looks_like_strftime(format) || !has_time_fields(format);
  }
  if (type_.lossless && type_.spelling != nullptr && !type_.spelling->time_format.empty() &&
      !type_.spelling->excludes_to_timestamp())
    fraction_widths_ = FractionWidths(type_.spelling->time_format);
}

NullableDatum ValueInput::convert(std::optional<std::string_view> text) {
  if (text && asks_for_default(*text)) {
    require_default();
    NullableDatum result{};
    result.value = call(ExecEvalExpr, default_, default_context_, &result.isnull);
    return result;
  }
  if (is_padded_null(text)) text.reset();
  const InputSyntax syntax(has_fixed_syntax_);
  if (type_.binary) return {receive(text), !text};
  const auto [string, original] = prepare(text);
  try {
    const Datum value =
        call(InputFunctionCall, &function_, const_cast<char*>(string), io_parameter_, typmod_);
    require_lossless_input(string);
    return {value, !text};
  } catch (const PostgresError& error) {
    if (string != original) quote_original(*error.data, string, original);
    throw;
  }
}

const char* ValueInput::find_fault(std::optional<std::string_view> text) {
  if (text && asks_for_default(*text)) return nullptr;
  if (is_padded_null(text)) text.reset();
  const InputSyntax syntax(has_fixed_syntax_);
  Prepared prepared;
  ErrorData* error = caught_fault([&] { prepared = prepare(text); });
  if (error != nullptr) return error->message;

  const auto check_input = [&] {
    error = call(compat::soft_input_error, &function_, prepared.string, io_parameter_, typmod_);
  };
  if (!has_catchable_errors_) {
    check_input();
  } else if (ErrorData* raised = caught_fault(check_input)) {
    error = raised;
  }
  if (error == nullptr) error = caught_fault([&] { require_lossless_input(prepared.string); });
  if (error == nullptr) return nullptr;
  if (prepared.string != prepared.original)
    quote_original(*error, prepared.string, prepared.original);
  return error->message;
}

ValueInput::Prepared ValueInput::prepare(std::optional<std::string_view> text) {
  if (!text) return {};
  if (const std::optional<std::string_view> fault = deferred_error_in(*text)) {
    const std::string message = printable(*fault, PG_UTF8);
    call([&message] {
      ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION), errmsg("%s", message.c_str()));
    });
  }
  const char* string = to_database_encoding(*text, encoding_, stored_encoding_);
  return {type_.spelling != nullptr ? respell(*text, string) : string, string};
}

void ValueInput::require_lossless_input(const char* string) const {
  if (string == nullptr || !type_.lossless) return;
  has_keys(element_kind_) ? require_lossless_elements(element_kind_, string)
                          : require_lossless(base_kind_, string);
}

void ValueInput::require_default() const {
  if (default_ != nullptr) return;
  call([this] {
    ereport(ERROR, errcode(ERRCODE_BAD_COPY_FILE_FORMAT), errmsg("unexpected default marker"),
            errdetail("Column \"%s\" has no default value.", name_.c_str()),
            errhint("Give the column a default, or change the option \"default\"."));
  });
}

Datum ValueInput::receive(std::optional<std::string_view> bytes) {
  return call([&] {
    StringInfoData buffer;
    initStringInfo(&buffer);
    if (bytes) appendBinaryStringInfo(&buffer, bytes->data(), bytes->size());
    // Receive functions expect text in the client's encoding, but the file has the database's.
    const int client_encoding = pg_get_client_encoding();
    volatile Datum value = 0;
    SetClientEncoding(GetDatabaseEncoding());
    PG_TRY();
    { value = ReceiveFunctionCall(&function_, bytes ? &buffer : nullptr, io_parameter_, typmod_); }
    PG_FINALLY();
    { SetClientEncoding(client_encoding); }
    PG_END_TRY();
    if (buffer.cursor != buffer.len) {
      ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
              errmsg("incorrect binary data format"));
    }
    return static_cast<Datum>(value);
  });
}

const char* ValueInput::respell(std::string_view text, const char* converted) {
  const Spelling& spelling = *type_.spelling;
  respelt_.clear();
  if (spelling.respell(text, base_kind_, respelt_)) {
    // The respelt text is converted too: it may have other characters after the number, and an
    // error would quote them.
    return to_database_encoding(respelt_, encoding_, stored_encoding_);
  }
  if (!spelling.time_format.empty()) return respell_time(text, converted);
  raise_invalid_syntax(ERRCODE_INVALID_TEXT_REPRESENTATION, converted,
                       spelling.is_amount
                           ? "It does not fit the column's currency, signs and separators."
                           : "It does not fit the column's decimal and thousands separators.");
}

const char* ValueInput::respell_time(std::string_view text, const char* converted) const {
  const std::string& format = type_.spelling->time_format;
  const std::optional<TimeFormat>& compiled = type_.spelling->compiled;
  const auto detail = [&format] { return "The column's format is " + in_quotes(format) + '.'; };
  if (time_format_is_unusable_) {
    raise_invalid_syntax(ERRCODE_INVALID_DATETIME_FORMAT, converted,
                         detail() + " That is no format of to_timestamp.");
  }
  if (type_.spelling->is_epoch()) {
    raise_invalid_syntax(ERRCODE_INVALID_DATETIME_FORMAT, converted,
                         detail() + " It takes a number for a time in the years 1 to 9999.");
  }
  if (type_.spelling->excludes_to_timestamp() ||
      (compiled ? !compiled->fits(text, type_.spelling->time_context) : trimmed(text).empty()))
    raise_invalid_syntax(ERRCODE_INVALID_DATETIME_FORMAT, converted, detail());
  if (fraction_widths_.are_exceeded_by(converted)) {
    raise_invalid_syntax(
        ERRCODE_INVALID_DATETIME_FORMAT, converted,
        detail() +
            " The fraction has more digits than that holds, and the option \"lossless\" is set.");
  }
  try {
    return read_formatted_time(converted, format, base_kind_);
  } catch (const PostgresError& error) {
    // Many errors of to_timestamp name only a pattern or a fragment of the value, so the detail
    // adds the whole value and the format.
    ErrorData& data = *error.data;
    if (error.category() == ERRCODE_DATA_EXCEPTION) {
      // The quoted fragment may end in the middle of a character.
      data.message = call(pstrdup, printable(data.message, GetDatabaseEncoding()).c_str());
      const std::string own = data.detail != nullptr ? std::string(data.detail) + ' ' : "";
      data.detail =
          call(pstrdup, (own + "The value is " + in_quotes(converted) + ". " + detail()).c_str());
    }
    throw;
  }
}

void ValueInput::raise_invalid_syntax(int code, const char* value,
                                      const std::string& detail) const {
  call([&] {
    ereport(ERROR, errcode(code),
            errmsg("invalid input syntax for type %s: \"%s\"", format_type_be(type_of(base_kind_)),
                   value),
            errdetail_internal("%s", detail.c_str()));
  });
  pg_unreachable();
}

/// Returns a hint if the column's date or timestamp format seems to be at fault rather than `text`,
/// and otherwise an empty string.
std::string ValueInput::hint_for_format(std::string_view text) const {
  if (type_.spelling == nullptr || type_.spelling->time_format.empty()) return "";
  const std::string& format = type_.spelling->time_format;
  const std::string option =
      in_quotes(base_kind_ == TypeKind::Date ? "date_format" : "timestamp_format");
  if (looks_like_epoch(format)) {
    return time_format_is_unusable_ || std::ranges::all_of(text, is_digit)
               ? "Set the option " + option + " to 'epoch' for seconds, 'epoch_ms' or 'epoch_us'."
               : "";
  }
  if (const std::string zone = unknown_zone_in(text, *type_.spelling); !zone.empty())
    return hint_for_zone(zone);
  if (const Spelling extended = Spelling::of_times(format); extended.has_extended_pattern()) {
    std::string unused;
    return !type_.spelling->compiled && extended.respell(text, base_kind_, unused)
               ? "To have raw_fdw read TZ and FF9, set the option \"extended_formats\" to 'true'."
               : "";
  }
  if (const std::optional<std::string> intended = intended_time_format(format, text)) {
    return "Formats are those of to_timestamp. Set the option " + option + " to " +
           call(quote_literal_cstr, intended->c_str()) + '.';
  }
  return time_format_is_unusable_
             ? "Set the option " + option + " to a format such as 'DD/MM/YYYY'."
             : "";
}

std::string ValueInput::hint_for_value(std::string_view text, uint64_t line) const {
  const Oid table = definition_.table.id.relation;
  const std::string alter = "ALTER FOREIGN TABLE " + qualified_name(table) + " ALTER COLUMN " +
                            call(quote_identifier, name_.c_str());
  const TableOptions all = parse_table_options(call(GetForeignTable, table)->options);
  if (!is_null_word(text) || (trimmed(text) != text && !has_keys(base_kind_)) ||
      (!all.format->takes_copy_options() && !all.format->has_option("also_null"))) {
    ColumnGuess guess({});
    std::string usual;
    const bool respelt =
        type_.spelling != nullptr && type_.spelling->respell(text, base_kind_, usual);
    if (respelt || type_.spelling == nullptr) guess.observe(respelt ? usual : text);
    return std::string(line == 1 && all.format->takes_copy_options()
                           ? "If this line is a header, set the option \"header\". Otherwise mend"
                           : "Mend") +
           " the value, or run: " + alter + " TYPE " + wider_type(base_kind_, guess.usual.kind()) +
           (element_kind_ != TypeKind::Other ? "[];" : ";");
  }
  const ColumnOptions own = parse_column_options(call(GetForeignColumnOptions, table, attribute_));
  const std::string marker = printable(trimmed(text), encoding_);
  std::string words;
  if (trimmed(text) != text) {
    for (const std::string& word :
         own.padded_null.value_or(all.padded_null.value_or(std::vector<std::string>())))
      words.append(word).append(",");
    return "If it means NULL, run: " + alter + " OPTIONS (" + (own.padded_null ? "SET" : "ADD") +
           " padded_null " + call(quote_literal_cstr, words.append(marker).c_str()) + ");";
  }
  for (const std::string& word :
       own.also_null.value_or(all.also_null.value_or(std::vector<std::string>()))) {
    // A word that "also_null" already lists reaches the input function only if the file quotes it.
    if (word == marker) return "If it means NULL, run: " + alter + " OPTIONS (force_null 'true');";
    words.append(word).append(",");
  }
  return "If it means NULL, run: " + alter + " OPTIONS (" + (own.also_null ? "SET" : "ADD") +
         " also_null " + call(quote_literal_cstr, words.append(marker).c_str()) + ");";
}

void ValueInput::rethrow(PostgresError& error, std::optional<std::string_view> text,
                         const std::string& path, uint64_t line) const {
  const int code = error.data->sqlerrcode;
  if (text && readable_ && error.category() == ERRCODE_DATA_EXCEPTION && !type_.binary &&
      !asks_for_default(*text)) {
    const bool bad_bytes =
        code == ERRCODE_CHARACTER_NOT_IN_REPERTOIRE || code == ERRCODE_UNTRANSLATABLE_CHARACTER;
    std::string hint =
        deferred_error_in(*text) || bad_bytes || is_null_word(*text) ? "" : hint_for_format(*text);
    if (hint.empty()) {
      hint = error.data->hint != nullptr ? std::string(error.data->hint) + ' ' : "";
      hint += deferred_error_in(*text)
                  ? "Check the file, and the column's type and option \"field\"."
              : !bad_bytes ? hint_for_value(*text, line)
              : definition_.format->is_columnar
                  ? "To get the bytes as they are, declare the column bytea."
                  : "Check the option \"encoding\".";
    }
    error.data->hint = call(pstrdup, hint.c_str());
  }
  rethrow_for_value(error, path, line, name_, readable_);
}

void rethrow_for_value(PostgresError& error, const std::string& path, uint64_t line,
                       const std::string& column, bool readable) {
  const int code = error.data->sqlerrcode;
  error.context = describe_location(path, line, column);
  if (readable || error.category() == ERRCODE_OPERATOR_INTERVENTION) throw error;
  throw Error(unpack_sql_state(code), "invalid value in column " + in_quotes(column))
      .with_detail("The value is shown only to those who may select this column of the table.")
      .with_context(error.context);
}

}  // namespace raw_fdw::pg
