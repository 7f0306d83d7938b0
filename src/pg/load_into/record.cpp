#include "pg/load_into/record.h"

#include "base/sealed_record.h"
#include "pg/api/extension_table.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

constexpr const char* kLoads = "_loads";

enum LoadColumn { kSource = 1, kTarget, kRows, kState };

struct State {
  static constexpr uint32_t kVersion = 1;

  LoadRecord record;
  uint64_t origin = 0;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(origin, record.contents, record.append_only, record.target_id,
          record.index_and_trigger_count, record.target_relfilenode, record.settings, record.files);
  }
};

/// Identifies the cluster, database and transaction that write a row. The row stores this hash, so
/// a copy can be recognized: its xmin gives another hash.
uint64_t origin_of(TransactionId writer) {
  return mix_hash(mix_hash(call(GetSystemIdentifier), MyDatabaseId), writer);
}

void use_loads(LOCKMODE mode, const std::function<void(ExtensionTable&)>& work) {
  const Oid table = ExtensionTable::find(kLoads);
  if (!OidIsValid(table)) return;
  call(LockRelationOid, table, mode);
  if (!ExtensionTable::use(kLoads, mode, work)) {
    throw Error(sqlstate::kLockNotAvailable, "could not lock table \"raw_fdw._loads\"");
  }
}

/// The lock that a restoring connection holds. It is an advisory lock, since no abort releases
/// those. SQL's advisory lock functions cannot name this tag.
LOCKTAG restore_lock() {
  LOCKTAG tag;
  SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, ExtensionTable::find(kLoads), 0, 3);
  return tag;
}

void remove_row(const ExtensionTable& loads, Oid source) {
  loads.scan(std::array{ObjectIdGetDatum(source)}, [&loads](HeapTuple row) {
    loads.remove(row->t_self);
    return false;
  });
}

}  // namespace

std::vector<Oid> list_loads() {
  std::vector<Oid> sources;
  use_loads(AccessShareLock, [&sources](const ExtensionTable& loads) {
    loads.scan({}, [&](HeapTuple row) {
      sources.push_back(DatumGetObjectId(loads.value(row, kSource)));
      return true;
    });
  });
  return sources;
}

void announce_restore() {
  const LOCKTAG tag = restore_lock();
  call(LockAcquire, &tag, ShareLock, true, false);
}

bool is_being_restored() {
  const LOCKTAG tag = restore_lock();
  if (call(LockAcquire, &tag, ExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL) return true;
  call(LockRelease, &tag, ExclusiveLock, false);
  return false;
}

std::optional<LoadRecord> read_load(Oid source) {
  std::optional<LoadRecord> found;
  use_loads(AccessShareLock, [&](const ExtensionTable& loads) {
    loads.scan(std::array{ObjectIdGetDatum(source)}, [&](HeapTuple row) {
      const Datum rows = loads.value(row, kRows);
      State state = unseal<State>(text_of(loads.value(row, kState)), rows).value_or(State());
      LoadRecord& record = found.emplace(std::move(state.record));
      record.source = source;
      record.target = text_of(loads.value(row, kTarget));
      record.rows = DatumGetInt64(rows);
      record.copied = state.origin != origin_of(HeapTupleHeaderGetRawXmin(row->t_data));
      return false;
    });
  });
  return found;
}

void write_load(const LoadRecord& record) {
  use_loads(RowExclusiveLock, [&record](const ExtensionTable& loads) {
    remove_row(loads, record.source);
    const Datum rows = Int64GetDatum(record.rows);
    const std::string state = seal(State{record, origin_of(call(GetCurrentTransactionId))}, rows);
    loads.insert(std::array{ObjectIdGetDatum(record.source), text_datum(record.target), rows,
                            text_datum(state)});
  });
}

void remove_load(Oid source) {
  use_loads(RowExclusiveLock, [source](const ExtensionTable& loads) { remove_row(loads, source); });
}

}  // namespace raw_fdw::pg
