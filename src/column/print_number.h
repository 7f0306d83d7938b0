#pragma once

// Numbers as text that PostgreSQL reads back exactly.

#include <string>

#include "base/bits.h"

namespace raw_fdw {

/// Appends an integer, whose magnitude must be below 2^64 * 10.
void append_whole(std::string& out, Int128 value);

/// Appends the shortest spelling of `value`. If `single`, the value is spelt as a float4.
void append_real(std::string& out, double value, bool single);

}  // namespace raw_fdw
