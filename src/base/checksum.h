#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

struct XXH3_state_s;

namespace raw_fdw {

/// The XXH3 hash of `bytes`.
uint64_t hash_bytes(std::string_view bytes);

/// The XXH3 hash of bytes that arrive in pieces. How they are cut makes no difference.
class Checksum {
 public:
  Checksum();

  void reset();
  void add(std::string_view bytes);
  uint64_t value() const;

 private:
  std::unique_ptr<XXH3_state_s, void (*)(XXH3_state_s*)> state_;
};

}  // namespace raw_fdw
