#pragma once

#include <atomic>
#include <shared_mutex>

#include "engine/batch.h"
#include "engine/hash_index.h"

namespace raw_fdw {

/// One dictionary for the strings of many batches and threads, as long as they are few. Its entries
/// never move or change. So rows that are copied, partitioned or spilled keep their codes, and the
/// dictionary must outlive all such rows. Thread-safe.
class GrowingDictionary {
 public:
  /// What one thread knows of the codes of the last dictionary that it has translated.
  struct Translation {
    uint64_t dictionary_id = 0;
    Buffer<uint16_t> codes;
  };

  /// Makes `out` a copy of `strings` with codes of this dictionary. Returns false if the dictionary
  /// is still empty, and from the time when the strings of some live `rows` do not fit.
  bool encode(const Vector& strings, const Batch& rows, Translation& translation, Vector& out);

  /// Makes the keys of a vector codes of this dictionary.
  void attach(Vector& codes) const;

 private:
  static constexpr size_t kMaxEntries = 16 << 10;
  static constexpr size_t kMaxBytes = 512 << 10;

  StringList entries() const { return {offsets_.data(), bytes_.data()}; }
  /// Both return 0 for none, and require the mutex. The entry 0 is for rows without a value.
  uint32_t find(std::string_view text) const;
  uint32_t add(std::string_view text);

  std::shared_mutex mutex_;
  HashIndex index_;
  Buffer<uint32_t> offsets_;
  Buffer<char> bytes_;
  std::atomic<uint32_t> last_code_ = 0;
  std::atomic<bool> is_full_ = false;
  uint64_t first_id_ = new_dictionary_ids();
};

}  // namespace raw_fdw
