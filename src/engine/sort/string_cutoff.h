#pragma once

#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/sort/row_order.h"

namespace raw_fdw {

/// Keeps the first `limit` strings of an order among those that it is offered. It serves TopRows
/// where ranks tie: under a collation, and for strings that begin alike. Thread-safe.
class StringCutoff {
 public:
  /// The strings of a larger limit might take too much memory.
  static constexpr size_t kMaxLimit = 4096;

  StringCutoff(const SortKey& key, size_t limit) : key_(key), limit_(limit) {}

  /// Takes the strings of rows that are known to exist, and updates a thread's `cutoff`: a string
  /// after which no row is among the first.
  void offer(std::span<const std::string_view> strings, std::optional<std::string>& cutoff);

  bool is_before(std::string_view a, std::string_view b) const {
    const int order = compare_strings(key_.collation, a, b);
    return key_.descending ? order > 0 : order < 0;
  }

 private:
  SortKey key_;
  size_t limit_;
  std::mutex mutex_;
  std::vector<std::string> best_;  ///< A heap, the last in the order on top.
};

}  // namespace raw_fdw
