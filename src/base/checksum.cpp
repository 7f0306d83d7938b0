#include "base/checksum.h"

#include <xxhash.h>

#include <chrono>
#include <new>

// Debian's xxHash picks the widest vectors at run time; other builds of it lack this header.
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif

namespace raw_fdw {

uint64_t hash_bytes(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

uint64_t random_word() {
  thread_local uint64_t calls = 0;
  return mix_hash(mix_hash(0, std::chrono::system_clock::now().time_since_epoch().count()),
                  ++calls);
}

Checksum::Checksum()
    : state_(XXH3_createState(), [](XXH3_state_t* state) { XXH3_freeState(state); }) {
  if (!state_) throw std::bad_alloc();
  reset();
}

void Checksum::reset() { XXH3_64bits_reset(state_.get()); }

void Checksum::add(std::string_view bytes) {
  XXH3_64bits_update(state_.get(), bytes.data(), bytes.size());
}

uint64_t Checksum::value() const { return XXH3_64bits_digest(state_.get()); }

}  // namespace raw_fdw
