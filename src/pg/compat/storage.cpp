#include "pg/compat/storage.h"

namespace raw_fdw::pg::compat {

Oid file_number_of(Relation relation) {
#if PG_VERSION_NUM >= 160000
  return relation->rd_locator.relNumber;
#else
  return relation->rd_node.relNode;
#endif
}

const char* folder_of(Relation relation) {
#if PG_VERSION_NUM >= 160000
  return GetDatabasePath(relation->rd_locator.dbOid, relation->rd_locator.spcOid);
#else
  return GetDatabasePath(relation->rd_node.dbNode, relation->rd_node.spcNode);
#endif
}

Oid primary_key_of(Relation relation) {
#if PG_VERSION_NUM >= 180000
  return RelationGetPrimaryKeyIndex(relation, false);
#else
  return RelationGetPrimaryKeyIndex(relation);
#endif
}

IndexScanDesc begin_index_scan(Relation heap, Relation index, Snapshot snapshot, int keys) {
#if PG_VERSION_NUM >= 180000
  return index_beginscan(heap, index, snapshot, nullptr, keys, 0);
#else
  return index_beginscan(heap, index, snapshot, keys, 0);
#endif
}

BulkInsertStateData bulk_insert_state(BufferAccessStrategy ring) {
  // Every field is named, so that the compiler warns of a new one.
#if PG_VERSION_NUM >= 160000
  return {.strategy = ring,
          .current_buf = InvalidBuffer,
          .next_free = InvalidBlockNumber,
          .last_free = InvalidBlockNumber,
          .already_extended_by = 0};
#else
  return {.strategy = ring, .current_buf = InvalidBuffer};
#endif
}

}  // namespace raw_fdw::pg::compat
