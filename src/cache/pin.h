#pragma once

#include <cstddef>
#include <utility>

namespace raw_fdw {

namespace shared {
class Store;
struct Item;
}  // namespace shared

/// Keeps a block of the arena alive and at its address. Any thread may destroy a pin.
///
/// Releasing a pin takes no lock while the block is in the cache. If the block has left the cache,
/// or never entered it, the last pin frees the block under the server-wide mutex.
class Pin {
 public:
  Pin() = default;
  Pin(Pin&& other) noexcept { swap(other); }
  Pin& operator=(Pin&& other) noexcept {
    Pin(std::move(other)).swap(*this);
    return *this;
  }
  ~Pin();

  explicit operator bool() const { return item_ != nullptr; }

  /// The bytes are aligned to 16. Once other scans can find the block, it may be written to only if
  /// its own layout synchronizes that, as an index's does.
  std::byte* bytes() const;
  /// The number of bytes. The block must be a segment or a positional map.
  size_t size() const;

  /// Whether the block is a CompressedSegment instead of a Segment.
  bool is_compressed() const;
  /// Other scans must not be able to find the block yet.
  void mark_compressed() const;

 private:
  friend class shared::Store;

  Pin(shared::Store* store, shared::Item* item) : store_(store), item_(item) {}
  void swap(Pin& other) noexcept {
    std::swap(store_, other.store_);
    std::swap(item_, other.item_);
  }

  shared::Store* store_ = nullptr;
  shared::Item* item_ = nullptr;
};

}  // namespace raw_fdw
