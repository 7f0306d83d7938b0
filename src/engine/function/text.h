#pragma once

// Kernels that cut, search and join text. Most are only reached through text_kernels().

#include "engine/function/by_row.h"

namespace raw_fdw {

/// Joins any number of inputs.
void concatenate_kernel(KernelCall& call);

}  // namespace raw_fdw
