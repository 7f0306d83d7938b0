#pragma once

#include <string>
#include <string_view>

namespace raw_fdw {

/// If `head` starts a well-known kind of file that is no plain text, says what to do about it.
/// Otherwise empty.
std::string hint_for_foreign_format(std::string_view head);

}  // namespace raw_fdw
