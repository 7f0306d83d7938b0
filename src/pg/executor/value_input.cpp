#include "pg/executor/value_input.h"

#include "pg/definition.h"

namespace raw_fdw::pg {

ValueInput::ValueInput(Relation relation, AttrNumber attribute, int encoding)
    : encoding_(encoding) {
  const FormData_pg_attribute& column = *TupleDescAttr(RelationGetDescr(relation), attribute - 1);
  name_ = NameStr(column.attname);
  modifier_ = column.atttypmod;
  call([&] {
    Oid function = InvalidOid;
    getTypeInputInfo(column.atttypid, &function, &parameter_);
    fmgr_info(function, &function_);
  });
  readable_ = may_select(RelationGetRelid(relation), attribute);
  checks_nulls_ = !function_.fn_strict;
}

NullableDatum ValueInput::convert(std::optional<std::string_view> text) {
  const Datum value = call([&] {
    char* string = nullptr;
    if (text) {
      // By length, so that a zero byte which an escape made is refused and does not end the text.
      const char* converted = pg_any_to_server(text->data(), text->size(), encoding_);
      string = converted == text->data() ? pnstrdup(converted, text->size())
                                         : const_cast<char*>(converted);
    }
    return InputFunctionCall(&function_, string, parameter_, modifier_);
  });
  return {value, !text};
}

void rethrow_for_value(PostgresError& error, const std::string& path, uint64_t line,
                       const std::string& column, bool readable) {
  const int code = error.data->sqlerrcode;
  error.context = describe_place(path, line, column);
  if (ERRCODE_TO_CATEGORY(code) == ERRCODE_OPERATOR_INTERVENTION) throw error;
  if (!readable) {
    throw Error(unpack_sql_state(code), "invalid value in column " + in_quotes(column))
        .with_detail("The value is shown only to those who may select this column of the table.")
        .with_context(error.context);
  }
  if (error.data->hint == nullptr && ERRCODE_TO_CATEGORY(code) == ERRCODE_DATA_EXCEPTION) {
    error.data->hint = const_cast<char*>(
        "Mend the value, or change the column's type with ALTER FOREIGN TABLE. The options "
        "\"header\" and \"null\" name a header line and the spelling of NULL.");
  }
  throw error;
}

}  // namespace raw_fdw::pg
