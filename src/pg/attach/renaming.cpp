#include "pg/attach/renaming.h"

#include "base/ascii.h"
#include "pg/api/guard.h"
#include "pg/attach/field_lookup.h"
#include "pg/table/field_list.h"

extern "C" {
#include <access/table.h>
#include <catalog/indexing.h>
#include <catalog/pg_foreign_table.h>
#include <utils/inval.h>
}

namespace raw_fdw::pg {
namespace {

/// Changes an option in attribute `number` of a catalog row. The catalog is written directly, since
/// an ALTER statement would need USAGE on the schema of each child table, which renaming a column
/// of the parent does not need.
void change_option(Oid catalog_id, HeapTuple old_row, int number, const char* name,
                   DefElemAction action, const std::string& value) {
  call([&] {
    Relation catalog = table_open(catalog_id, RowExclusiveLock);
    bool is_null = false;
    const Datum old_options = heap_getattr(old_row, number, RelationGetDescr(catalog), &is_null);
    DefElem* change = makeDefElemExtended(nullptr, pstrdup(name),
                                          as_node(makeString(pstrdup(value.c_str()))), action, -1);
    Datum options = transformGenericOptions(catalog_id, is_null ? 0 : old_options,
                                            lappend(NIL, change), InvalidOid);
    is_null = options == 0;
    HeapTuple row = heap_modify_tuple_by_cols(old_row, RelationGetDescr(catalog), 1, &number,
                                              &options, &is_null);
    CatalogTupleUpdate(catalog, &row->t_self, row);
    table_close(catalog, RowExclusiveLock);
    CommandCounterIncrement();
  });
}

void change_renamed_from(Oid table, const std::string& column, DefElemAction action,
                         const std::string& value) {
  change_option(AttributeRelationId, call(SearchSysCacheCopyAttName, table, column.c_str()),
                Anum_pg_attribute_attfdwoptions, "renamed_from", action, value);
}

void set_listed_fields(Oid table, const std::vector<std::string>& fields) {
  HeapTuple row =
      call([table] { return SearchSysCacheCopy1(FOREIGNTABLEREL, ObjectIdGetDatum(table)); });
  call(CacheInvalidateRelcacheByRelid, table);
  change_option(ForeignTableRelationId, row, Anum_pg_foreign_table_ftoptions, "fields", DEFELEM_SET,
                spell_field_list(fields));
}

bool is_read_by_another(const std::vector<NamedColumn>& columns, const NamedColumn& renamed,
                        const std::string& field) {
  return std::ranges::any_of(columns, [&](const NamedColumn& other) {
    return &other != &renamed && other.own.field_name(other.name) == field;
  });
}

void report_kept_field(Oid table, const std::string& column, const std::string& field) {
  call([&] {
    ereport(NOTICE,
            errmsg("column \"%s\" of table \"%s\" still reads the field \"%s\"", column.c_str(),
                   get_rel_name(table), field.c_str()),
            errhint("To read the field of its new name, drop its option \"renamed_from\"."));
  });
}

/// For a table with the option "fields". If the files have the column's new name but not its old
/// one, lets the column and the list use the new name, and returns true.
bool follow_files(Oid table, TableOptions options, const std::vector<NamedColumn>& columns,
                  const NamedColumn& renamed, const std::string& old_name) {
  using enum FieldFinding::Presence;
  if (is_read_by_another(columns, renamed, renamed.name)) return false;
  if (look_up_fields(table, {{old_name, renamed.own}})[0].presence != Absent) return false;
  const std::optional<uint32_t> old_place = find_listed(options, old_name);
  if (find_listed(options, renamed.name)) {
    // If both names are listed, they are two fields. The old field may be rare, or have no name in
    // the header.
    if (old_place) report_kept_field(table, renamed.name, old_name);
    return !old_place;
  }
  if (look_up_fields(table, {renamed})[0].presence != Found) return false;
  if (old_place && !is_read_by_another(columns, renamed, options.fields[*old_place])) {
    options.fields[*old_place] = renamed.name;
    set_listed_fields(table, options.fields);
  }
  return true;
}

/// For a table without the option "fields". Also reports the outcome to the user.
bool would_lose_field(Oid table, const std::vector<NamedColumn>& columns,
                      const NamedColumn& renamed, const std::string& old_name) {
  using enum FieldFinding::Presence;
  const std::vector<FieldFinding> findings =
      look_up_fields(table, {{old_name, renamed.own}, renamed});
  const bool had_field = findings[0].presence == Found;
  const bool gets_field = findings[1].presence == Found;
  // While two columns swap names, the new name is still the field of the other renamed column.
  const bool is_taken = is_read_by_another(columns, renamed, renamed.name);
  const bool keeps = had_field && (!gets_field || is_taken);
  if (!keeps && gets_field && (!had_field || ascii_lower(old_name) == ascii_lower(renamed.name)))
    return false;
  if (keeps) {
    report_kept_field(table, renamed.name, old_name);
    return true;
  }
  call([&] {
    ereport(WARNING,
            errmsg("column \"%s\" of table \"%s\" now reads the field of its new name",
                   renamed.name.c_str(), get_rel_name(table)),
            errhint("To keep its values, give it the option renamed_from %s.",
                    quote_literal_cstr(old_name.c_str())));
  });
  return false;
}

}  // namespace

void keep_field_after_rename(Oid table, const std::string& old_name, const std::string& new_name) {
  const std::vector<NamedColumn> columns = named_columns(table);
  const auto renamed = std::ranges::find(columns, new_name, &NamedColumn::name);
  if (renamed == columns.end()) return;
  const ColumnOptions& own = renamed->own;
  if (own.renamed_from == new_name) return change_renamed_from(table, new_name, DEFELEM_DROP, "");
  if (own.field || own.renamed_from || !goes_by_name(table, *renamed)) return;
  const TableOptions options = parse_table_options(call(GetForeignTable, table)->options);
  if (options.fields.empty() ? would_lose_field(table, columns, *renamed, old_name)
                             : !follow_files(table, options, columns, *renamed, old_name))
    change_renamed_from(table, new_name, DEFELEM_ADD, old_name);
}

}  // namespace raw_fdw::pg
