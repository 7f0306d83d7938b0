#pragma once

// The folders to which all paths of this process are confined. Thread-safe.

#include <string>
#include <string_view>
#include <vector>

#include "base/descriptor.h"

namespace raw_fdw {

/// In place of a list, this allows no path.
inline constexpr std::string_view kNoFolder = "none";

/// The entries of a comma-separated list, without the spaces around them.
std::vector<std::string> split_folders(std::string_view list);

/// `list` must stay valid until the next call. An empty one allows every path.
void confine_to(const char* list) noexcept;

/// The list that holds for the calling thread.
std::string confinement();

/// While it lives, another list holds for the calling thread.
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

/// Whether `path` leads into an allowed folder, after links and `..`. It need not exist, and
/// the answer does not tell which files and folders exist outside.
bool is_allowed(const std::string& path);
void require_allowed(const std::string& path);

/// As open(2), but it throws as require_allowed() does, and no link that is made meanwhile can lead
/// it elsewhere.
Descriptor open_allowed(const std::string& path, int flags);

}  // namespace raw_fdw
