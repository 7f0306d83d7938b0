#pragma once

#include "io/file_system.h"

namespace raw_fdw {

/// The server's own disks, as far as they are allowed (see confinement.h). For what it lists, see
/// local_listing.h.
///
/// It opens only regular files, and refuses anything else without opening it. Opening blocks only
/// while another process gives up a lease on the file, which the kernel allows 45 seconds by
/// default.
const FileSystem& local_file_system();

/// Gives the calling thread a function that ends that wait by throwing.
void set_interrupt_check(void (*check)());

}  // namespace raw_fdw
