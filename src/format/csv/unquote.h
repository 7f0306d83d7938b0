#pragma once

#include <cstddef>

#include "base/cancellation.h"
#include "column/types.h"
#include "format/csv/dialect.h"

namespace raw_fdw::csv {

/// Removes the quotes and escapes of a csv field, in place, by COPY's rules: a quote opens quoting
/// anywhere in a field, and the escape counts only inside quotes.
Field unquote(char* text, size_t size, const Dialect& dialect, const Cancellation& cancellation);

/// Replaces the backslash sequences of a field of format text, in place.
Field unescape(char* text, size_t size, const Dialect& dialect, const Cancellation& cancellation);

/// Whether all of a field lies within quotes.
bool is_well_quoted(std::string_view field, const Dialect& dialect);

/// Whether quotes enclose a field that has other quotes within it, which are not escaped. False for
/// text such as "A" and "B", whose quotes are better explained as quotation marks.
bool has_inner_quotes(std::string_view field, const Dialect& dialect);

}  // namespace raw_fdw::csv
