#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// The range table index of the one table that a foreign scan for an upper stage reads.
Index scanned_table(const ForeignScan* scan);

/// Opens a table of the range table. The executor closes it.
Relation open_scanned_table(EState* executor, Index table);

/// The children of an Append that are left after pruning by the current parameters.
Bitmapset* unpruned_children(PartitionPruneState* pruning);

/// From 18 on, EXPLAIN fails at a window function that no WindowAgg computes. So this replaces
/// those in a custom scan's list of columns by aggregates, which print alike but for their OVER.
/// The plan is changed in place, since its parents refer to it. Its execution needs only the
/// columns' types.
void make_windows_explainable(CustomScan* scan);

/// Makes a hash table of virtual tuples in the current memory context. Each entry has a number.
TupleHashTable make_numbered_tuples(TupleDesc shape, AttrNumber* columns, const Oid* equalities,
                                    FmgrInfo* hashes, Oid* collations, MemoryContext row_memory);
size_t& number_of(TupleHashTable table, TupleHashEntry entry);

}  // namespace raw_fdw::pg::compat
