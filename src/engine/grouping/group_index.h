#pragma once

#include "engine/batch.h"
#include "engine/grouping/code_map.h"
#include "engine/grouping/key_table.h"

namespace raw_fdw {

/// Finds the groups of rows: by their keys' codes where it can, and otherwise by hashing.
class GroupIndex {
 public:
  GroupIndex(const std::vector<ValueType>& types, Simd simd)
      : keys_(types), code_map_(types, simd) {}

  const KeyTable& keys() const { return keys_; }
  size_t memory() const { return keys_.memory() + code_map_.memory(); }
  /// Whether the last rows found their groups without hashing.
  bool uses_code_map() const { return code_map_.is_in_use(); }

  /// Forgets all groups, and keeps its buffers.
  void clear() {
    keys_.clear();
    code_map_.clear();
  }

  /// Sets `groups` to the group of each row of `batch` by its `keys`, and to kNoGroup unless the
  /// row is live. An array that finds groups by codes may take up to `code_map_bytes`.
  void find_or_add(KeyVectors keys, const Batch& batch, size_t code_map_bytes, GroupId* groups);

 private:
  KeyTable keys_;
  CodeMap code_map_;
};

}  // namespace raw_fdw
