#pragma once

// Kernels for timestamps. They leave a row undecided unless its inputs are of the years 1 to 9999.

namespace raw_fdw {

struct KernelCall;

// These convert a timestamp by the TimeZone that is the step's data.
void to_local_kernel(KernelCall& call);
void to_utc_kernel(KernelCall& call);

/// Adds the step's a months. A day that the month lacks becomes its last.
void add_months_kernel(KernelCall& call);

/// Rounds the first input down to the second plus a multiple of the step's a, which is positive.
void bin_time_kernel(KernelCall& call);

/// Converts a double of seconds since 1970.
void from_epoch_kernel(KernelCall& call);

}  // namespace raw_fdw
