#pragma once

#include <string>
#include <string_view>

namespace raw_fdw {

/// If `head` starts a well-known kind of file that cannot be read as it is, returns advice for the
/// user. Otherwise returns an empty string.
std::string hint_for_unsupported_format(std::string_view head);

}  // namespace raw_fdw
