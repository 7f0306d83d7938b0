#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace raw_fdw {

/// This many leading bytes of a file are searched for its declaration.
inline constexpr size_t kXmlDeclarationBytes = 256;

/// The encoding that an XML declaration at the start of `head` names, in lower case. Empty for
/// UTF-8, and for encodings of two or four bytes, in which the declaration could not have been read
/// as ASCII.
std::string declared_encoding(std::string_view head);

}  // namespace raw_fdw
