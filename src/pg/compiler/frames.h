#pragma once

#include <functional>
#include <optional>

#include "engine/window/plan.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Returns the column in which the sorted rows have an expression's values, if they can have them.
using AddInput = std::function<std::optional<uint32_t>(Expr* expression)>;

/// Returns the frame of a window whose first ORDER BY key, if any, is `key`. Returns nothing for
/// GROUPS, for EXCLUDE, and for an offset that is no constant or that PostgreSQL might refuse.
std::optional<Frame> compile_frame(const WindowClause& clause, Expr* key,
                                   const AddInput& add_input);

/// Whether each row lies within its own frame.
bool includes_current_row(const WindowClause& clause);

}  // namespace raw_fdw::pg
