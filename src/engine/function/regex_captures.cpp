// PostgreSQL and RE2 find the same match, the leftmost and longest, but may divide it differently.
//
// PostgreSQL cuts a sequence into *parts*: each item that has captures, and each run of items
// between those. From left to right, it gives each part as much text as the rest allows. RE2 takes
// the first division that a backtracking search would find. The two agree if that search tries the
// ends of each part from the longest to the shortest.

#include <set>
#include <span>

#include "engine/function/regex_syntax.h"

namespace raw_fdw {
namespace {

using NodeKind = RegexNode::Kind;

bool has_captures(const RegexNode& node) {
  return node.kind == NodeKind::Capture || std::ranges::any_of(node.children, has_captures);
}

bool has_fixed_length(const RegexNode& node) {
  return node.kind != NodeKind::Choice && node.min == node.max &&
         std::ranges::all_of(node.children, has_fixed_length);
}

bool may_be_empty(const RegexNode& node) {
  if (node.kind == NodeKind::Character) return false;
  if (node.kind == NodeKind::Choice) return std::ranges::any_of(node.children, may_be_empty);
  return (node.kind == NodeKind::Repeat && node.min == 0) ||
         std::ranges::all_of(node.children, may_be_empty);
}

/// The automaton of a part, with its choices in the order of the search. It takes anchors to hold
/// everywhere, which only adds paths.
class OrderedAutomaton {
 public:
  OrderedAutomaton(std::span<const RegexNode> part, const std::vector<SymbolSet>& sets)
      : sets_(sets), start_(add_sequence(part, kEnd)) {}

  /// Follows all pairs of paths that read the same text, and looks for one in which the preferred
  /// path ends while the other goes on. It may return false though the order is right.
  bool tries_longest_first() {
    add_forks(start_);
    for (const State& state : states_) {
      if (state.symbols != nullptr) add_forks(state.next);
    }
    while (!pending_.empty() && is_proving()) {
      const auto [preferred, other] = pending_.back();
      pending_.pop_back();
      const std::vector<size_t> others = reached_from(states_[other].next);
      for (const size_t first : reached_from(states_[preferred].next)) {
        for (const size_t second : others) add_pair(first, second);
      }
    }
    return is_proving();
  }

 private:
  static constexpr size_t kEnd = 0;

  /// Reads one of `symbols`, or else forks.
  struct State {
    const SymbolSet* symbols = nullptr;
    size_t next = kEnd;
    size_t otherwise = kEnd;
  };

  bool is_proving() const { return steps_left_ > 0; }

  size_t add_state(State state) {
    states_.push_back(state);
    return states_.size() - 1;
  }

  size_t add_sequence(std::span<const RegexNode> items, size_t next) {
    for (size_t i = items.size(); i-- > 0;) next = add_node(items[i], next);
    return next;
  }

  size_t add_node(const RegexNode& node, size_t next) {
    if (node.kind == NodeKind::Character) return add_state({&sets_[node.set], next});
    if (node.kind == NodeKind::Repeat) return add_repeat(node, next);
    if (node.kind != NodeKind::Choice) return add_sequence(node.children, next);
    size_t start = add_node(node.children.back(), next);
    for (size_t i = node.children.size() - 1; i-- > 0;) {
      start = add_state({nullptr, add_node(node.children[i], next), start});
    }
    return start;
  }

  size_t add_repeat(const RegexNode& node, size_t next) {
    const RegexNode& operand = node.children[0];
    if (may_be_empty(operand)) steps_left_ = 0;
    size_t start = next;
    if (node.max == RegexNode::kUnbounded) {
      start = add_state({.otherwise = next});
      const size_t body = add_node(operand, start);
      states_[start].next = body;
    }
    for (int i = node.min; i < node.max; ++i)
      start = add_state({nullptr, add_node(operand, start), next});
    for (int i = 0; i < node.min; ++i) start = add_node(operand, start);
    return start;
  }

  /// The states that read or end, to which forks lead from `start`. The preferred ones come first.
  std::vector<size_t> reached_from(size_t start) {
    std::vector<size_t> reached;
    for (std::vector<size_t> stack{start}; !stack.empty() && --steps_left_ > 0;) {
      const size_t index = stack.back();
      stack.pop_back();
      const State& state = states_[index];
      if (index == kEnd || state.symbols != nullptr) {
        reached.push_back(index);
      } else {
        stack.insert(stack.end(), {state.otherwise, state.next});
      }
    }
    if (reached.size() > kMostWays) steps_left_ = 0;
    return is_proving() ? reached : std::vector<size_t>();
  }

  void add_forks(size_t start) {
    const std::vector<size_t> ways = reached_from(start);
    for (size_t i = 0; i < ways.size(); ++i) {
      for (size_t j = i + 1; j < ways.size(); ++j) add_pair(ways[i], ways[j]);
    }
  }

  /// Of two paths that meet, the other one can only repeat the ends of the preferred one.
  void add_pair(size_t preferred, size_t other) {
    --steps_left_;
    if (other == kEnd || other == preferred) return;
    if (preferred == kEnd) {
      steps_left_ = 0;
    } else if ((*states_[preferred].symbols & *states_[other].symbols).any() &&
               seen_.emplace(preferred, other).second) {
      pending_.emplace_back(preferred, other);
    }
  }

  static constexpr size_t kMostWays = 100;

  const std::vector<SymbolSet>& sets_;
  int steps_left_ = 50'000;  ///< Not positive once the proof has failed or taken too long.
  std::vector<State> states_{1};
  size_t start_;
  std::set<std::pair<size_t, size_t>> seen_;
  std::vector<std::pair<size_t, size_t>> pending_;
};

}  // namespace

bool captures_agree(const RegexNode& root, const std::vector<SymbolSet>& sets) {
  if (!has_captures(root)) return true;
  // The two have different rules for a capture that is repeated, or optional and empty.
  if (root.kind == NodeKind::Repeat && (root.max != 1 || may_be_empty(root.children[0])))
    return false;
  for (std::span rest(root.children); root.kind == NodeKind::Sequence && !rest.empty();) {
    const size_t plain = std::ranges::find_if(rest, has_captures) - rest.begin();
    const std::span part = rest.first(std::max<size_t>(plain, 1));
    rest = rest.subspan(part.size());
    if (std::ranges::all_of(rest, has_fixed_length)) break;  // The match's end fixes the part's.
    if (!OrderedAutomaton(part, sets).tries_longest_first()) return false;
  }
  // Both take the first branch of a choice that matches its text.
  return std::ranges::all_of(root.children,
                             [&](const RegexNode& child) { return captures_agree(child, sets); });
}

}  // namespace raw_fdw
