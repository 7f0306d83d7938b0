#include "pg/functions/tune.h"

#include "io/local_file_system.h"
#include "pg/api/extension_table.h"
#include "pg/api/owned.h"
#include "pg/compat/locales.h"
#include "pg/compiler/nodes.h"
#include "pg/functions/inspection.h"
#include "pg/load_into/sync.h"
#include "pg/load_into/target.h"
#include "pg/native/maintenance.h"
#include "pg/server/backend_host.h"
#include "pg/server/role.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/table/table_file.h"
#include "pg/values/datum.h"
#include "scan/table_scan.h"

namespace raw_fdw::pg {
namespace {

constexpr const char* kJustWritten = "The file has just been written to.";

struct IndexToBuild {
  IndexKey key;
  /// Whether the caller named the column. The index then covers all chunks, not only the hot ones.
  bool is_named;
};

std::vector<std::string> names_in(Datum array) {
  std::vector<std::string> names;
  for (const NullableDatum element : elements_of(array)) {
    if (element.isnull) throw Error(sqlstate::kNullValueNotAllowed, "a column name is NULL");
    names.emplace_back(text_of(element.value));
  }
  return names;
}

/// Returns the key of the index for the column `name`, or throws if the column cannot have one. An
/// ordered index also serves equality, so a hashed index is chosen only if the column's collation
/// does not sort bytewise.
IndexKey key_for(Relation relation, const Definition& definition, const std::string& name) {
  const std::string column_name =
      "column " + in_quotes(name) + " of table " + in_quotes(RelationGetRelationName(relation));
  const AttrNumber attribute = call(get_attnum, RelationGetRelid(relation), name.c_str());
  if (attribute == InvalidAttrNumber) {
    throw Error(sqlstate::kUndefinedColumn, column_name + " does not exist");
  }
  const std::optional<uint32_t> column = definition.column_of(attribute);
  if (!column || definition.table.types[*column].kind == TypeKind::Other) {
    throw Error(sqlstate::kFeatureNotSupported, column_name + " cannot be indexed")
        .with_detail(
            "Indexes are for booleans, numbers, dates, times, uuid and text that the file holds.");
  }
  if (definition.table.counts_rows(*column)) {
    throw Error(sqlstate::kFeatureNotSupported, column_name + " needs no index")
        .with_detail("A scan goes straight to the chunks that have the wanted row numbers.");
  }
  if (definition.table.index_method(*column) == IndexMethod::None) {
    throw Error(sqlstate::kNotInPrerequisiteState, column_name + " is not to be indexed")
        .with_hint("Drop or change the option \"index_method\" of the column or the table.");
  }
  const Oid collation = TupleDescAttr(RelationGetDescr(relation), attribute - 1)->attcollation;
  return {*column, OidIsValid(collation) && !call(compat::collate_is_c, collation)
                       ? Keying::Hashed
                       : Keying::Ordered};
}

/// Lists the indexes on the named columns, followed by the indexes that exist for the file or that
/// its queries have called for.
std::vector<IndexToBuild> list_indexes(Relation relation, const Definition& definition,
                                       const std::string& path,
                                       const std::vector<std::string>& names) {
  std::vector<IndexToBuild> indexes;
  const auto add = [&indexes](IndexToBuild index) {
    const auto same = [&](const IndexToBuild& other) { return other.key == index.key; };
    if (std::none_of(indexes.begin(), indexes.end(), same)) indexes.push_back(index);
  };
  for (const std::string& name : names) add({key_for(relation, definition, name), true});
  if (!definition.scan_settings().use_cache) {
    if (indexes.empty()) return indexes;
    throw Error(sqlstate::kNotInPrerequisiteState, "indexes need the cache")
        .with_hint("Turn on raw_fdw.enable_cache, and the table's option \"cache\".");
  }

  const std::optional<Cache> shared = existing_cache();
  const std::optional<FileSummary> known =
      shared ? shared->summary(definition.table.id, path_hash(path)) : std::nullopt;
  if (!known || known->key.definition != definition.table.definition) return indexes;
  for (uint32_t column = 0; column < known->columns.size(); ++column) {
    if (!definition.table.is_cacheable(column)) continue;
    for (const Keying keying : {Keying::Ordered, Keying::Hashed}) {
      if (known->columns[column].wants_index.at(static_cast<size_t>(keying))) {
        add({{column, keying}, false});
      }
    }
  }
  return indexes;
}

/// Waits up to four seconds for the file to settle, since only a settled file is indexed. Returns
/// false if the file is still fresh, which means that it is being written to.
bool wait_until_settled(const std::string& path) {
  constexpr int kMostWaits = 80;
  constexpr long kWaitMillis = 50;
  // The file is opened again each time, since an open file keeps the version at which it was
  // opened.
  for (int waits = 0; !local_file_system().open(path)->settled(); ++waits) {
    if (waits == kMostWaits) return false;
    call(WaitLatch, MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, kWaitMillis,
         PG_WAIT_EXTENSION);
    ResetLatch(MyLatch);
    check_for_interrupts();
  }
  return true;
}

void warn_not_indexed(Relation relation, AttrNumber attribute, TuneResult result) {
  const bool full = result == TuneResult::NoRoom;
  const char* reason = full ? "The arena has no room for the index."
                       : result == TuneResult::Unsettled
                           ? kJustWritten
                           : "The table was reset, or its file changed, meanwhile.";
  call([&] {
    ereport(
        WARNING, errcode(full ? ERRCODE_OUT_OF_MEMORY : ERRCODE_OBJECT_IN_USE),
        errmsg("column \"%s\" of table \"%s\" was not indexed",
               DatumGetCString(name_datum(relation, attribute)), RelationGetRelationName(relation)),
        errdetail("%s", reason),
        errhint("%s", full ? "Raise raw_fdw.cache_size." : "Try again later."));
  });
}

struct TuneHost final : BackendHost, Owned {};

struct TuneWork final : FileWork {
  using FileWork::FileWork;

  BackendHost host;
  ScanRequest request;
  std::optional<TableScan> scan;
};

/// Scans the file to cache the columns of the unfinished `indexes`, which must not be empty.
/// Returns false, without scanning, if the file has not settled.
bool read_columns(TuneWork& work, Relation relation, const std::string& path,
                  std::vector<IndexToBuild>& indexes) {
  const Definition& definition = *work.definition;
  if (!(definition.table.append_only || wait_until_settled(path)) || !work.file.open()->settled())
    return false;
  const ScanSettings settings = work.scan_settings();
  restore_native(definition, path, work.file.open()->version(), settings);
  TableScan& scan = work.scan.emplace(definition.table, work.file.open(), work.request, settings,
                                      cache(), work.host);
  // Finished indexes on other columns are left unprotected, so that they can be evicted to make
  // room for the named ones.
  IndexBuilder& builder = scan.file_scan().index_builder();
  if (indexes.front().is_named) {
    std::erase_if(indexes, [&](const IndexToBuild& index) {
      return !index.is_named && builder.is_finished(index.key);
    });
  }
  for (const IndexToBuild& index : indexes) {
    builder.protect(index.key);
    if (!builder.is_finished(index.key)) work.request.outputs.push_back(index.key.column);
  }
  work.host.progress.start(RelationGetRelid(relation), JobKind::Tune,
                           work.file.version().value().size());
  while (scan.next() != nullptr) {
  }
  return true;
}

/// Builds the indexes of one file. `warned` collects the columns that have had a warning, so that
/// each gets only one for the whole table.
void tune_file(Relation relation, const std::string& path, const std::vector<std::string>& names,
               std::set<uint32_t>& warned) {
  auto* work = Owned::make<TuneWork>(relation, path);
  std::vector<IndexToBuild> indexes = list_indexes(relation, *work->definition, path, names);
  const bool settled = !indexes.empty() && read_columns(*work, relation, path, indexes);
  for (const IndexToBuild& index : indexes) {
    const TuneResult result =
        work->scan ? work->scan->file_scan().index_builder().tune(index.key, index.is_named)
                   : TuneResult::Unsettled;
    if (result == TuneResult::Converged || result == TuneResult::NotWanted ||
        !warned.insert(index.key.column).second) {
      continue;
    }
    // If the file has settled, Unsettled can only mean that the arena had no room for its
    // directory.
    const Definition& definition = *work->definition;
    warn_not_indexed(relation,
                     definition.attributes[definition.table.source_column(index.key.column)],
                     settled && result == TuneResult::Unsettled ? TuneResult::NoRoom : result);
  }
  Owned::destroy(work);
}

void warn_not_loaded(Relation relation, const char* reason) {
  call([&] {
    ereport(WARNING,
            errmsg("table \"%s\" was not wholly loaded", RelationGetRelationName(relation)),
            errdetail("%s", reason));
  });
}

/// Stores all of the table's chosen columns and its synopsis in the native tables, after making
/// room for them.
void finish_native(Relation relation) {
  const Oid id = RelationGetRelid(relation);
  if (native_tables() == nullptr) return;
  lock_native_items(id, true);
  const NativeInventory inventory;
  if (!inventory.plan) return;
  std::vector<StoreJob> jobs = inventory.plan->jobs(id, false);
  std::vector<NativeRange> removals = inventory.plan->removals(jobs);
  removals.insert(removals.end(), inventory.garbage.begin(), inventory.garbage.end());
  std::ranges::copy_if(inventory.synopses, std::back_inserter(jobs),
                       [id](const StoreJob& job) { return job.key.table.relation == id; });
  int64_t room = inventory.room();
  for (const NativeRange& range : removals) {
    if (lock_native_items(range.relation.value(), false)) remove_slice(range, room, HUGE_VAL);
  }

  const std::shared_ptr<const Definition> definition = Definition::of(relation);
  auto* host = Owned::make<TuneHost>();
  for (const StoreJob& job : jobs) {
    // Do not wait for an append_only file: it seldom settles, and its next line would undo the
    // work.
    if (definition->table.append_only && !job.key.version.settled()) continue;
    if (!job.key.version.settled()) wait_until_settled(job.path);
    host->progress.start(id, JobKind::Tune, job.key.version.size());
    StoreJobState state{job};
    const StoreResult result = store_slice(relation, state, room, HUGE_VAL, *host);
    if (result == StoreResult::Done || result == StoreResult::NotWanted) continue;
    warn_not_loaded(relation, result == StoreResult::NoRoom ? "raw_fdw.native_size is used up."
                              : result == StoreResult::NoDiskSpace ? kNoDiskSpace
                                                                   : kJustWritten);
    break;
  }
  Owned::destroy(host);
}

/// Brings the table's `load_into` target up to date, if it has one.
void finish_load_into(Relation relation) {
  if (!target_name(RelationGetRelid(relation))) return;
  begin_load_into(relation);
  const std::shared_ptr<const Definition> definition = Definition::of(relation);
  auto* host = Owned::make<TuneHost>();
  for (const std::string& path : definition->paths()) {
    if (!definition->table.append_only && !wait_until_settled(path)) break;
  }
  as_owner_of(relation, [&] {
    if (sync_target(relation, *host, HUGE_VAL, true).unsettled) {
      warn_not_loaded(relation, kJustWritten);
    }
  });
  Owned::destroy(host);
}

}  // namespace

Datum tune(FunctionCallInfo fcinfo) {
  if (PG_ARGISNULL(0)) PG_RETURN_NULL();
  const std::vector<std::string> names =
      PG_ARGISNULL(1) ? std::vector<std::string>() : names_in(PG_GETARG_DATUM(1));
  for (const Oid table : owned_raw_tables(PG_GETARG_OID(0))) {
    Relation relation = call(relation_open, table, NoLock);
    std::set<uint32_t> warned;
    for (const std::string& path : Definition::of(relation)->paths())
      tune_file(relation, path, names, warned);
    if (may_write()) {
      finish_native(relation);
      finish_load_into(relation);
    }
    call(relation_close, relation, NoLock);
  }
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
