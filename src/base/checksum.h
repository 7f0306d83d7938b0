#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

struct XXH3_state_s;

namespace raw_fdw {

/// The XXH3 hash of `bytes`.
uint64_t hash_bytes(std::string_view bytes);

/// Mixes a word into a hash, for loops that cannot afford a call.
inline uint64_t mix_hash(uint64_t hash, uint64_t word) {
  const auto product =
      static_cast<unsigned __int128>(hash ^ word ^ 0x2D358DCCAA6C78A5) * 0x9E3779B97F4A7C15;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

/// A weak random number, for names and choices that need only be unrelated to each other, the data
/// and the queries.
uint64_t random_word();

/// The XXH3 hash of bytes that arrive in pieces. How the bytes are divided makes no difference.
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
