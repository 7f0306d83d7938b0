#pragma once

#include <array>
#include <optional>
#include <vector>

#include "engine/vector.h"

namespace raw_fdw {

/// One of a join's two inputs, as an index. The planner expects the right one to be the smaller.
enum Side : uint8_t { kLeft, kRight };

constexpr Side other_side(Side side) { return side == kLeft ? kRight : kLeft; }

/// The rows of one side that a join gives once each, whatever pairs it gives.
enum class LoneRows : uint8_t {
  None,
  Unmatched,  ///< With NULLs for the other side, as in an outer join and an anti join.
  /// With any one of its partners, as in a semi join. PostgreSQL may go on to join by the partner's
  /// key. Such a join gives no other rows.
  Matched,
};

/// The rows that a join gives. These two choices make up all kinds of join, and treat both sides
/// alike, so that either can be the build side.
struct JoinKind {
  bool gives_pairs = true;
  std::array<LoneRows, 2> lone_rows{};
};

struct JoinColumn {
  Side side;
  uint32_t number;
};

/// Columns by which a join without keys finds its candidates: a value on the left must lie between
/// bounds on the right. One bound may be absent. None of the columns is a string.
struct RangeKeys {
  uint32_t value;
  std::optional<uint32_t> lower;
  std::optional<uint32_t> upper;
};

/// What a Join computes. Two rows match if their keys are equal and not NULL, and if they pass the
/// join's condition. That condition must imply the `ranges`.
struct JoinPlan {
  JoinKind kind;
  std::array<std::vector<Domain>, 2> columns;
  size_t key_count = 0;  ///< The keys are so many of the first columns of both sides.
  std::optional<RangeKeys> ranges;
  std::vector<JoinColumn> condition_inputs;
  std::vector<JoinColumn> outputs;

  /// Both sides' numerics may have any scale.
  std::vector<ValueType> key_types() const {
    std::vector<ValueType> types;
    types.reserve(key_count);
    for (size_t key = 0; key < key_count; ++key)
      types.push_back({columns[kLeft][key], std::nullopt});
    return types;
  }
};

}  // namespace raw_fdw
