#pragma once

// Numbers as text that PostgreSQL reads back exactly.

#include <string>

#include "base/bits.h"

namespace raw_fdw {

/// Its magnitude is below 2^64 * 10.
void append_whole(std::string& out, Int128 value);

/// The shortest spelling; if `single`, of the float that `value` is.
void append_real(std::string& out, double value, bool single);

}  // namespace raw_fdw
