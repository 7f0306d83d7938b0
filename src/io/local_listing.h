#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/cancellation.h"

namespace raw_fdw {

/// Lists the regular files of a folder or a glob, sorted by the bytes of their paths. Returns
/// nothing for any other path, such as one that exists as written and is no folder, or one that is
/// not allowed.
///
/// A folder gives all files below it, except under names that start with a dot or an underscore. In
/// a glob, `*` and `?` match within a name, though not a leading dot. `**` matches any number of
/// folders, but skips links and folders that start with an underscore.
///
/// A file is listed under each path that leads to it without a cycle. No file is left out because
/// of an error: anything that may exist but cannot be examined raises an error.
std::optional<std::vector<std::string>> list_local_files(
    const std::string& path, const Cancellation& cancellation = never_cancelled());

/// Lists the regular files directly in a folder, by the rules of list_local_files().
std::vector<std::string> list_local_folder(const std::string& path,
                                           const Cancellation& cancellation);

}  // namespace raw_fdw
