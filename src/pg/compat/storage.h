#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// The number of a relation's files, which changes when the relation is truncated or rewritten.
Oid file_number_of(Relation relation);

/// The folder of a relation's files, relative to the data directory.
const char* folder_of(Relation relation);

Oid primary_key_of(Relation relation);

IndexScanDesc begin_index_scan(Relation heap, Relation index, Snapshot snapshot, int keys);

/// Returns what GetBulkInsertState does, but with a ring of buffers that the caller keeps.
BulkInsertStateData bulk_insert_state(BufferAccessStrategy ring);

}  // namespace raw_fdw::pg::compat
