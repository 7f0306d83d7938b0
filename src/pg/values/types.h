#pragma once

#include "column/types.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The kind of a type's values, whatever its modifier.
TypeKind kind_of(Oid type);

/// Returns the usual SQL type for a kind, which must not be Other.
Oid type_of(TypeKind kind);

/// Returns the core's type for a column. The kind is Other if the core cannot apply the type
/// modifier.
ColumnType column_type(Oid type, int32 modifier, Charset charset = Charset::Utf8);

/// Returns the type of the vectors that carry a plan node's output column. Its numerics may have
/// any scale. The kind is Other if vectors cannot hold its values.
ColumnType vector_type(Oid type, int32 modifier);

/// Whether an error of a type's input function can be caught without a subtransaction.
bool has_catchable_input_errors(Oid type);

/// Throws unless the column's bad values can be skipped: by catching their errors, or as soft
/// errors.
void require_skippable_values(const FormData_pg_attribute& column);

}  // namespace raw_fdw::pg
