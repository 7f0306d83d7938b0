#include "pg/attach/column_choices.h"

#include "pg/attach/draft.h"
#include "pg/table/option.h"
#include "pg/values/types.h"

extern "C" {
#include <parser/parse_type.h>
}

namespace raw_fdw::pg {
namespace {

/// Parses the name of a type and prints it again, so that nothing but a type gets into SQL.
ColumnChoices::Type parse_chosen_type(const std::string& column, const std::string& text) try {
  Oid type = InvalidOid;
  int32 modifier = -1;
  // The last parameter's type differs among versions. Its zero value asks for errors in all.
  call([&] { parseTypeString(text.c_str(), &type, &modifier, {}); });
  return {call(format_type_with_typemod, type, modifier), kind_of(call(getBaseType, type))};
} catch (PostgresError& error) {
  error.context = "option \"types\", column " + in_quotes(column);
  throw;
}

std::map<std::string, ColumnChoices::Type> parse_chosen_types(const std::string& json) {
  const auto malformed = [] {
    return Error(sqlstate::kInvalidParameterValue,
                 "option \"types\" must be a JSON object of column names and types")
        .with_hint(
            R"json(For example: '{"types": {"zip": "text", "price": "numeric(9,2)"}}'.)json");
  };
  if (!trimmed(json).starts_with('{')) throw malformed();
  Jsonb* object = call(
      [&] { return DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(json.c_str()))); });
  JsonbIterator* iterator = call(JsonbIteratorInit, &object->root);
  std::map<std::string, ColumnChoices::Type> types;
  JsonbValue item;
  std::string column;
  while (const JsonbIteratorToken token = call(JsonbIteratorNext, &iterator, &item, true)) {
    if (token != WJB_KEY && token != WJB_VALUE) continue;
    if (item.type != jbvString) throw malformed();
    const std::string text(item.val.string.val, item.val.string.len);
    if (token == WJB_KEY) column = fit_name(text);
    if (token == WJB_VALUE) types.emplace(column, parse_chosen_type(column, text));
  }
  return types;
}

Error unknown_chosen_column(const std::string& name, std::span<const InferredColumn> columns) {
  constexpr size_t kMostListedBytes = 500;
  const std::string lower = ascii_lower(name);
  std::string list;
  std::string closest;
  int least = static_cast<int>(name.size()) / 2 + 1;
  for (const InferredColumn& column : columns) {
    if (list.size() < kMostListedBytes) {
      list.append(list.empty() ? "" : ", ").append(in_quotes(column.name));
    } else if (!list.ends_with("and more")) {
      list.append(" and more");
    }
    const std::string other = ascii_lower(column.name);
    const int distance = call(varstr_levenshtein_less_equal, lower.data(), lower.size(),
                              other.data(), other.size(), 1, 1, 1, least, true);
    if (distance < least) {
      least = distance;
      closest = column.name;
    }
  }
  return Error(sqlstate::kUndefinedColumn,
               "column " + in_quotes(name) + " of option \"types\" does not exist")
      .with_hint(closest.empty() ? "The columns are " + list + '.'
                                 : "Perhaps you meant the column " + in_quotes(closest) + '.');
}

}  // namespace

ColumnChoices take_column_choices(OptionValues& options) {
  ColumnChoices choices;
  if (const auto value = options.take("types")) choices.types = parse_chosen_types(*value);
  if (const auto value = options.take("all_text"))
    choices.all_text = GivenOption{"all_text", *value}.to_bool();
  if (const auto value = options.take("flatten"))
    choices.flatten = GivenOption{"flatten", *value}.to_bool();
  return choices;
}

void apply_chosen_types(const ColumnChoices& choices, std::span<InferredColumn> columns) {
  for (const auto& [name, type] : choices.types) {
    if (std::ranges::find(columns, name, &InferredColumn::name) == columns.end())
      throw unknown_chosen_column(name, columns);
  }
  for (InferredColumn& column : columns) {
    if (const auto chosen = choices.types.find(column.name); chosen != choices.types.end()) {
      column.kind = chosen->second.kind;
      column.type = chosen->second.sql;
    } else if (choices.all_text) {
      column.kind = TypeKind::Text;
      column.type.clear();
    }
  }
}

}  // namespace raw_fdw::pg
