#include "pg/functions/inspection.h"

#include "io/confinement.h"
#include "io/local_file_system.h"
#include "io/zip/archives.h"
#include "pg/api/guard.h"
#include "pg/compat/privileges.h"
#include "pg/server/backend_host.h"
#include "pg/server/shared_memory.h"
#include "pg/table/derived_columns.h"
#include "scan/table_scan.h"

namespace raw_fdw::pg {
namespace {

const char* name_of_relation(Oid relation) {
  const char* name = get_rel_name(relation);
  if (name == nullptr) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
            errmsg("relation with OID %u does not exist", relation));
  }
  return name;
}

/// Lists a table's files. This works even if the table's options contradict each other.
std::vector<std::string> paths_of_table(Oid relation) {
  const std::optional<std::string> path =
      values_of(call(GetForeignTable, relation)->options).find("filename");
  BackendHost host;
  try {
    if (!path) return {};
    const Packing packing = parse_table_options(call(GetForeignTable, relation)->options).packing;
    return host
        .run_interruptibly(
            [&] { return list_table_files(local_file_system(), *path, packing, host); })
        .value_or(std::vector{*path});
  } catch (const Error&) {
  }
  return {};
}

}  // namespace

ResultSet::ResultSet(FunctionCallInfo fcinfo)
    : info_(reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo)) {
  call(InitMaterializedSRF, fcinfo, 0);
}

void ResultSet::add(std::initializer_list<std::optional<Datum>> row) const {
  constexpr size_t kMaxColumns = 24;
  if (static_cast<size_t>(info_->setDesc->natts) > row.size()) {
    throw Error(sqlstate::kFeatureNotSupported, "the extension is newer than its library")
        .with_hint("Install the newer library, and restart the server.");
  }
  std::array<Datum, kMaxColumns> values{};
  std::array<bool, kMaxColumns> nulls{};
  size_t column = 0;
  for (const std::optional<Datum>& value : row) {
    values.at(column) = value.value_or(0);
    nulls.at(column++) = !value;
  }
  call(tuplestore_putvalues, info_->setResult, info_->setDesc, values.data(), nulls.data());
}

bool with_selectable_table(Oid relation, const std::function<void(Relation)>& visit) {
  call([relation] {
    bool missing = false;
    const AclResult right = pg_class_aclcheck_ext(relation, GetUserId(), ACL_SELECT, &missing);
    if (!missing) aclcheck_error(right, OBJECT_FOREIGN_TABLE, get_rel_name(relation));
  });
  Relation opened = call(try_relation_open, relation, AccessShareLock);
  if (opened == nullptr) return false;
  const bool raw = is_raw_table(relation);
  if (raw) visit(opened);
  call(relation_close, opened, AccessShareLock);
  return raw;
}

bool with_table_files(Oid relation,
                      const std::function<void(Relation, std::span<const ListedFile>)>& visit) {
  return with_selectable_table(relation, [&](Relation opened) {
    const std::optional<Cache> shared = existing_cache();
    const uint64_t definition = definition_hash(opened);
    std::vector<ListedFile> files;
    for (std::string& path : paths_of_table(relation)) {
      std::optional<FileSummary> known =
          shared ? shared->summary(table_id(relation), path_hash(path)) : std::nullopt;
      if (known && (known->key.definition != definition || !is_allowed(path))) known.reset();
      files.push_back({std::move(path), std::move(known)});
    }
    visit(opened, files);
  });
}

std::map<uint32_t, Datum> column_names(Relation relation) {
  std::map<uint32_t, Datum> names;
  for (const AttrNumber attribute : file_attributes(relation))
    names.emplace(names.size(), name_datum(relation, attribute));
  const std::optional<Cache> shared = existing_cache();
  // A table whose options contradict each other has no Definition, and no derived column either.
  if (!shared ||
      shared->derived_columns({table_id(RelationGetRelid(relation)), definition_hash(relation)})
          .empty()) {
    return names;
  }
  const std::shared_ptr<const Definition> definition = describe_with_derived_columns(relation);
  const Table& table = definition->table;
  for (uint32_t column = table.base_columns(); column < table.types.size(); ++column) {
    if (const std::optional<std::string> name = name_of_column(*definition, column))
      names[column] =
          call([&] { return DirectFunctionCall1(namein, CStringGetDatum(name->c_str())); });
  }
  return names;
}

std::vector<Oid> owned_raw_tables(Oid relation) {
  const List* family = call([relation] {
    const char* name = name_of_relation(relation);
    if (!compat::owns_relation(relation)) {
      aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(get_rel_relkind(relation)), name);
    }
    LockRelationOid(relation, AccessShareLock);
    return find_all_inheritors(relation, AccessShareLock, nullptr);
  });
  std::vector<Oid> tables;
  for (int i = 0; i < list_length(family); ++i) {
    if (is_raw_table(list_nth_oid(family, i))) tables.push_back(list_nth_oid(family, i));
  }
  if (tables.empty()) throw_not_raw_table(relation);
  return tables;
}

void throw_not_raw_table(Oid relation) {
  throw Error(sqlstate::kWrongObjectType,
              in_quotes(call(name_of_relation, relation)) + " is not a raw_fdw table");
}

}  // namespace raw_fdw::pg
