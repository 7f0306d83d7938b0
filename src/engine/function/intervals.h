#pragma once

// Vectors carry an interval as an opaque string: the bytes of PostgreSQL's value. These kernels let
// a difference of timestamps pass from one operator to the next in that form.

namespace raw_fdw {

struct KernelCall;

/// Makes the interval that subtracting timestamps gives, from its microseconds.
void difference_to_interval_kernel(KernelCall& call);
/// Does the reverse. An interval that no such subtraction gives is left undecided.
void interval_to_difference_kernel(KernelCall& call);

/// The fields of any interval, as extract() has them. The epoch is in microseconds.
enum class IntervalField { Year, Month, Day, Epoch };
/// Gives the IntervalField that is its step's a.
void interval_field_kernel(KernelCall& call);

}  // namespace raw_fdw
