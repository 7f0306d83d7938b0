#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <utility>
#include <vector>

namespace raw_fdw {

/// A set of ordered keys, stored as the *edges* at which membership flips. Comparisons, BETWEEN, IN
/// and prefixes are all such sets, and so is any AND, OR and NOT of them on one column.
template <typename Key>
class RangeSet {
 public:
  /// The empty set.
  RangeSet() = default;

  /// The keys in [from, to).
  static RangeSet between(Key from, Key to) {
    RangeSet set;
    if (from < to) set.edges_ = {std::move(from), std::move(to)};
    return set;
  }

  /// The keys from the first of the ascending `edges` up to the second, and so on.
  static RangeSet of_edges(std::vector<Key> edges) {
    RangeSet set;
    set.edges_ = std::move(edges);
    return set;
  }

  static RangeSet at_least(Key key) {
    RangeSet set;
    set.edges_.push_back(std::move(key));
    return set;
  }

  RangeSet complement() const {
    RangeSet set = *this;
    set.starts_inside_ = !starts_inside_;
    return set;
  }

  RangeSet intersection(const RangeSet& other) const {
    std::vector<Key> edges;
    std::set_union(edges_.begin(), edges_.end(), other.edges_.begin(), other.edges_.end(),
                   std::back_inserter(edges));
    RangeSet set;
    set.starts_inside_ = starts_inside_ && other.starts_inside_;
    for (Key& edge : edges) {
      if ((contains(edge) && other.contains(edge)) != set.inside_after(set.edges_.size())) {
        set.edges_.push_back(std::move(edge));
      }
    }
    return set;
  }

  RangeSet united(const RangeSet& other) const {
    return complement().intersection(other.complement()).complement();
  }

  template <typename Comparable>
  bool contains(const Comparable& key) const {
    return inside_after(edges_up_to(key));
  }

  /// Ascending. An edge belongs with the keys above it.
  const std::vector<Key>& edges() const { return edges_; }

  /// The number of edges at or below `key`.
  template <typename Comparable>
  size_t edges_up_to(const Comparable& key) const {
    return std::upper_bound(edges_.begin(), edges_.end(), key) - edges_.begin();
  }

  /// Whether the keys that have `count` edges at or below them are in the set.
  bool inside_after(size_t count) const { return starts_inside_ != (count % 2 == 1); }

 private:
  bool starts_inside_ = false;
  std::vector<Key> edges_;
};

}  // namespace raw_fdw
