#pragma once

#include <cstdint>

namespace raw_fdw {

/// While it lives, the nth request of any thread for a resource is refused. There is one at a time.
class Shortage {
 public:
  enum class Of {
    Memory,   ///< From operator new, or for a Buffer.
    Threads,  ///< And the descriptors by which they wake a backend.
  };

  /// If it `lasts`, so are all later ones.
  Shortage(Of resource, uint64_t n, bool lasts);
  Shortage(const Shortage&) = delete;
  ~Shortage();

  /// Whether the latest has refused anything.
  static bool was_felt();
};

}  // namespace raw_fdw
