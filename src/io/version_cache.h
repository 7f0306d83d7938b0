#pragma once

#include <list>
#include <mutex>
#include <string>

#include "io/file.h"

namespace raw_fdw {

/// Keeps, within this process, the latest few values that were computed from settled files.
/// Thread-safe.
template <typename Value>
class VersionCache {
 public:
  explicit VersionCache(size_t capacity) : capacity_(capacity) {}

  /// Returns what `compute` gives for this version of `file`. `topic` tells apart the values of one
  /// file.
  template <typename Compute>
  Value get(const File& file, const std::string& topic, Compute compute) {
    const std::string key = file.path() + '\0' + topic;
    {
      const std::lock_guard lock(mutex_);
      for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
        if (entry->version != file.version() || entry->key != key) continue;
        entries_.splice(entries_.begin(), entries_, entry);
        return entry->value;
      }
    }
    const bool was_settled = file.settled() && file.version().settled();
    Value value = compute();
    if (!was_settled) return value;
    file.check_unchanged();
    const std::lock_guard lock(mutex_);
    entries_.push_front({key, file.version(), value});
    if (entries_.size() > capacity_) entries_.pop_back();
    return value;
  }

 private:
  struct Entry {
    std::string key;
    FileVersion version;
    Value value;
  };

  size_t capacity_;
  std::mutex mutex_;
  std::list<Entry> entries_;  ///< The most recently used comes first.
};

}  // namespace raw_fdw
