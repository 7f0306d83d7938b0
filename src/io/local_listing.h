#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/cancellation.h"

namespace raw_fdw {

/// The regular files of a folder or a glob, sorted by their bytes. Nothing for any other path, such
/// as one that exists as written and is no folder, or one that is not allowed.
///
/// A folder gives all files below it, but for names that start with a dot or an underscore. In a
/// glob, `*` and `?` match within a name, though not a first dot, and `**` any number of folders.
/// That passes over links, and folders that start with an underscore.
///
/// A file is listed under each path that leads to it without a cycle. No file is left out because
/// of an error: whatever may exist but cannot be examined is raised.
std::optional<std::vector<std::string>> list_local_files(
    const std::string& path, const Cancellation& cancellation = never_cancelled());

/// The regular files directly in a folder, by the same rules.
std::vector<std::string> list_local_folder(const std::string& path,
                                           const Cancellation& cancellation);

}  // namespace raw_fdw
