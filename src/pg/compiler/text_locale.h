#pragma once

// Tables of what a collation does with each character. The backend makes them through PostgreSQL's
// own functions, once for each process, so that threads can use them.

#include <memory>
#include <optional>

#include "engine/function/case_map.h"
#include "engine/function/regex_syntax.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Absent if the database has a multibyte encoding other than UTF-8.
std::optional<Characters> database_characters();

enum class LetterCase : uint8_t { Lower, Upper };

/// Returns what lower() or upper() makes of `text`, in the current memory context.
std::string_view change_case(std::string_view text, LetterCase wanted, Oid collation);

/// Returns null if the collation maps many characters by their neighbours, as ICU does for Turkish,
/// Lithuanian and Greek.
std::shared_ptr<const CaseMap> case_map(LetterCase wanted, Oid collation);

/// Absent if regular expressions cannot run on vectors under this collation.
std::optional<RegexLocale> regex_locale(Oid collation);

/// Whether PostgreSQL compiles a regular expression without an error.
bool is_valid_regex(std::string_view pattern, bool ignores_case, Oid collation);

}  // namespace raw_fdw::pg
