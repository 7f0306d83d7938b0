#pragma once

#include <optional>
#include <string>

#include "base/bits.h"
#include "column/types.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Locates a value among a column's possible keys or strings. The two bounds are equal if no key
/// equals the value.
template <typename Key>
struct Bounds {
  Key not_below;  ///< The first key that is not less than the value.
  Key above;      ///< The first key that is greater than the value.
};

/// Locates `value`, of type `kind`, among the keys of a column of type `column`. The types may
/// differ if PostgreSQL can compare them. Returns nothing if the comparison needs the session's UTC
/// offset and the offset changes near the value, since the result then need not follow the keys'
/// order.
std::optional<Bounds<Int128>> key_bounds(TypeKind column, TypeKind kind, Datum value);

Bounds<std::string> string_bounds(TypeKind kind, Datum value);

}  // namespace raw_fdw::pg
