#include "base/confinement.h"

#include <fcntl.h>

#include <algorithm>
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

/// Nothing if every path is allowed.
std::optional<std::vector<std::string>> allowed_folders() {
  const std::string list = confinement();
  if (list == kNoFolder) return std::vector<std::string>();
  std::vector<std::string> folders = split_folders(list);
  return folders.empty() ? std::nullopt : std::optional(std::move(folders));
}

/// What cannot be resolved cannot be opened either, and is taken as it is written.
Path resolved(const std::string& path) {
  std::error_code error;
  const Path absolute = std::filesystem::absolute(path, error);
  const Path real = std::filesystem::weakly_canonical(absolute, error);
  const Path normal = error ? absolute.lexically_normal() : real;
  return normal.has_filename() ? normal : normal.parent_path();
}

bool lies_in(const Path& real, const std::vector<std::string>& folders) {
  return std::ranges::any_of(folders, [&real](const std::string& name) {
    const Path folder = resolved(name);
    return std::mismatch(folder.begin(), folder.end(), real.begin(), real.end()).first ==
           folder.end();
  });
}

Error outside_error(const std::string& path, bool none_allowed) {
  return Error(sqlstate::kInsufficientPrivilege,
               in_quotes(path) + " is outside raw_fdw.allowed_directories")
      .with_hint(none_allowed
                     ? "That setting is 'none', which it also becomes if its configured value is "
                       "invalid, or if a connection without the right tries to change it."
                     : "A link counts where it leads. A superuser can allow more folders.");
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

ConfinedTo::ConfinedTo(std::string list)
    : list_(std::move(list)), outer_(std::exchange(list_of_thread, &list_)) {}

ConfinedTo::~ConfinedTo() { list_of_thread = outer_; }

bool is_allowed(const std::string& path) {
  const auto folders = allowed_folders();
  return !folders || lies_in(resolved(path), *folders);
}

void require_allowed(const std::string& path) {
  const auto folders = allowed_folders();
  if (folders && !lies_in(resolved(path), *folders)) throw outside_error(path, folders->empty());
}

Descriptor open_allowed(const std::string& path, int flags) {
  const auto folders = allowed_folders();
  if (!folders) return Descriptor(open(path.c_str(), flags));
  const Path real = resolved(path);
  if (!lies_in(real, *folders)) throw outside_error(path, folders->empty());

  constexpr int kStep = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  Descriptor folder;
  for (const Path& part : real.parent_path()) {
    folder = Descriptor(openat(folder.number(), part.c_str(), kStep));
    if (!folder.valid()) return folder;
  }
  const Path name = real.has_filename() ? real.filename() : ".";
  return Descriptor(openat(folder.number(), name.c_str(), flags | O_NOFOLLOW));
}

}  // namespace raw_fdw
