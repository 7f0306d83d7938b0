#pragma once

// Results and errors that differ between versions. raw_fdw gives those of the server that it is in.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// Whether a whole power of a numeric has 16 significant digits, and not 16 fractional ones.
inline constexpr bool kPowersHaveSignificantDigits = PG_VERSION_NUM >= 160000;

/// Whether COPY calls a delimiter or a quote in its NULL string an invalid value, and not an
/// unsupported feature.
inline constexpr bool kSyntaxInNullIsInvalidValue = PG_VERSION_NUM >= 170000;

}  // namespace raw_fdw::pg::compat
