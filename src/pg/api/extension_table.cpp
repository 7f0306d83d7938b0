#include "pg/api/extension_table.h"
#include "pg/compat/storage.h"

namespace raw_fdw::pg {
namespace {

constexpr size_t kMaxColumns = 12;

}  // namespace

Oid ExtensionTable::find(const char* name) {
  static std::array<Oid, 4> members{};
  static size_t next_member = 0;
  Oid table = InvalidOid;
  uninterrupted([&] {
    const Oid schema = get_namespace_oid("raw_fdw", true);
    table = OidIsValid(schema) ? get_relname_relid(name, schema) : InvalidOid;
    if (!OidIsValid(table) || std::find(members.begin(), members.end(), table) != members.end()) {
      return;
    }
    // Where the extension is not installed, anyone may have made a table of this name.
    const Oid extension = get_extension_oid("raw_fdw", true);
    if (OidIsValid(extension) && getExtensionOfObject(RelationRelationId, table) == extension) {
      members[next_member++ % members.size()] = table;
    } else {
      table = InvalidOid;
    }
  });
  return table;
}

bool ExtensionTable::use(const char* name, LOCKMODE mode,
                         const std::function<void(ExtensionTable&)>& work) {
  const Oid id = find(name);
  ExtensionTable table;
  uninterrupted([&] {
    if (!OidIsValid(id) || !ConditionalLockRelationOid(id, mode)) return;
    table.heap = try_relation_open(id, NoLock);
    const Oid index = table.heap != nullptr ? compat::primary_key_of(table.heap) : InvalidOid;
    if (OidIsValid(index) && ConditionalLockRelationOid(index, mode)) {
      table.index_ = index_open(index, NoLock);
    }
  });
  try {
    if (table.index_ != nullptr) work(table);
  } catch (PostgresError& error) {
    const int code = error.data->sqlerrcode;
    if ((code == ERRCODE_DATA_CORRUPTED || code == ERRCODE_INDEX_CORRUPTED) &&
        !RelationIsPermanent(table.heap)) {
      error.data->hint = const_cast<char*>(
          "That is only a cache. Run: TRUNCATE raw_fdw._native_items, raw_fdw._native_pieces;");
    }
    throw;
  }
  uninterrupted([&] {
    const LOCKMODE released = mode == AccessShareLock ? mode : NoLock;
    if (table.index_ != nullptr) index_close(table.index_, released);
    if (table.heap != nullptr) relation_close(table.heap, released);
    if (released == NoLock) CommandCounterIncrement();
  });
  return table.index_ != nullptr;
}

IndexScanDesc ExtensionTable::begin_scan(std::span<const Datum> key) const {
  std::array<ScanKeyData, kMaxColumns> conditions;
  const int count = static_cast<int>(key.size());
  for (int i = 0; i < count; ++i) {
    const Oid type = index_->rd_opcintype[i];
    const RegProcedure equal = type == INT8OID ? F_INT8EQ : type == INT4OID ? F_INT4EQ : F_OIDEQ;
    ScanKeyInit(&conditions[i], static_cast<AttrNumber>(i + 1), BTEqualStrategyNumber, equal,
                key[i]);
  }
  IndexScanDesc scan = compat::begin_index_scan(heap, index_, SnapshotSelf, count);
  index_rescan(scan, conditions.data(), count, nullptr, 0);
  return scan;
}

void ExtensionTable::scan(std::span<const Datum> key,
                          const std::function<bool(HeapTuple)>& visit) const {
  IndexScanDesc scan = nullptr;
  TupleTableSlot* slot = nullptr;
  uninterrupted([&] {
    scan = begin_scan(key);
    slot = table_slot_create(heap, nullptr);
  });
  HeapTuple row = nullptr;
  do {
    uninterrupted([&] {
      const bool found = index_getnext_slot(scan, ForwardScanDirection, slot);
      row = found ? ExecFetchSlotHeapTuple(slot, false, nullptr) : nullptr;
    });
  } while (row != nullptr && visit(row));
  uninterrupted([&] {
    ExecDropSingleTupleTableSlot(slot);
    index_endscan(scan);
  });
}

Datum ExtensionTable::value(HeapTuple row, int column) const {
  bool is_null = false;
  return heap_getattr(row, column, RelationGetDescr(heap), &is_null);
}

void ExtensionTable::insert(std::span<const Datum> values, BulkInsertState bulk) const {
  if (values.size() != static_cast<size_t>(RelationGetNumberOfAttributes(heap))) {
    throw Error(sqlstate::kFeatureNotSupported, "the extension's version is not its library's")
        .with_hint("Restart the server, and run ALTER EXTENSION raw_fdw UPDATE.");
  }
  uninterrupted([&] {
    std::array<bool, kMaxColumns> nulls{};
    auto* columns = const_cast<Datum*>(values.data());
    HeapTuple row = heap_form_tuple(RelationGetDescr(heap), columns, nulls.data());
    heap_insert(heap, row, GetCurrentCommandId(true), 0, bulk);
    // The primary key consists of the table's first columns, and a B-tree needs no IndexInfo.
    index_insert(index_, columns, nulls.data(), &row->t_self, heap, UNIQUE_CHECK_YES, false,
                 nullptr);
    heap_freetuple(row);
  });
}

void ExtensionTable::remove(ItemPointerData row) const {
  uninterrupted([&] { simple_heap_delete(heap, &row); });
}

bool may_write() { return !XactReadOnly && !IsInParallelMode() && !call(RecoveryInProgress); }

}  // namespace raw_fdw::pg
