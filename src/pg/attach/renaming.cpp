#include "pg/attach/renaming.h"

#include "base/ascii.h"
#include "pg/attach/field_lookup.h"
#include "pg/guard.h"

extern "C" {
#include <access/table.h>
#include <catalog/indexing.h>
}

namespace raw_fdw::pg {
namespace {

/// It writes the catalog itself, since a statement would need USAGE on the schema of each child,
/// which the RENAME of their parent does not.
void change_renamed_from(Oid table, const std::string& column, DefElemAction action,
                         const std::string& value) {
  call([&] {
    Relation catalog = table_open(AttributeRelationId, RowExclusiveLock);
    HeapTuple old_row = SearchSysCacheCopyAttName(table, column.c_str());
    int number = Anum_pg_attribute_attfdwoptions;
    bool is_null = false;
    const Datum old_options = heap_getattr(old_row, number, RelationGetDescr(catalog), &is_null);
    DefElem* change = makeDefElemExtended(nullptr, pstrdup("renamed_from"),
                                          as_node(makeString(pstrdup(value.c_str()))), action, -1);
    Datum options = transformGenericOptions(AttributeRelationId, is_null ? 0 : old_options,
                                            lappend(NIL, change), InvalidOid);
    is_null = options == 0;
    HeapTuple row = heap_modify_tuple_by_cols(old_row, RelationGetDescr(catalog), 1, &number,
                                              &options, &is_null);
    CatalogTupleUpdate(catalog, &row->t_self, row);
    table_close(catalog, RowExclusiveLock);
    CommandCounterIncrement();
  });
}

/// For a table without the option "fields". It tells the user what it finds.
bool would_lose_field(Oid table, const std::vector<NamedColumn>& columns,
                      const NamedColumn& renamed, const std::string& old_name) {
  using enum FieldFinding::Presence;
  const std::vector<FieldFinding> findings =
      look_up_fields(table, {{old_name, renamed.own}, renamed});
  const bool had_field = findings[0].presence == Found;
  const bool gets_field = findings[1].presence == Found;
  // The new name is that of a renamed column in the midst of swapping two names.
  const bool is_taken = std::ranges::any_of(columns, [&](const NamedColumn& other) {
    return &other != &renamed && other.own.field_name(other.name) == renamed.name;
  });
  const bool keeps = had_field && (!gets_field || is_taken);
  if (!keeps && gets_field && (!had_field || ascii_lower(old_name) == ascii_lower(renamed.name)))
    return false;
  call([&] {
    const char* name = renamed.name.c_str();
    if (keeps) {
      ereport(NOTICE,
              errmsg("column \"%s\" of table \"%s\" still reads the field \"%s\"", name,
                     get_rel_name(table), old_name.c_str()),
              errhint("To read the field of its new name, drop its option \"renamed_from\"."));
    } else {
      ereport(WARNING,
              errmsg("column \"%s\" of table \"%s\" now reads the field of its new name", name,
                     get_rel_name(table)),
              errhint("To keep its values, give it the option renamed_from %s.",
                      quote_literal_cstr(old_name.c_str())));
    }
  });
  return keeps;
}

}  // namespace

void keep_field_after_rename(Oid table, const std::string& old_name, const std::string& new_name) {
  const std::vector<NamedColumn> columns = named_columns(table);
  const auto renamed = std::ranges::find(columns, new_name, &NamedColumn::name);
  if (renamed == columns.end()) return;
  const ColumnOptions& own = renamed->own;
  if (own.renamed_from == new_name) return change_renamed_from(table, new_name, DEFELEM_DROP, "");
  if (own.field || own.renamed_from || !goes_by_name(table, *renamed)) return;
  if (!parse_table_options(call(GetForeignTable, table)->options).fields.empty() ||
      would_lose_field(table, columns, *renamed, old_name))
    change_renamed_from(table, new_name, DEFELEM_ADD, old_name);
}

}  // namespace raw_fdw::pg
