#include "base/file_set.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <deque>
#include <memory>
#include <set>
#include <span>

#include "base/confinement.h"
#include "base/file.h"

namespace raw_fdw {
namespace {

struct FolderEntry {
  enum class Kind { File, Folder, LinkedFolder };

  std::string name;
  Kind kind;
};

std::string within(const std::string& folder, std::string_view name) {
  return folder + (folder.empty() || folder.ends_with('/') ? "" : "/") + std::string(name);
}

std::vector<std::string_view> parts_of(std::string_view path) {
  std::vector<std::string_view> parts;
  for (size_t begin = 0, end = 0; begin < path.size(); begin = end + 1) {
    end = std::min(path.find('/', begin), path.size());
    if (end != begin) parts.push_back(path.substr(begin, end - begin));
  }
  return parts;
}

bool has_wildcard(std::string_view text) { return text.find_first_of("*?") != std::string::npos; }

std::optional<FolderEntry::Kind> kind_at(const std::string& path) {
  struct stat status {};
  if (lstat(path.c_str(), &status) != 0) return std::nullopt;
  const bool link = S_ISLNK(status.st_mode);
  if (link && stat(path.c_str(), &status) != 0) return std::nullopt;
  if (S_ISDIR(status.st_mode))
    return link ? FolderEntry::Kind::LinkedFolder : FolderEntry::Kind::Folder;
  return S_ISREG(status.st_mode) ? std::optional(FolderEntry::Kind::File) : std::nullopt;
}

class Lister {
 public:
  explicit Lister(const Cancellation& cancellation) : cancellation_(cancellation) {}

  /// A folder that is gone has none, unless it is `required`.
  std::vector<FolderEntry> entries_of(const std::string& folder, bool required) const {
    Descriptor opened = open_allowed(folder.empty() ? "." : folder, O_DIRECTORY | O_CLOEXEC);
    const std::unique_ptr<DIR, int (*)(DIR*)> stream(
        opened.valid() ? fdopendir(opened.number()) : nullptr, closedir);
    if (!stream && !required && (errno == ENOENT || errno == ENOTDIR)) return {};
    if (!stream) throw open_error(errno, "directory", folder);
    opened.release();
    std::vector<FolderEntry> entries;
    while (true) {
      cancellation_.check();
      errno = 0;
      const dirent* entry = readdir(stream.get());  // NOLINT(concurrency-mt-unsafe): its own stream
      if (entry == nullptr && errno != 0) throw open_error(errno, "directory", folder);
      if (entry == nullptr) return entries;
      const std::string name = entry->d_name;
      if (name == "." || name == "..") continue;
      const auto kind =
          entry->d_type == DT_REG ? FolderEntry::Kind::File : kind_at(within(folder, name));
      if (kind) entries.push_back({name, *kind});
    }
  }

  /// Links to folders come last, and count only if they lead to one that has not been listed.
  void add_folder(const std::string& folder, bool below_too) {
    std::deque<std::string> links;
    add_tree(folder, true, below_too ? &links : nullptr);
    for (; !links.empty(); links.pop_front()) add_tree(links.front(), false, &links);
  }

  /// Until `matched` a wildcard, folders must exist.
  void add_matches(const std::string& folder, std::span<const std::string_view> parts,
                   bool matched) {
    const std::string_view part = parts.front();
    const bool last = parts.size() == 1;
    const std::string literal = within(folder, part);
    if (!has_wildcard(part) || (!last && kind_at(literal))) {
      if (!last) return add_matches(literal, parts.subspan(1), matched);
      require_allowed(literal);
      if (kind_at(literal) == FolderEntry::Kind::File) add(literal);
      return;
    }
    const bool any_depth = part == "**";
    if (any_depth && !last) add_matches(folder, parts.subspan(1), true);
    std::string pattern;
    for (const char c : part) pattern.append(c == '[' || c == '\\' ? "\\" : "").push_back(c);
    for (const auto& [name, kind] : entries_of(folder, !matched)) {
      if (fnmatch(pattern.c_str(), name.c_str(), FNM_PERIOD) != 0) continue;
      if (kind == FolderEntry::Kind::File) {
        if (last) add(within(folder, name));
      } else if (any_depth ? kind == FolderEntry::Kind::Folder && name[0] != '_' : !last) {
        add_matches(within(folder, name), any_depth ? parts : parts.subspan(1), true);
      }
    }
  }

  std::vector<std::string> sorted() {
    std::sort(files_.begin(), files_.end());
    files_.erase(std::unique(files_.begin(), files_.end()), files_.end());
    return std::move(files_);
  }

 private:
  void add_tree(const std::string& folder, bool required, std::deque<std::string>* links) {
    const FileVersion version = version_at(folder).value_or(FileVersion());
    if (!listed_.emplace(version.device, version.inode).second) return;
    std::vector<FolderEntry> entries = entries_of(folder, required);
    std::sort(entries.begin(), entries.end(),
              [](const auto& a, const auto& b) { return a.name < b.name; });
    for (const auto& [name, kind] : entries) {
      if (name[0] == '.' || name[0] == '_') continue;
      if (kind == FolderEntry::Kind::File) add(within(folder, name));
      if (kind == FolderEntry::Kind::Folder && links != nullptr)
        add_tree(within(folder, name), false, links);
      if (kind == FolderEntry::Kind::LinkedFolder && links != nullptr)
        links->push_back(within(folder, name));
    }
  }

  void add(std::string path) {
    if (files_.size() == kMaxFiles) {
      throw Error(sqlstate::kProgramLimitExceeded,
                  "a table can have at most " + std::to_string(kMaxFiles) + " files")
          .with_hint("Name fewer with a glob, or make several tables.");
    }
    files_.push_back(std::move(path));
  }

  const Cancellation& cancellation_;
  std::vector<std::string> files_;
  std::set<std::pair<uint64_t, uint64_t>> listed_;
};

std::string without_escapes(std::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    uint8_t code = 0;
    const char* digits = &text[i] + 1;
    const bool escape = text[i] == '%' && i + 2 < text.size() &&
                        std::from_chars(digits, digits + 2, code, 16).ptr == digits + 2;
    plain.push_back(escape ? static_cast<char>(code) : text[i]);
    i += escape ? 2 : 0;
  }
  return plain;
}

template <typename Visitor>
void for_each_pair(std::string_view path, Visitor visit) {
  for (const std::string_view part : parts_of(path.substr(0, path.rfind('/') + 1))) {
    const size_t sign = part.find('=');
    if (sign != 0 && sign != std::string_view::npos) {
      visit(without_escapes(part.substr(0, sign)), part.substr(sign + 1));
    }
  }
}

}  // namespace

std::optional<std::vector<std::string>> list_files(const std::string& path,
                                                   const Cancellation& cancellation) {
  struct stat status {};
  const bool exists = stat(path.c_str(), &status) == 0;
  if (exists ? !S_ISDIR(status.st_mode) : !has_wildcard(path)) return std::nullopt;
  Lister lister(cancellation);
  if (exists) {
    lister.add_folder(path, true);
  } else {
    lister.add_matches(path.starts_with('/') ? "/" : "", parts_of(path), false);
  }
  return lister.sorted();
}

std::vector<std::string> list_folder(const std::string& path, const Cancellation& cancellation) {
  Lister lister(cancellation);
  lister.add_folder(path, false);
  return lister.sorted();
}

std::optional<std::string> path_value(std::string_view path, std::string_view key) {
  std::optional<std::string> found;
  for_each_pair(path, [&](const std::string& name, std::string_view value) {
    if (name == key) found = without_escapes(value);
  });
  return found == "" || found == "__HIVE_DEFAULT_PARTITION__" ? std::nullopt : found;
}

std::vector<std::string> path_keys(std::string_view path) {
  std::vector<std::string> keys;
  for_each_pair(path, [&keys](const std::string& name, std::string_view) { keys.push_back(name); });
  return keys;
}

}  // namespace raw_fdw
