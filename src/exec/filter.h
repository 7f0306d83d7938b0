#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "base/buffer.h"
#include "column/segment.h"
#include "exec/match.h"

namespace raw_fdw {

/// A condition on a row, evaluated on whole segments. Immutable, and so thread-safe.
///
/// It only tells whether the condition is *true*. With NOT moved into the leaves, which is the
/// builder's job, that is all that WHERE needs. Where the answer hangs on a deferred value, the row
/// is *undecided*, and PostgreSQL evaluates the original condition for it.
class Filter {
 public:
  /// Passes every row.
  Filter() = default;

  static Filter constant(bool value);
  /// Leaves every row undecided.
  static Filter undecided();
  static Filter is_null(uint32_t column, bool null);
  static Filter in(uint32_t column, KeySet keys);
  static Filter in(uint32_t column, StringSet strings);
  /// These fold constants, and merge the sets of the same column into one.
  static Filter all_of(std::vector<Filter> terms);
  static Filter any_of(std::vector<Filter> terms);

  bool is_constant(bool value) const;

  /// The columns that evaluation reads, ascending.
  std::vector<uint32_t> columns() const;

  /// Judges a chunk's rows from the zone maps that are known.
  using ZoneSource = std::function<std::optional<ZoneMap>(uint32_t column)>;
  Verdict judge(const ZoneSource& zone_of) const;

 private:
  friend class FilterEvaluator;

  struct Undecided {};
  struct NullTest {
    bool null;
  };
  /// Of no terms, AND is true and OR is false.
  struct Junction {
    bool is_and = true;
    std::vector<Filter> terms;
  };
  using Test = std::variant<Junction, Undecided, NullTest, KeySet, StringSet>;

  Filter(uint32_t column, Test test) : column_(column), test_(std::move(test)) {}
  static Filter join(bool is_and, std::vector<Filter> terms);
  bool absorb(const Filter& other, bool is_and);
  void collect_columns(std::vector<uint32_t>& columns) const;

  /// For a leaf: judges the rows that have a value.
  Verdict judge_values(const ZoneMap& zone) const;
  bool accepts_nulls() const;

  uint32_t column_ = 0;
  Test test_{std::in_place_type<Junction>, Junction{true, {}}};
};

/// The rows of a chunk that a filter did not rule out.
struct Selection {
  Buffer<RowIndex> rows;       ///< Ascending.
  Buffer<uint64_t> undecided;  ///< A bit per row of the chunk, or empty if none is set.

  void select_all(uint32_t count);
  bool is_undecided(RowIndex row) const {
    return !undecided.empty() && test_bit(undecided.data(), row);
  }
};

/// One thread's scratch space for evaluating filters.
class FilterEvaluator {
 public:
  explicit FilterEvaluator(Simd simd) : simd_(simd) {}

  /// `segments` is indexed by column, and holds at least the filter's.
  void select(const Filter& filter, std::span<const Segment> segments, uint32_t rows,
              Selection& selection);

 private:
  /// A bit per row: those that pass, and those that pass or are undecided.
  struct Bitmaps {
    Buffer<uint64_t> sure;
    Buffer<uint64_t> possible;
  };

  /// Leaves its result in levels_[level], and uses those above it.
  void evaluate(const Filter& filter, size_t level);
  void evaluate_junction(const Filter::Junction& junction, size_t level);
  void evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const;

  Simd simd_;
  std::span<const Segment> segments_;
  size_t words_ = 0;
  std::vector<Bitmaps> levels_;
};

}  // namespace raw_fdw
