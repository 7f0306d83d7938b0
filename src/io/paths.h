#pragma once

// What a path says by its spelling alone, in any file system.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw {

/// The names between the slashes of `path`.
std::vector<std::string_view> path_parts(std::string_view path);

bool is_glob(std::string_view text);

/// Whether one name of a path fits one of a glob, in which `*` and `?` do not match a leading dot.
bool name_matches(std::string_view pattern, std::string_view name);

/// Whether a folder's listing leaves out the file or folder of this name.
bool is_hidden(std::string_view name);

/// Whether the file is one that Excel keeps beside a workbook while that is open.
bool is_workbook_lock(std::string_view path);

/// The value of the last folder of `path` that is named `key=value`, with %XX undone. Returns
/// nothing if there is no such folder, or if its value is empty or Hive's name for NULL.
std::optional<std::string> path_value(std::string_view path, std::string_view key);

/// The keys of all folders of `path` that are named `key=value`.
std::vector<std::string> path_keys(std::string_view path);

}  // namespace raw_fdw
