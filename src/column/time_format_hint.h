#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace raw_fdw {

/// Translates a format of Java, Moment.js or strftime to the format of to_timestamp that means the
/// same, for a hint. Returns nothing unless the translation differs from `format` and can read
/// `value`.
std::optional<std::string> intended_time_format(std::string_view format, std::string_view value);

}  // namespace raw_fdw
