#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace raw_fdw {

/// So much of a file is searched for its declaration.
inline constexpr size_t kXmlDeclarationBytes = 256;

/// The encoding that an XML declaration at the start of `head` names, in lower case. Empty for
/// UTF-8, and for encodings of two or four bytes, in which the declaration could not be read so.
std::string declared_encoding(std::string_view head);

}  // namespace raw_fdw
