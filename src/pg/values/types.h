#pragma once

#include "column/types.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// The kind of a type's values, whatever its modifier.
TypeKind kind_of(Oid type);

/// The usual type of a kind other than Other.
Oid type_of(TypeKind kind);

/// How the core holds a column. A modifier that it cannot apply makes the kind Other.
ColumnType column_type(Oid type, int32 modifier, Charset charset = Charset::Utf8);

/// Throws unless an error of the type's input function can be caught without a subtransaction.
void require_harmless_input(const FormData_pg_attribute& column);

}  // namespace raw_fdw::pg
