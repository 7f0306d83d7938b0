#pragma once

#include <chrono>

#include "io/file_system.h"

namespace raw_fdw {

/// The server's own disks, within the allowed folders (see confinement.h). For the rules of
/// listing, see local_listing.h.
///
/// A path may lead into a ZIP archive as into a folder, though listing does not; see
/// zip/archives.h.
///
/// It opens only regular files, and refuses anything else without opening it. Opening blocks only
/// while another process gives up a lease on the file (see F_SETLEASE), for which the kernel allows
/// 45 seconds by default.
const FileSystem& local_file_system();

/// Sets the function that the calling thread polls while it waits for a lease. The function ends
/// the wait by throwing.
void set_interrupt_check(void (*check)());

/// Sets how long File::is_being_written() waits for the writer of what looks like a buffered log.
void set_log_pause(std::chrono::milliseconds pause);
inline constexpr std::chrono::milliseconds kUsualLogPause{1000};

}  // namespace raw_fdw
