#pragma once

// The native tables: raw_fdw._native_items, and the bytes of those in raw_fdw._native_pieces.

#include "pg/api/postgres.h"
#include "scan/native_store.h"

namespace raw_fdw::pg {

/// Null on a standby, where unlogged tables cannot be read, and where the extension is missing.
NativeStore* native_tables();

/// The same, but also null while raw_fdw.native_size is 0.
NativeStore* native_tables_in_use();

/// Makes this transaction the only one that writes a relation's items, and returns whether it is.
/// The relation need not exist.
bool lock_native_items(Oid relation, bool wait);

/// Whether the disk of the native tables has at least twice max_wal_size free, and they have not
/// grown to twice their budget with no page free.
bool has_disk_space_for_native();
/// Whether a relation's disk has at least twice max_wal_size free.
bool has_disk_space(Relation relation);

}  // namespace raw_fdw::pg
