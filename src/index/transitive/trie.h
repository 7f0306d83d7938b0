#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "index/transitive/deletion_filter.h"

namespace raw_fdw::transitive {

/// An adaptive radix tree of entries, which fills the block that starts with this object. A node
/// branches on eight bits that include the highest bit in which its entries differ, and has room
/// for 4, 16, 64 or 256 children. A leaf is a sorted run of up to 1, 3, 7 or 15 entries, and bursts
/// into a node when it overflows.
class alignas(16) Trie {
 public:
  /// `block_bytes` must be less than 512 kB.
  explicit Trie(size_t block_bytes)
      : capacity_words_((block_bytes - sizeof(Trie)) / sizeof(Entry)) {}

  uint32_t size() const { return size_; }

  /// Fills an empty trie with ascending entries. Returns false, and leaves the trie unusable, if
  /// they do not fit.
  bool fill(std::span<const Entry> entries);
  /// Returns false, and changes nothing, if the block may be too full.
  bool insert(Entry entry);
  /// Returns the number of entries that were deleted.
  uint32_t erase(const DeletionFilter& is_deleted);

  /// Calls `visit` with runs of the entries within `range`, in their order.
  template <typename Visitor>
  void find(EntryRange range, Visitor visit) const {
    NodeRef root = root_;
    for_each_leaf(root, range, [&](NodeRef& leaf) {
      const std::span<const Entry> entries = node(leaf).entries();
      const auto first = std::lower_bound(entries.begin(), entries.end(), range.first);
      visit(std::span(first, std::upper_bound(first, entries.end(), range.last)));
    });
  }

 private:
  /// An offset into the block, in 64-bit words; 0 is null.
  using NodeRef = uint16_t;

  static constexpr uint8_t kLeafKinds = 4;
  static constexpr std::array<uint16_t, 8> kCapacities = {1, 3, 7, 15, 4, 16, 64, 256};

  /// The header of a leaf or an inner node. A leaf's entries follow it. For an inner node there
  /// follow the prefix that all entries below it share, the children and, unless it has room for
  /// all 256, the children's bytes in ascending order.
  struct alignas(Entry) Node {
    uint8_t kind = 0;
    uint8_t shift = 0;   ///< The position of the byte that the node branches on.
    uint16_t count = 0;  ///< In a free node, the next node of its free list.

    bool is_leaf() const { return kind < kLeafKinds; }
    bool is_direct() const { return kCapacities[kind] == 256; }
    bool is_full() const { return count == kCapacities[kind]; }
    uint8_t byte_of(Entry entry) const { return entry >> shift; }

    std::span<Entry> entries() { return {reinterpret_cast<Entry*>(this + 1), count}; }
    Entry& prefix() { return *reinterpret_cast<Entry*>(this + 1); }
    EntryRange range() { return {prefix(), prefix() | ~(~Entry{0} << 8 << shift)}; }
    NodeRef* children() { return reinterpret_cast<NodeRef*>(this + 2); }
    uint8_t* bytes() { return reinterpret_cast<uint8_t*>(children() + kCapacities[kind]); }
    /// The position in children() at which the child for `byte` is, or would be inserted.
    size_t position_of(uint8_t byte) {
      return is_direct() ? byte : std::lower_bound(bytes(), bytes() + count, byte) - bytes();
    }
    /// Adds a null child for `byte`, and returns it. The node must have room.
    NodeRef& add(uint8_t byte);
  };

  Node& node(NodeRef at) const { return reinterpret_cast<Node*>(const_cast<Trie*>(this) + 1)[at]; }

  template <typename Visitor>
  void for_each_leaf(NodeRef& at, EntryRange range, const Visitor& visit) const {
    if (at == 0) return;
    Node& here = node(at);
    if (here.is_leaf()) return visit(at);
    const EntryRange own = here.range();
    if (range.last < own.first || range.first > own.last) return;
    const uint8_t last = here.byte_of(std::min(range.last, own.last));
    for (size_t i = here.position_of(here.byte_of(std::max(range.first, own.first)));
         i < here.count && (here.is_direct() ? i : here.bytes()[i]) <= last; ++i) {
      for_each_leaf(here.children()[i], range, visit);
    }
  }

  // make(), make_branch() and build() return 0 if the block is full.
  NodeRef make(uint8_t kind);
  /// `below` is any entry that will lie below the node.
  NodeRef make_branch(Entry below, uint8_t shift, size_t children);
  NodeRef build(std::span<const Entry> entries);

  void free(NodeRef at);
  void add_to_leaf(NodeRef& at, Entry entry);
  NodeRef& child_for(NodeRef& at, Entry entry);

  uint32_t size_ = 0;
  uint32_t capacity_words_;
  uint32_t used_words_ = 1;
  NodeRef root_ = 0;
  std::array<NodeRef, kCapacities.size()> free_lists_{};  ///< One for each kind of node.
};

}  // namespace raw_fdw::transitive
