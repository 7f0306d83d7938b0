#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/simd.h"
#include "engine/grouping/key_table.h"

namespace raw_fdw {

/// Finds groups without hashing where the keys are dictionary codes or lie in narrow ranges: their
/// offsets combine into an index of an array. The array only remembers what a KeyTable answered,
/// and starts afresh when the keys leave its frame.
class CodeMap {
 public:
  CodeMap(std::vector<ValueType> types, Simd simd) : types_(std::move(types)), simd_(simd) {}

  size_t memory() const { return groups_.size() * sizeof(GroupId); }

  bool is_in_use() const { return !frames_.empty(); }

  void clear() {
    frames_.clear();
    groups_.clear();
  }

  /// Sets the group of each of `count` rows, or kNoGroup where it is not known yet. Returns false,
  /// and forgets all, if the keys would need more than `max_entries`.
  bool look_up(KeyVectors keys, size_t count, size_t max_entries, GroupId* groups);

  /// Remembers the groups of some rows of the batch that was just looked up.
  void remember(std::span<const uint16_t> rows, const GroupId* groups);

 private:
  /// The keys from `origin` take offsets from 0, and NULL takes `span`.
  struct Frame {
    int64_t origin;
    uint32_t span;
    int32_t scale;
    uint64_t dictionary_id;

    bool holds(const Vector& values) const;
  };

  bool reframe(KeyVectors keys, size_t max_entries);

  std::vector<ValueType> types_;
  Simd simd_;
  std::vector<Frame> frames_;
  Buffer<GroupId> groups_;
  Buffer<uint32_t> codes_;  ///< For each row of the last batch, its index in `groups_`.
};

}  // namespace raw_fdw
