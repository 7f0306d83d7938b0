#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace raw_fdw {

/// If `format` makes sense as one of Java, Moment.js or strftime: the format of to_timestamp that
/// means the same, provided that it differs and reads `value`.
std::optional<std::string> intended_time_format(std::string_view format, std::string_view value);

}  // namespace raw_fdw
