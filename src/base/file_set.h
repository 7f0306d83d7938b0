#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/cancellation.h"

namespace raw_fdw {

inline constexpr size_t kMaxFiles = 1'000'000;

/// The regular files of a folder or a glob, sorted by their bytes. Nothing for any other path, such
/// as one that exists as written and is no folder, or one that is not allowed.
///
/// A folder gives all files below it, but for names that start with a dot or an underscore. In a
/// glob, `*` and `?` match within a name, though not a first dot, and `**` any number of folders.
/// That passes over links, and folders that start with an underscore.
///
/// A file is listed under each path that leads to it without a cycle. No file is left out because
/// of an error: whatever may exist but cannot be examined is raised.
std::optional<std::vector<std::string>> list_files(
    const std::string& path, const Cancellation& cancellation = never_cancelled());

/// The regular files directly in a folder, by the same rules.
std::vector<std::string> list_folder(const std::string& path, const Cancellation& cancellation);

/// The value of the last folder of `path` that is named `key=value`, with %XX undone. Nothing if
/// there is none, or it has Hive's name for NULL.
std::optional<std::string> path_value(std::string_view path, std::string_view key);

/// The keys of such folders.
std::vector<std::string> path_keys(std::string_view path);

}  // namespace raw_fdw
