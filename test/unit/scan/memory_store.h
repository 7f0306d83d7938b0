#pragma once

#include <algorithm>
#include <map>
#include <stdexcept>
#include <thread>
#include <vector>

#include "scan/native_store.h"

namespace raw_fdw {

/// Native tables that a test can damage.
class MemoryStore final : public NativeStore {
 public:
  struct Stored {
    NativeItem item;
    std::vector<std::byte> bytes;
  };

  void list(const NativeRange& range,
            const std::function<void(const NativeItem&)>& visit) override {
    for (const auto& [blob, stored] : items) {
      if (contains(range, stored.item.key)) visit(stored.item);
    }
  }

  bool read(uint64_t blob, std::span<std::byte> into) override {
    if (std::this_thread::get_id() != owner_) throw std::logic_error("a helper reads the store");
    const auto found = items.find(blob);
    if (found == items.end() || found->second.bytes.size() != into.size()) return false;
    std::copy(found->second.bytes.begin(), found->second.bytes.end(), into.begin());
    return true;
  }

  void insert(const NativeItem& item, std::span<const std::byte> bytes) override {
    list(NativeRange::of(item.key),
         [](const NativeItem&) { throw std::logic_error("the key is taken"); });
    items[item.blob] = {item, {bytes.begin(), bytes.end()}};
  }

  Removed remove(const NativeRange& range, uint64_t /*most_bytes*/) override {
    std::erase_if(items, [&](const auto& entry) { return contains(range, entry.second.item.key); });
    return {};
  }

  std::map<uint64_t, Stored> items;

 private:
  static bool contains(const NativeRange& range, const NativeKey& key) {
    return range.stamp.value_or(key.stamp) == key.stamp &&
           range.column.value_or(key.column) == key.column &&
           range.chunk.value_or(key.chunk) == key.chunk;
  }

  std::thread::id owner_ = std::this_thread::get_id();
};

}  // namespace raw_fdw
