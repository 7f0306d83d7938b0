#pragma once

// The messages for failed system calls on files. Each `error` is an errno.

#include <string>

#include "base/error.h"

namespace raw_fdw {

/// `action` follows the words "could not" in the message.
Error system_error(int error, const std::string& action);
/// `kind` is "file" or "directory".
Error open_error(int error, const char* kind, const std::string& path);
Error stat_error(int error, const std::string& path);
/// `kind` says what the path leads to instead, such as "a directory".
Error not_regular_error(const std::string& path, const std::string& kind);
Error too_many_files_error();
/// Whether an errno says no more than that nothing is at a path.
bool is_absence(int error);

}  // namespace raw_fdw
