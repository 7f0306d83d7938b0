#include "index/transitive/trie.h"

#include <bit>
#include <utility>

namespace raw_fdw::transitive {
namespace {

/// The most that an insertion allocates: a node of 256 children and a leaf, or what a leaf bursts
/// into, with a margin.
constexpr uint32_t kMaxWordsPerInsertion = 80;

/// Chooses the byte to branch on for `count` entries from `low` to `high`. The byte covers only so
/// many of the bits in which they differ that the leaves are well filled, because a lookup's time
/// grows with the leaves that it visits.
uint8_t shift_for(Entry low, Entry high, size_t count) {
  const int bits = std::clamp<int>(std::bit_width(count / 8), 1, 8);
  return std::max<int>(std::bit_width(low ^ high), bits) - bits;
}

}  // namespace

Trie::NodeRef& Trie::Node::add(uint8_t byte) {
  const size_t position = position_of(byte);
  if (is_direct()) return children()[position];
  std::copy_backward(bytes() + position, bytes() + count, bytes() + count + 1);
  std::copy_backward(children() + position, children() + count, children() + count + 1);
  ++count;
  bytes()[position] = byte;
  return children()[position] = 0;
}

Trie::NodeRef Trie::make(uint8_t kind) {
  const uint32_t capacity = kCapacities[kind];
  NodeRef at = free_lists_[kind];
  if (at != 0) {
    free_lists_[kind] = node(at).count;
  } else {
    const uint32_t words =
        kind < kLeafKinds ? 1 + capacity : 2 + (capacity * (capacity == 256 ? 2 : 3) + 7) / 8;
    if (used_words_ + words > capacity_words_) return 0;
    at = std::exchange(used_words_, used_words_ + words);
  }
  Node& made = node(at) = {.kind = kind};
  if (made.is_direct()) std::fill_n(made.children(), made.count = capacity, 0);
  return at;
}

void Trie::free(NodeRef at) { node(at).count = std::exchange(free_lists_[node(at).kind], at); }

Trie::NodeRef Trie::make_branch(Entry below, uint8_t shift, size_t children) {
  uint8_t kind = kLeafKinds;
  while (kCapacities[kind] < children) ++kind;
  const NodeRef at = make(kind);
  if (at == 0) return 0;
  node(at).shift = shift;
  node(at).prefix() = below >> shift >> 8 << 8 << shift;
  return at;
}

Trie::NodeRef Trie::build(std::span<const Entry> entries) {
  if (entries.size() <= kCapacities[kLeafKinds - 1]) {
    const NodeRef at = make(std::bit_width(entries.size()) - 1);
    if (at == 0) return 0;
    node(at).count = entries.size();
    std::copy(entries.begin(), entries.end(), node(at).entries().begin());
    return at;
  }
  const uint8_t shift = shift_for(entries.front(), entries.back(), entries.size());
  const auto differ = [shift](Entry a, Entry b) { return a >> shift != b >> shift; };
  size_t children = 1;
  for (size_t i = 1; i < entries.size(); ++i)
    children += differ(entries[i - 1], entries[i]) ? 1 : 0;
  const NodeRef at = make_branch(entries.front(), shift, children);
  for (size_t count = 0; at != 0 && !entries.empty(); entries = entries.subspan(count)) {
    for (count = 1; count < entries.size() && !differ(entries[0], entries[count]);) ++count;
    const NodeRef child = build(entries.first(count));
    if (child == 0) return 0;
    node(at).add(node(at).byte_of(entries[0])) = child;
  }
  return at;
}

bool Trie::fill(std::span<const Entry> entries) {
  size_ = entries.size();
  return entries.empty() || (root_ = build(entries)) != 0;
}

void Trie::add_to_leaf(NodeRef& at, Entry entry) {
  Node& leaf = node(at);
  const std::span<Entry> old = leaf.entries();
  const auto position = std::lower_bound(old.begin(), old.end(), entry);
  if (!leaf.is_full()) {
    ++leaf.count;
    std::copy_backward(std::to_address(position), old.data() + old.size(), old.data() + leaf.count);
    leaf.entries()[position - old.begin()] = entry;
    return;
  }
  std::array<Entry, kCapacities[kLeafKinds - 1] + 1> all{};
  auto* gap = std::copy(old.begin(), position, all.begin());
  *gap = entry;
  std::copy(position, old.end(), gap + 1);
  free(at);
  at = build({all.data(), old.size() + 1});
}

/// Returns the child to which `entry` belongs. The node at `at` is replaced if `entry` lies outside
/// its range, or if it has no room for another child.
Trie::NodeRef& Trie::child_for(NodeRef& at, Entry entry) {
  Node& here = node(at);
  if (!here.range().contains({entry, entry})) {
    const NodeRef below =
        std::exchange(at, make_branch(entry, shift_for(here.prefix(), entry, 2), 2));
    node(at).add(node(at).byte_of(here.prefix())) = below;
    return node(at).add(node(at).byte_of(entry));
  }
  const uint8_t byte = here.byte_of(entry);
  const size_t position = here.position_of(byte);
  if (here.is_direct() || (position < here.count && here.bytes()[position] == byte))
    return here.children()[position];
  if (here.is_full()) {
    const NodeRef larger = make_branch(entry, here.shift, here.count + 1);
    for (size_t i = 0; i < here.count; ++i) node(larger).add(here.bytes()[i]) = here.children()[i];
    free(std::exchange(at, larger));
  }
  return node(at).add(byte);
}

bool Trie::insert(Entry entry) {
  if (used_words_ + kMaxWordsPerInsertion > capacity_words_) return false;
  NodeRef* at = &root_;
  while (*at != 0 && !node(*at).is_leaf()) at = &child_for(*at, entry);
  *at == 0 ? static_cast<void>(*at = build({&entry, 1})) : add_to_leaf(*at, entry);
  ++size_;
  return true;
}

/// Nodes are not shrunk, since the whole block is freed before long.
uint32_t Trie::erase(const DeletionFilter& is_deleted) {
  const uint32_t before = size_;
  for_each_leaf(root_, is_deleted.within, [&](NodeRef& at) {
    const std::span<Entry> entries = node(at).entries();
    node(at).count = std::remove_if(entries.begin(), entries.end(), is_deleted) - entries.begin();
    size_ -= entries.size() - node(at).count;
    if (node(at).count == 0) free(std::exchange(at, 0));
  });
  return before - size_;
}

}  // namespace raw_fdw::transitive
