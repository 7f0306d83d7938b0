#include "pg/executor/column_input.h"

#include "format/json/reader.h"

namespace raw_fdw::pg {

ColumnInput::ColumnInput(Relation relation, const Definition& definition, uint32_t column)
    : input_(relation, definition, column),
      nulls_bad_values_(definition.nulls_bad_values &&
                        definition.table.virtual_column(column) == nullptr),
      is_from_json_(definition.format == &format_named("json")) {}

NullableDatum ColumnInput::convert(std::optional<std::string_view> text) {
  if (!nulls_bad_values_ || !text || json::is_fault_of_record(*text) ||
      input_.find_fault(text) == nullptr)
    return input_.convert(text);
  try {
    return input_.convert(std::nullopt);
  } catch (const PostgresError& error) {
    if (error.category() == ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION) {
      error.data->detail = call(
          pstrdup, "The value does not fit its column, and on_error 'set_null' makes it NULL.");
      error.data->hint =
          call(pstrdup, "Mend the value, or set the option \"on_error\" to 'ignore'.");
    }
    throw;
  }
}

void ColumnInput::rethrow(PostgresError& error, std::optional<std::string_view> text,
                          const std::string& path, uint64_t line) const {
  try {
    input_.rethrow(error, text, path, line);
  } catch (const PostgresError& located) {
    if (!is_from_json_ || !text || located.category() != ERRCODE_DATA_EXCEPTION) throw;
    ErrorData& data = *located.data;
    const bool refuses_character = data.sqlerrcode == ERRCODE_CHARACTER_NOT_IN_REPERTOIRE ||
                                   data.sqlerrcode == ERRCODE_UNTRANSLATABLE_CHARACTER;
    const std::string hint =
        json::hint_for_value(*text, refuses_character, data.hint != nullptr ? data.hint : "");
    if (!hint.empty()) data.hint = call(pstrdup, hint.c_str());
    throw;
  }
}

}  // namespace raw_fdw::pg
