#pragma once

#include "format/findings.h"

namespace raw_fdw::pg {

/// Moves the options that only attach has out of `options`. Throws for a bad value.
ColumnChoices take_column_choices(OptionValues& options);

}  // namespace raw_fdw::pg
