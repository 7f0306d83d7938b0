#pragma once

#include <span>

#include "format/inference.h"

namespace raw_fdw::pg {

/// Moves the options that only attach has out of `options`. Throws for a bad value.
ColumnChoices take_column_choices(OptionValues& options);

/// Gives the columns the types that the user has chosen. Throws if `choices` names another column.
void apply_chosen_types(const ColumnChoices& choices, std::span<InferredColumn> columns);

}  // namespace raw_fdw::pg
