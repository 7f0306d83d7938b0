#pragma once

// The folders to which all paths of this process are confined. Thread-safe.

#include <string>
#include <string_view>
#include <vector>

#include "base/descriptor.h"

namespace raw_fdw {

/// The value that, in place of a list of folders, allows no path.
inline constexpr std::string_view kNoFolder = "none";

/// The entries of a comma-separated list, without the spaces around them.
std::vector<std::string> split_folders(std::string_view list);

/// Sets the process's comma-separated list of allowed folders. `list` must stay valid until the
/// next call. An empty list allows every path.
void confine_to(const char* list) noexcept;

/// The list of allowed folders that applies to the calling thread.
std::string confinement();
/// Whether a ConfinedTo holds for the calling thread. Other threads must then not open its files.
bool has_own_confinement();

/// Makes another list of allowed folders apply to the calling thread while this object lives.
class ConfinedTo {
 public:
  explicit ConfinedTo(std::string list);
  ConfinedTo(const ConfinedTo&) = delete;
  ConfinedTo& operator=(const ConfinedTo&) = delete;
  ~ConfinedTo();

 private:
  std::string list_;
  const std::string* outer_;
};

/// Whether `path` leads into an allowed folder, after links and `..`. The path need not exist, and
/// the answer does not tell which files and folders exist outside.
bool is_allowed(const std::string& path);
/// Throws an Error unless is_allowed(path).
void require_allowed(const std::string& path);

/// Like open(2), but throws as require_allowed() does. A symbolic link that is created meanwhile
/// cannot redirect the call.
Descriptor open_allowed(const std::string& path, int flags);

}  // namespace raw_fdw
