#pragma once

// The syntax of an option that lists names or patterns: 'id, "full name"'.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw {

/// Words are separated by commas, and double-quoted where needed. Returns nothing for bad syntax.
std::optional<std::vector<std::string>> split_word_list(std::string_view text);

std::string spell_word_list(const std::vector<std::string>& words);

}  // namespace raw_fdw
