#pragma once

// ZIP archives as folders. The path of a member is that of its archive, a slash and its name. A
// member is a stream, and has a version that changes with the archive's.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/file_system.h"
#include "io/stream/unpacking.h"

namespace raw_fdw {

/// Whether a file's name ends with .zip, in any case.
bool has_zip_ending(std::string_view path);

/// Like FileSystem::list(), but with each archive replaced by the members that `packing` chooses.
/// So it gives a list for the path of a single archive too.
///
/// Only files named *.zip are opened to see whether they are archives, unless `packing` says that
/// the file is one.
std::optional<std::vector<std::string>> list_table_files(const FileSystem& file_system,
                                                         const std::string& path,
                                                         const Packing& packing,
                                                         const Cancellation& cancellation);

/// The sorted names of the members that `glob` matches, by the rules for folders; see
/// local_listing.h. A name of a folder stands for all that is below it, and so does a name of an
/// archive within the archive. An empty glob gives all data files.
std::vector<std::string> list_members(const std::shared_ptr<const File>& archive,
                                      const std::string& glob, const Cancellation& cancellation);

// In these functions `path` starts with the path of `archive`. They are as those of FileSystem.
std::optional<FileVersion> version_of_member(const std::shared_ptr<const File>& archive,
                                             const std::string& path,
                                             const Cancellation& cancellation);
std::unique_ptr<File> open_member(const std::shared_ptr<const File>& archive,
                                  const std::string& path, bool was_listed,
                                  const Cancellation& cancellation);

/// A stream of the only data file of `archive`, under the archive's own path and version. Reading
/// it raises an error if there are several.
std::unique_ptr<const File> open_only_member(std::shared_ptr<const File> archive);

}  // namespace raw_fdw
