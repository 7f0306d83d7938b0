#pragma once

// What the names of columns and keys say, and how messages list them.

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw {

/// The words of a name, in lower case. Digits, punctuation and capitals part them, as in next_page
/// and nextPage.
std::vector<std::string> words_of_name(std::string_view name);

/// Whether `word` is in `list`, whose entries are parted by spaces. A star at either end of an
/// entry stands for any letters.
bool is_listed_word(std::string_view word, std::string_view list);

/// Whether any of the words of `name` is in `list`.
bool has_listed_word(std::string_view name, std::string_view list);

/// Returns text such as `column "a"`, or `columns "a", "b" and 3 more`.
std::string name_columns(std::span<const std::string> names);

}  // namespace raw_fdw
