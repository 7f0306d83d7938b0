#include "pg/attach/alterations.h"

#include "pg/api/guard.h"
#include "pg/attach/absent_names.h"
#include "pg/attach/renaming.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {
namespace {

std::vector<Oid> raw_tables_among(const std::vector<Oid>& named, bool with_children) {
  std::vector<Oid> tables;
  for (const Oid parent : named) {
    const List* family = with_children ? call(find_all_inheritors, parent, AccessShareLock, nullptr)
                                       : call(lappend_oid, NIL, parent);
    for (int i = 0; i < list_length(family); ++i) {
      if (is_raw_table(list_nth_oid(family, i))) tables.push_back(list_nth_oid(family, i));
    }
  }
  return tables;
}

}  // namespace

std::vector<Oid> keep_fields_after_rename(const RenameStmt& statement,
                                          const std::vector<Oid>& named) {
  if (statement.renameType != OBJECT_COLUMN && statement.renameType != OBJECT_ATTRIBUTE) return {};
  std::vector<Oid> tables = raw_tables_among(named, true);
  for (const Oid table : tables)
    keep_field_after_rename(table, statement.subname, statement.newname);
  return tables;
}

void check_alteration(const AlterTableStmt& statement, const std::vector<Oid>& named) {
  std::set<std::string> added_names;
  std::set<std::string> changed;
  bool changes_all = false;
  bool shifts = false;
  for (const AlterTableCmd* command : Items<AlterTableCmd>(statement.cmds)) {
    if (const auto* added = NODE_IF(ColumnDef, command->def);
        added != nullptr && command->subtype == AT_AddColumn)
      added_names.insert(added->colname);
    shifts |= command->subtype == AT_AddColumn || command->subtype == AT_DropColumn;
    const bool of_column = command->subtype == AT_AlterColumnGenericOptions;
    if (!of_column && command->subtype != AT_GenericOptions) continue;
    for (const DefElem* option : Items<DefElem>(NODE_IF(List, command->def))) {
      const std::string_view name = option->defname;
      if (of_column && (name == "field" || name == "renamed_from")) changed.insert(command->name);
      changes_all |= name == "fields" || name == "record_path" || name == "format";
    }
  }
  if (!shifts && !changes_all && changed.empty()) return;
  const auto is_added = [&](const std::string& name) { return added_names.contains(name); };
  const auto is_new = [&](const std::string& name) {
    return changes_all || is_added(name) || changed.contains(name);
  };
  for (const Oid table : raw_tables_among(named, shifts && statement.relation->inh)) {
    if (shifts) warn_of_shifted_columns(table, is_added);
    warn_of_absent_fields(table, is_new);
  }
}

}  // namespace raw_fdw::pg
