#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw {

/// Returns the formats that a date or time such as `text` could have, going by its shape. The
/// named formats come first, and a format comes before the longer ones that start with it.
std::vector<std::string> time_formats_for(std::string_view text);

/// Whether `word` is the English name of a month or a weekday, or its abbreviation.
bool is_month_or_weekday(std::string_view word);

}  // namespace raw_fdw
