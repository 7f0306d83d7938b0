#pragma once

#include <string_view>

namespace raw_fdw {

/// An order of strings other than that of their bytes. Thread-safe, and never freed.
class Collation {
 public:
  virtual ~Collation() = default;

  /// Returns a number below, at or above zero, as `a` sorts before, with or after `b`.
  virtual int compare(std::string_view a, std::string_view b) const = 0;
};

/// Compares as PostgreSQL does under a deterministic collation: only the same bytes are equal.
/// Without a collation, the bytes decide.
inline int compare_strings(const Collation* collation, std::string_view a, std::string_view b) {
  const int order = collation != nullptr && a != b ? collation->compare(a, b) : 0;
  return order != 0 ? order : a.compare(b);
}

}  // namespace raw_fdw
