#include "pg/attach/attach.h"

#include "pg/attach/draft.h"
#include "pg/load_into/sync.h"
#include "pg/load_into/target.h"
#include "pg/table/definition.h"
#include "pg/table/options.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

int attaching_scopes = 0;

/// Makes is_attaching() true while it lives.
struct AttachingScope {
  AttachingScope() { ++attaching_scopes; }
  AttachingScope(const AttachingScope&) = delete;
  AttachingScope& operator=(const AttachingScope&) = delete;
  ~AttachingScope() { --attaching_scopes; }
};

constexpr const char* kServer = "raw_files";

std::string option_value(const std::string& name, const JsonbValue& value) {
  if (value.type == jbvString) return {value.val.string.val, size_t(value.val.string.len)};
  if (value.type == jbvBool) return value.val.boolean ? "true" : "false";
  if (value.type == jbvNumeric) return call(numeric_normalize, value.val.numeric);
  if (value.type == jbvBinary && name == "types")
    return call(JsonbToCString, nullptr, value.val.binary.data, value.val.binary.len);
  throw Error(sqlstate::kInvalidParameterValue,
              "option " + in_quotes(name) + " must be a string, a number or a boolean");
}

void add_given_options(Datum datum, OptionValues& options) {
  Jsonb* object = call([datum] { return DatumGetJsonbP(datum); });
  if (!JB_ROOT_IS_OBJECT(object)) {
    throw Error(sqlstate::kInvalidParameterValue, "options must be a JSON object")
        .with_hint(R"(For example: '{"delimiter": ";", "null": "NA"}'.)");
  }
  JsonbIterator* iterator = call(JsonbIteratorInit, &object->root);
  JsonbValue item;
  std::string name;
  while (const JsonbIteratorToken token = call(JsonbIteratorNext, &iterator, &item, true)) {
    if (token == WJB_KEY) name = option_value("", item);
    if (token == WJB_VALUE) options.add(name, option_value(name, item));
  }
}

std::string path_argument(FunctionCallInfo fcinfo) {
  require_file_access();
  if (PG_ARGISNULL(0)) throw Error(sqlstate::kInvalidParameterValue, "path must not be null");
  return std::string(text_of(PG_GETARG_DATUM(0)));
}

struct NewTableName {
  std::string schema;  ///< Empty for the first schema of the search path.
  std::string table;
};

/// Splits `name` at a point if the text before it names a schema. Neither part is SQL.
NewTableName split_table_name(const std::string& name) {
  for (size_t point = name.find('.'); point < name.size() - 1; point = name.find('.', point + 1)) {
    const std::string schema = name.substr(0, point);
    if (schema.size() < NAMEDATALEN && OidIsValid(call(get_namespace_oid, schema.c_str(), true)))
      return {schema, fit_name(name.substr(point + 1))};
  }
  return {"", fit_name(name)};
}

std::string create_statement(const std::string& path, const NewTableName& name,
                             NullableDatum given) {
  OptionValues options;
  if (!given.isnull) add_given_options(given.value, options);
  options.add("filename", path);
  const TableDraft draft(options);
  draft.report_notes(name.table);
  return draft.statement(name.table, kServer, name.schema);
}

}  // namespace

bool is_attaching() { return attaching_scopes != 0; }

Datum describe(FunctionCallInfo fcinfo) {
  const std::string path = path_argument(fcinfo);
  return text_datum(create_statement(path, {"", table_name_for(path)}, fcinfo->args[1]));
}

Datum attach(FunctionCallInfo fcinfo) {
  const std::string path = path_argument(fcinfo);
  const NewTableName full_name = PG_ARGISNULL(1)
                                     ? NewTableName{"", table_name_for(path)}
                                     : split_table_name(std::string(text_of(PG_GETARG_DATUM(1))));
  const std::string& name = full_name.table;
  if (name.empty()) throw Error(sqlstate::kInvalidParameterValue, "name must not be empty");
  const std::string statement = create_statement(path, full_name, fcinfo->args[2]);
  const AttachingScope attaching;
  const Oid table = call([&] {
    char* qualifier = full_name.schema.empty() ? nullptr : pstrdup(full_name.schema.c_str());
    const Oid schema =
        RangeVarGetCreationNamespace(makeRangeVar(qualifier, pstrdup(name.c_str()), -1));
    if (OidIsValid(get_relname_relid(name.c_str(), schema))) {
      ereport(ERROR, errcode(ERRCODE_DUPLICATE_TABLE),
              errmsg("relation \"%s\" already exists", name.c_str()),
              errhint("Give the table another name as the second argument of raw_fdw.attach."));
    }
    SPI_connect();
    if (SPI_execute(statement.c_str(), false, 0) != SPI_OK_UTILITY) {
      elog(ERROR, "could not create foreign table \"%s\"", name.c_str());
    }
    SPI_finish();
    return get_relname_relid(name.c_str(), schema);
  });
  if (target_name(table)) {
    Relation relation = call(relation_open, table, NoLock);
    begin_load_into(relation);
    call(relation_close, relation, NoLock);
  }
  return ObjectIdGetDatum(table);
}

bool complete_table(Oid table) {
  const OptionValues given = values_of(call(GetForeignTable, table)->options);
  Relation relation = call(relation_open, table, NoLock);
  const bool has_columns =
      RelationGetNumberOfAttributes(relation) != 0 || relation->rd_rel->relispartition;
  call(relation_close, relation, NoLock);
  if (has_columns || !given.has("filename")) return false;

  require_file_access();
  const TableDraft draft(given);
  draft.report_notes(call(get_rel_name, table));
  std::string changes;
  for (const OptionValues::Entry& option : draft.options.entries()) {
    changes.append(changes.empty() ? " OPTIONS (" : ", ")
        .append(given.has(option.first) ? "SET " : "ADD ");
    changes.append(spell_option(option));
  }
  std::string sql = "ALTER FOREIGN TABLE " + qualified_name(table) + changes + ")";
  for (const InferredColumn& column : draft.columns)
    sql.append(", ADD COLUMN ").append(spell_column(column));
  const AttachingScope attaching;
  call(SPI_connect);
  call(SPI_execute, sql.c_str(), false, 0);
  call(SPI_finish);
  return true;
}

}  // namespace raw_fdw::pg
