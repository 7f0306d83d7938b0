#pragma once

// Lines whose fields lie at fixed positions, which count characters.

#include <cstdint>
#include <span>
#include <string_view>

namespace raw_fdw::csv {

/// The bytes of the first `characters` of `text`, or all of them.
size_t bytes_of_characters(std::string_view text, size_t characters, bool is_utf8);

/// The byte at which a word of `line` first crosses one of the ascending `boundaries`, or npos.
size_t find_crossing(std::string_view line, std::span<const uint32_t> boundaries, bool is_utf8);

}  // namespace raw_fdw::csv
