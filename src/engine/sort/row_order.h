#pragma once

#include <span>
#include <vector>

#include "engine/batch.h"
#include "engine/collation.h"

namespace raw_fdw {

struct SortKey {
  uint32_t source;  ///< A column of the rows; for TopRows, a register.
  Domain domain;
  bool descending = false;
  bool nulls_first = false;
  const Collation* collation = nullptr;

  bool operator==(const SortKey&) const = default;
};

/// An order of rows. Those that agree in the first `group_keys` are a *group*, and those that agree
/// in all keys are *peers*.
struct RowOrder {
  std::vector<SortKey> keys{};
  /// Only the rows within a group need be in order, and not the groups. These keys have no
  /// collation.
  size_t group_keys = 0;
  /// Whether peers are in the order of their ids, which makes the order the same for any threads.
  bool breaks_ties_by_id = true;

  std::vector<ValueType> group_types() const;
  /// Lists the vectors of the group keys in `storage`.
  std::span<const Vector* const> group_columns(const Batch& rows,
                                               std::vector<const Vector*>& storage) const;

  /// Returns a number below, at or above zero, as row `i` of `a` is before, with or after row `j`
  /// of `b`.
  int compare(const Batch& a, size_t i, const Batch& b, size_t j) const;
};

/// Compares two values that are not NULL in the same way, in ascending order.
int compare_values(Domain domain, const Collation* collation, const Vector& a, size_t i,
                   const Vector& b, size_t j);

inline constexpr Int128 kHighestRank = ~(static_cast<unsigned __int128>(1) << 127);
inline constexpr Int128 kLowestRank = ~kHighestRank;

/// A value's *rank* is a number that never contradicts the order of its key, but may tie where that
/// does not. Integers and floats fill only the upper word. All strings tie under a collation.
Int128 key_rank(const SortKey& key, const Vector& values, size_t row);

constexpr Int128 rank_of_words(int64_t high, uint64_t low) { return Int128{high} << 64 | low; }

}  // namespace raw_fdw
