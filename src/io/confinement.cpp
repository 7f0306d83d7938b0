#include "io/confinement.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <mutex>
#include <optional>
#include <utility>

#include "base/error.h"

namespace raw_fdw {
namespace {

using Path = std::filesystem::path;

std::mutex allowed_mutex;
const char* allowed_list = "";
thread_local const std::string* list_of_thread = nullptr;

/// Returns nothing if every path is allowed.
std::optional<std::vector<std::string>> allowed_folders() {
  const std::string list = confinement();
  if (list == kNoFolder) return std::vector<std::string>();
  std::vector<std::string> folders = split_folders(list);
  return folders.empty() ? std::nullopt : std::optional(std::move(folders));
}

/// An allowed folder that cannot be resolved holds no file, and is taken as it is written.
Path resolved_folder(const std::string& name) {
  std::error_code error;
  const Path absolute = std::filesystem::absolute(name, error);
  const Path real = std::filesystem::weakly_canonical(absolute, error);
  const Path normal = error ? absolute.lexically_normal() : real;
  return normal.has_filename() ? normal : normal.parent_path();
}

bool is_within(const Path& path, const Path& folder) {
  return std::mismatch(folder.begin(), folder.end(), path.begin(), path.end()).first ==
         folder.end();
}

/// Follows a path name by name, as the kernel does, and decides whether it is allowed in a way that
/// does not reveal which files and folders exist outside the allowed ones. So a link counts where
/// it points even if nothing is there, and `..` may leave a folder outside only if that folder is
/// known to exist.
class ResolvedPath {
 public:
  ResolvedPath(const std::string& path, const std::vector<std::string>& folders) {
    for (const std::string& name : folders) allowed_.push_back(resolved_folder(name));
    known_ = allowed_;
    if (!path.starts_with('/')) {
      std::error_code error;
      known_.push_back(real_ = std::filesystem::current_path(error));
      error_ = error.value();
    }
    is_allowed_ = follow(path) && is_inside();
  }

  bool is_allowed() const { return is_allowed_; }
  /// The absolute path. It has no links unless error() is set.
  const Path& real() const { return real_; }
  /// The errno of the first name that could not be followed, or 0.
  int error() const { return error_; }

 private:
  static constexpr int kMostLinks = 40;  ///< As in Linux.

  /// Returns false if the path is refused wherever it ends.
  bool follow(const Path& path) {
    return std::all_of(path.begin(), path.end(), [this](const Path& name) {
      if (error_ == 0 && !is_folder_) error_ = ENOTDIR;
      return name.empty() || name == "." || (name == ".." ? go_up() : enter(name));
    });
  }

  bool go_up() {
    const auto is_below = [this](const Path& known) { return is_within(known, real_); };
    if (!is_inside() && std::ranges::none_of(known_, is_below)) return false;
    real_ = real_.parent_path();
    return true;
  }

  bool enter(const Path& name) {
    real_ /= name;
    struct stat status {};
    if (error_ == 0 && lstat(real_.c_str(), &status) != 0) error_ = errno;
    if (error_ != 0) return true;
    if (!S_ISLNK(status.st_mode)) {
      is_folder_ = S_ISDIR(status.st_mode);
      return true;
    }
    std::error_code error;
    const Path target = std::filesystem::read_symlink(real_, error);
    error_ = ++links_ > kMostLinks ? ELOOP : error.value();
    if (error_ != 0) return true;
    known_.push_back(real_ = real_.parent_path());
    return follow(target);
  }

  bool is_inside() const {
    return std::ranges::any_of(allowed_,
                               [this](const Path& folder) { return is_within(real_, folder); });
  }

  std::vector<Path> allowed_;
  std::vector<Path> known_;  ///< It is no secret that these folders, and those above them, exist.
  Path real_;
  bool is_folder_ = true;
  int links_ = 0;
  int error_ = 0;
  bool is_allowed_ = false;
};

Error outside_error(const std::string& path, bool none_allowed) {
  return Error(sqlstate::kInsufficientPrivilege,
               in_quotes(path) + " is outside raw_fdw.allowed_directories")
      .with_hint(none_allowed
                     ? "That setting is 'none', which it also becomes if its configured value is "
                       "invalid, or if a connection without the right tries to change it."
                     : "A link counts where it leads, and \"..\" may not follow a folder that is "
                       "outside. A superuser can allow more folders.");
}

}  // namespace

std::vector<std::string> split_folders(std::string_view list) {
  std::vector<std::string> folders;
  for (size_t begin = 0, end = 0; begin < list.size(); begin = end + 1) {
    end = std::min(list.find(',', begin), list.size());
    const std::string_view entry = list.substr(begin, end - begin);
    const size_t first = entry.find_first_not_of(' ');
    if (first != entry.npos)
      folders.emplace_back(entry.substr(first, entry.find_last_not_of(' ') + 1 - first));
  }
  return folders;
}

void confine_to(const char* list) noexcept {
  const std::lock_guard lock(allowed_mutex);
  allowed_list = list;
}

std::string confinement() {
  const std::lock_guard lock(allowed_mutex);
  return list_of_thread != nullptr ? *list_of_thread : allowed_list;
}

bool has_own_confinement() { return list_of_thread != nullptr; }

ConfinedTo::ConfinedTo(std::string list)
    : list_(std::move(list)), outer_(std::exchange(list_of_thread, &list_)) {}

ConfinedTo::~ConfinedTo() { list_of_thread = outer_; }

bool is_allowed(const std::string& path) {
  const auto folders = allowed_folders();
  return !folders || ResolvedPath(path, *folders).is_allowed();
}

void require_allowed(const std::string& path) {
  const auto folders = allowed_folders();
  if (folders && !ResolvedPath(path, *folders).is_allowed())
    throw outside_error(path, folders->empty());
}

Descriptor open_allowed(const std::string& path, int flags) {
  const auto folders = allowed_folders();
  if (!folders) return Descriptor(open(path.c_str(), flags));
  const ResolvedPath resolved(path, *folders);
  if (!resolved.is_allowed()) throw outside_error(path, folders->empty());
  if (resolved.error() != 0) {
    errno = resolved.error();
    return Descriptor();
  }

  constexpr int kStep = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  const Path& real = resolved.real();
  Descriptor folder;
  for (const Path& part : real.parent_path()) {
    folder = Descriptor(openat(folder.number(), part.c_str(), kStep));
    if (!folder.valid()) return folder;
  }
  const Path name = real.has_filename() ? real.filename() : ".";
  return Descriptor(openat(folder.number(), name.c_str(), flags | O_NOFOLLOW));
}

}  // namespace raw_fdw
