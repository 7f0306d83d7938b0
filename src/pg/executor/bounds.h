#pragma once

#include <optional>
#include <string>

#include "base/bits.h"
#include "column/types.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Where a value falls among a column's keys or strings. The two are equal if none equals it.
template <typename Key>
struct Bounds {
  Key not_below;  ///< The first that is not less than the value.
  Key above;      ///< The first that is greater.
};

/// For a value of another kind too, if PostgreSQL compares the two. Absent if the order is not that
/// of the keys, which happens around a change of the clocks.
std::optional<Bounds<Int128>> key_bounds(TypeKind column, TypeKind kind, Datum value);

Bounds<std::string> string_bounds(TypeKind kind, Datum value);

}  // namespace raw_fdw::pg
