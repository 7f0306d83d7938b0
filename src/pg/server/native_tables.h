#pragma once

// Access to the native tables. raw_fdw._native_items has a row for each stored item, and
// raw_fdw._native_pieces holds the items' bytes.

#include "pg/compat/postgres.h"
#include "scan/native_store.h"

namespace raw_fdw::pg {

/// Returns null on a standby, where unlogged tables cannot be read, and in a database without the
/// extension.
NativeStore* native_tables();

/// Like native_tables(), but also returns null while raw_fdw.native_size is 0.
NativeStore* native_tables_in_use();

/// Takes the locks that make this transaction the only writer of a relation's items:
/// ShareUpdateExclusiveLock on the relation, which need not exist, and then RowExclusiveLock on
/// _native_items and _native_pieces. Returns false if a lock is taken and `wait` is false.
bool lock_native_items(Oid relation, bool wait);

/// Whether more may be stored. That is not so if the native tables' disk has less than twice
/// max_wal_size free, or if the tables have grown to twice raw_fdw.native_size and have no free
/// page.
bool has_disk_space_for_native();
/// Whether a relation's disk has at least twice max_wal_size free.
bool has_disk_space(Relation relation);

}  // namespace raw_fdw::pg
