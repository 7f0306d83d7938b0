#pragma once

// A column may be spelt differently below a join, in its conditions and in its output; see
// compat/nulling.h. PostgreSQL allows for that in its own joins. A custom scan has one list of
// columns, and all its expressions must spell them alike.

#include <optional>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Returns the columns of both sides, spelt as the output of `join` does if it needs them. Returns
/// nothing if the output spells a column in two ways.
std::optional<List*> spell_columns(const RelOptInfo* join, const Path* left, const Path* right);

/// Returns a copy of `expressions` that spells each column as `spellings` does.
List* respell_columns(List* expressions, List* spellings);

}  // namespace raw_fdw::pg
