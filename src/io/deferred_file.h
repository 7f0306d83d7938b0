#pragma once

#include <memory>
#include <string>

#include "io/file_system.h"

namespace raw_fdw {

/// A file at a settled `version`, which is opened only if one of its bytes is read after all. If
/// the path leads to another version by then, reading raises File::changed_error(). `file_system`
/// must outlive the result.
std::unique_ptr<File> open_deferred(const FileSystem& file_system, const std::string& path,
                                    const FileVersion& version, bool append_only);

}  // namespace raw_fdw
