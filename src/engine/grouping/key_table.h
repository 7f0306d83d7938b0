#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/batch.h"
#include "engine/hash_index.h"
#include "engine/vector.h"

namespace raw_fdw {

/// A group within a KeyTable, from 1. Rows that are to count for nothing are sent to kNoGroup,
/// which spares the loops a branch. Its state is garbage.
using GroupId = uint32_t;
inline constexpr GroupId kNoGroup = 0;

/// Successive groups, at most kBatchRows.
struct GroupRange {
  GroupId first;
  size_t size;
};

/// The vectors of a batch's keys.
using KeyVectors = std::span<const Vector* const>;

/// Numbers the distinct tuples of keys that it is shown. A tuple is held as a few words: values
/// that SQL finds equal get the same words, and strings are replaced by numbers of their own. A
/// numeric is its digits and its scale, or the number of its text and kBigKeyScale.
class KeyTable {
 public:
  static constexpr size_t kMaxKeys = 16;

  explicit KeyTable(std::vector<ValueType> types);

  /// The groups are 1 to size().
  GroupId size() const { return index_.size(); }
  size_t memory() const;

  /// Whether another batch might find no numbers left.
  bool exhausted() const;

  /// Forgets all groups, and keeps its buffers.
  void clear();

  /// Sets groups[row] for each of `rows`, adding groups as needed.
  void find_or_add(KeyVectors keys, std::span<const uint16_t> rows, GroupId* groups);

  /// Shortens a range, to at least one group, so that its strings take about `bytes` at most. The
  /// table holds each string once, but a copy of its groups repeats it for each.
  GroupRange limit_string_bytes(GroupRange groups, size_t bytes) const;

  /// Fills the first vectors of `keys`, which have been reset to the number of groups. Strings last
  /// until the next change. Of equal values that print differently, it gives the plainest.
  void read(GroupRange groups, std::span<Vector> keys) const;

 private:
  /// The numbers of the entries of a key's last dictionary, where they are known, and otherwise 0.
  struct InternedEntries {
    uint64_t dictionary_id = 0;
    size_t rows = 0;  ///< That have come with the dictionary.
    Buffer<uint32_t> numbers;
  };

  void encode(size_t key, const Vector& values, std::span<const uint16_t> rows, size_t word);
  uint32_t* interned_entries(size_t key, const Vector& values, size_t rows);
  void read_numerics(GroupRange groups, size_t word, Vector& out) const;
  template <size_t Width, bool HasNulls>
  void probe(std::span<const uint16_t> rows, GroupId* groups);

  void encode_strings(size_t key, const Vector& values, std::span<const uint16_t> rows,
                      size_t word);
  int64_t intern(std::string_view text, uint64_t hash);
  std::string_view string(int64_t number) const;
  const int64_t* words_of(GroupId group) const { return &words_[group * width_]; }
  uint16_t nulls_of(GroupId group) const { return has_nulls_ ? nulls_[group] : 0; }

  std::vector<ValueType> types_;
  size_t width_ = 0;
  HashIndex index_;
  // These two start with a dummy for kNoGroup.
  Buffer<int64_t> words_;
  Buffer<uint16_t> nulls_;  ///< A bit per key. Empty until there is a NULL.
  bool has_nulls_ = false;

  HashIndex string_index_;
  Buffer<uint64_t> string_ends_;
  Buffer<char> string_bytes_;
  size_t longest_string_ = 0;
  std::vector<InternedEntries> interned_;  ///< By key.

  // The batch that is being looked up.
  Buffer<int64_t> batch_words_;
  Buffer<uint16_t> batch_nulls_;
  std::string big_text_;
};

}  // namespace raw_fdw
