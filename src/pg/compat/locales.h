#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// Whether a collation sorts by bytes: C and POSIX do, and so do all of the builtin provider's.
bool collate_is_c(Oid collation);

/// Whether only ASCII has cases and classes under a collation.
bool ctype_is_c(Oid collation);

/// Whether lower() and upper() may map a character to several, or by its neighbours. They do under
/// ICU and pg_unicode_fast.
bool has_full_case_mapping(Oid collation);

/// Returns a collation's locale, or null for the database's default if the C library provides it.
/// The collation must not be C or POSIX.
const pg_locale_struct* locale_of(Oid collation);

}  // namespace raw_fdw::pg::compat
