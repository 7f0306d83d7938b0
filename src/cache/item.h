#pragma once

// The unit of pinning and of eviction. store.h explains the locks.

#include <atomic>
#include <cstdint>

#include "cache/admission.h"
#include "cache/containers.h"
#include "cache/usage.h"

namespace raw_fdw::shared {

struct Chunk;
struct FileEntry;

enum class ItemKind : uint8_t { Segment, Map, Partitions, Index };

/// The header of a further block of an index. The block's bytes follow it.
struct alignas(16) Extension {
  Pointer<Extension> next;
};

/// Counts an item's pins, and knows whether the item is in the cache. Both are one atomic word, so
/// exactly one caller of unpin() or leave_cache() sees the last reference go, and frees the item.
///
/// The count never rises from nothing: whoever adds a reference either holds a pin, or has found
/// the item in the cache under a lock that leaving the cache needs too.
class ItemReferences {
 public:
  bool is_pinned() const { return word_.load(std::memory_order_relaxed) >= kOnePin; }

  void pin() { word_.fetch_add(kOnePin, std::memory_order_relaxed); }
  void enter_cache() { word_.fetch_add(kInCache, std::memory_order_relaxed); }

  // Both return whether the caller must free the item.
  [[nodiscard]] bool unpin() { return release(kOnePin); }
  [[nodiscard]] bool leave_cache() { return release(kInCache); }

 private:
  static constexpr uint32_t kInCache = 1;
  static constexpr uint32_t kOnePin = 2;

  bool release(uint32_t reference) {
    return word_.fetch_sub(reference, std::memory_order_acq_rel) == reference;
  }

  std::atomic<uint32_t> word_ = 0;
};

static_assert(std::atomic<uint32_t>::is_always_lock_free && std::atomic<Tick>::is_always_lock_free,
              "Only lock-free atomics work across processes.");

/// The header of a segment, a positional map, a chunk's partitions or an index. The bytes follow
/// it.
struct alignas(16) Item : SetHook {
  // Guarded by the store's mutex.
  Pointer<FileEntry> file;  ///< Null unless the item is in the cache.
  Pointer<Chunk> chunk;     ///< Null also for an index.
  Pointer<Extension> extensions;
  uint64_t bytes = 0;  ///< Including this header and the extensions.
  /// The recency by which the item is sorted in its EvictionQueue. It may lag behind `last_use`.
  Recency queued{};
  uint32_t slot = 0;  ///< For an index, the column's number.
  ItemKind kind = ItemKind::Segment;
  Keying keying = Keying::Ordered;  ///< Only for an index.
  bool compressed = false;          ///< Only for a segment. Constant once the item is in the cache.

  ItemReferences references;
  /// Written under the entry's mutex. Eviction reads it without that mutex.
  std::atomic<Tick> last_use = kNever;

  // Only for an index. The first is constant, and names the entry whose mutex guards the others.
  uint64_t entry_id = 0;
  Tick wanted_since = kNever;
  IndexUsage usage;

  /// Notes that the scan `now` uses the item. Requires the entry's mutex.
  void note_use(Tick now) {
    if (now > last_use.load(std::memory_order_relaxed))
      last_use.store(now, std::memory_order_relaxed);
  }
};

struct QueuedLastUse {
  using type = Tick;  // NOLINT(readability-identifier-naming): Boost's name
  type operator()(const Item& item) const { return item.queued.last_use; }
};

/// Cached items, with the least recently used first.
///
/// A use does not move an item, since that would need the store's mutex. Store::walk moves the item
/// when it finds `last_use` ahead of `queued`. An item can thus lie too early but never too late,
/// so a walk still meets the items in the order of their last use.
using EvictionQueue = boost::intrusive::multiset<Item, boost::intrusive::base_hook<SetHook>,
                                                 boost::intrusive::key_of_value<QueuedLastUse>>;

}  // namespace raw_fdw::shared
