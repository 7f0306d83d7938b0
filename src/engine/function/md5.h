#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace raw_fdw {

/// The digest that RFC 1321 defines.
std::array<uint8_t, 16> md5(std::string_view bytes);

}  // namespace raw_fdw
