#pragma once

// The kernels for the input and output functions of types.

#include "column/types.h"
#include "engine/expression/program.h"

namespace raw_fdw {

/// Returns the kernel that reads text as a `kind`, or null. A numeric comes as a wide decimal. Only
/// the spellings that the parsers of column/ take are decided.
Kernel input_kernel(TypeKind kind);

/// Returns the kernel that prints a `kind`, or null. Dates are in the ISO style, and floats have
/// their shortest spelling. A timestamptz is given as its local time and then as itself.
Kernel output_kernel(TypeKind kind);

}  // namespace raw_fdw
