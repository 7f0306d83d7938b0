#include "io/local_listing.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <memory>
#include <span>

#include "io/confinement.h"
#include "io/file_errors.h"
#include "io/file_system.h"
#include "io/paths.h"

namespace raw_fdw {
namespace {

enum class Kind { File, Folder, Link, Other };

struct FolderEntry {
  std::string name;
  unsigned char type;  ///< The d_type of the dirent.
};

std::string join_path(const std::string& folder, std::string_view name) {
  return folder + (folder.empty() || folder.ends_with('/') ? "" : "/") + std::string(name);
}

Kind kind_of(unsigned type) {
  switch (type) {
    case DT_REG: return Kind::File;
    case DT_DIR: return Kind::Folder;
    case DT_LNK: return Kind::Link;
    default: return Kind::Other;
  }
}

/// Whether a link in `path` never arrives anywhere. ELOOP alone does not tell, since a path through
/// many sound links gives that too.
bool has_endless_link(const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::path folder =
      std::filesystem::canonical(path.has_parent_path() ? path.parent_path() : ".", error);
  if (error) return error.value() == ELOOP && has_endless_link(path.parent_path());
  struct stat status {};
  return stat((folder / path.filename()).c_str(), &status) != 0 && errno == ELOOP;
}

/// Whether the errno that `path` gave means that no file can be there.
bool leads_nowhere(int error, const std::string& path) {
  return is_absence(error) || (error == ELOOP && has_endless_link(path));
}

/// The kind of `path` itself, without following a link. Returns nothing if the path does not exist.
std::optional<Kind> kind_at(const std::string& path) {
  struct stat status {};
  if (lstat(path.c_str(), &status) == 0) return kind_of(IFTODT(status.st_mode));
  const int error = errno;
  if (leads_nowhere(error, path)) return std::nullopt;
  throw stat_error(error, path);
}

Kind kind_of(const FolderEntry& entry, const std::string& path) {
  return entry.type != DT_UNKNOWN ? kind_of(entry.type) : kind_at(path).value_or(Kind::Other);
}

/// The kind of what `path` leads to. Throws if the target is not allowed, whether or not it exists.
Kind target_kind(const std::string& path) {
  require_allowed(path);
  struct stat status {};
  if (stat(path.c_str(), &status) == 0) return kind_of(IFTODT(status.st_mode));
  const int error = errno;
  if (leads_nowhere(error, path)) return Kind::Other;
  throw stat_error(error, path);
}

/// Resolves all links in `folder`. Returns nothing if the folder no longer exists.
std::optional<std::string> real_path(const std::string& folder) {
  std::error_code error;
  const std::filesystem::path real = std::filesystem::canonical(folder, error);
  if (!error) return real.string();
  if (is_absence(error.value())) return std::nullopt;
  throw stat_error(error.value(), folder);
}

/// Collects the paths of files. It examines only entries whose names qualify, and raises every
/// error except that an entry has vanished.
class Lister {
 public:
  explicit Lister(const Cancellation& cancellation) : cancellation_(cancellation) {}

  /// A link that is not allowed counts as a file, which opening will refuse.
  void add_files_in(const std::string& folder) {
    for (const FolderEntry& entry : entries_of(folder, true)) {
      if (is_hidden(entry.name)) continue;
      const std::string path = join_path(folder, entry.name);
      Kind kind = kind_of(entry, path);
      if (kind == Kind::Link) kind = is_allowed(path) ? target_kind(path) : Kind::File;
      if (kind == Kind::File) add(path);
    }
  }

  /// Adds all files below `folder`, whose real_path() is `real`. Cycles are detected by real paths,
  /// because some file systems give several folders the same device and inode.
  void add_tree(const std::string& folder, const std::optional<std::string>& real) {
    if (!real || std::ranges::find(ancestors_, *real) != ancestors_.end()) return;
    ancestors_.push_back(*real);
    for (const FolderEntry& entry : entries_of(folder, ancestors_.size() == 1)) {
      cancellation_.check();
      if (is_hidden(entry.name)) continue;
      const std::string path = join_path(folder, entry.name);
      const Kind own = kind_of(entry, path);
      const Kind kind = own == Kind::Link ? target_kind(path) : own;
      if (kind == Kind::File) add(path);
      if (kind == Kind::Folder)
        add_tree(path, own == Kind::Link ? real_path(path) : join_path(*real, entry.name));
    }
    ancestors_.pop_back();
  }

  /// Adds the files below `folder` that match the glob's remaining `parts`. `matched` says whether
  /// a wildcard has been matched yet; until then, a missing folder is an error.
  void add_matches(const std::string& folder, std::span<const std::string_view> parts,
                   bool matched) {
    const std::string_view part = parts.front();
    const bool last = parts.size() == 1;
    const std::string literal = join_path(folder, part);
    if (!is_glob(part) || (!last && is_allowed(literal) && kind_at(literal))) {
      if (!last) return add_matches(literal, parts.subspan(1), matched);
      if (target_kind(literal) == Kind::File) add(literal);
      return;
    }
    const bool any_depth = part == "**";
    if (any_depth && !last) add_matches(folder, parts.subspan(1), true);
    for (const FolderEntry& entry : entries_of(folder, !matched)) {
      cancellation_.check();
      if (!name_matches(part, entry.name)) continue;
      const std::string path = join_path(folder, entry.name);
      const Kind kind = kind_of(entry, path);
      if (last && (kind == Kind::Link ? target_kind(path) : kind) == Kind::File) add(path);
      if (any_depth ? kind == Kind::Folder && !is_hidden(entry.name)
                    : !last && (kind == Kind::Folder || kind == Kind::Link)) {
        add_matches(path, any_depth ? parts : parts.subspan(1), true);
      }
    }
  }

  std::vector<std::string> sorted() {
    std::sort(files_.begin(), files_.end());
    files_.erase(std::unique(files_.begin(), files_.end()), files_.end());
    return std::move(files_);
  }

 private:
  /// A missing folder has no entries, or is an error if it is `required`.
  std::vector<FolderEntry> entries_of(const std::string& folder, bool required) const {
    Descriptor opened = open_allowed(folder.empty() ? "." : folder, O_DIRECTORY | O_CLOEXEC);
    const std::unique_ptr<DIR, int (*)(DIR*)> stream(
        opened.valid() ? fdopendir(opened.number()) : nullptr, closedir);
    if (const int error = errno; !stream) {
      if (!required && leads_nowhere(error, folder)) return {};
      throw open_error(error, "directory", folder);
    }
    opened.release();
    std::vector<FolderEntry> entries;
    while (true) {
      cancellation_.check();
      errno = 0;
      const dirent* entry = readdir(stream.get());  // NOLINT(concurrency-mt-unsafe): its own stream
      if (entry == nullptr && errno != 0) throw open_error(errno, "directory", folder);
      if (entry == nullptr) return entries;
      const std::string name = entry->d_name;
      if (name != "." && name != "..") entries.push_back({name, entry->d_type});
    }
  }

  void add(std::string path) {
    if (files_.size() == kMaxFiles) throw too_many_files_error();
    files_.push_back(std::move(path));
  }

  const Cancellation& cancellation_;
  std::vector<std::string> files_;
  std::vector<std::string> ancestors_;  ///< The real paths of the folders that add_tree() is in.
};

}  // namespace

std::optional<std::vector<std::string>> list_local_files(const std::string& path,
                                                         const Cancellation& cancellation) {
  if (!is_allowed(path)) return std::nullopt;
  struct stat status {};
  const bool exists = stat(path.c_str(), &status) == 0;
  if (exists ? !S_ISDIR(status.st_mode) : !is_glob(path)) return std::nullopt;
  Lister lister(cancellation);
  if (exists) {
    lister.add_tree(path, real_path(path));
  } else {
    lister.add_matches(path.starts_with('/') ? "/" : "", path_parts(path), false);
  }
  return lister.sorted();
}

std::vector<std::string> list_local_folder(const std::string& path,
                                           const Cancellation& cancellation) {
  Lister lister(cancellation);
  lister.add_files_in(path);
  return lister.sorted();
}

}  // namespace raw_fdw
