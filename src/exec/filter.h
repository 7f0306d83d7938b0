#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "base/buffer.h"
#include "column/segment.h"
#include "exec/columns.h"
#include "exec/expression/evaluator.h"
#include "exec/match.h"

namespace raw_fdw {

/// Gives the zone map of a chunk's column, if it is known.
using ZoneSource = std::function<std::optional<ZoneMap>(uint32_t column)>;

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
  /// Passes the rows for which a boolean step of `program` gives `value`.
  static Filter expression(Program program, Register result, bool value);
  /// These fold constants, and merge the sets of the same column into one.
  static Filter all_of(std::vector<Filter> terms);
  static Filter any_of(std::vector<Filter> terms);

  bool is_constant(bool value) const;
  bool is_undecided() const { return std::holds_alternative<Undecided>(test_); }

  /// The columns that evaluation reads, ascending.
  std::vector<uint32_t> columns() const;

  /// Judges a chunk's rows from the zone maps that are known.
  Verdict judge(const ZoneSource& zone_of) const;

 private:
  friend class FilterEvaluator;

  struct Undecided {};
  struct NullTest {
    bool null;
  };
  struct Expression {
    std::shared_ptr<const Program> program;
    Register result;
    bool value;
  };
  /// Of no terms, AND is true and OR is false.
  struct Junction {
    bool is_and = true;
    std::vector<Filter> terms;
  };
  using Test = std::variant<Junction, Undecided, NullTest, KeySet, StringSet, Expression>;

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
  explicit FilterEvaluator(Simd simd, const Cancellation& cancellation = never_cancelled())
      : simd_(simd), cancellation_(cancellation) {}

  /// `columns` holds all rows of the filter's.
  void select(const Filter& filter, ChunkColumns columns, uint32_t rows, Selection& selection);

 private:
  /// A bit per row: those that pass, and those that pass or are undecided.
  struct Bitmaps {
    Buffer<uint64_t> sure;
    Buffer<uint64_t> possible;
    Buffer<uint64_t> open;  ///< Of a junction: the rows that its next term could change.
  };

  /// Leaves its result in levels_[level], and uses those above it. Only the bits of the `wanted`
  /// rows are meaningful.
  void evaluate(const Filter& filter, size_t level, const uint64_t* wanted);
  void evaluate_junction(const Filter::Junction& junction, size_t level, const uint64_t* wanted);
  void evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const;
  void evaluate_expression(const Filter::Expression& expression, const uint64_t* wanted,
                           uint64_t* sure, uint64_t* possible);

  Simd simd_;
  const Cancellation& cancellation_;
  ChunkColumns columns_;
  size_t words_ = 0;
  std::vector<Bitmaps> levels_;
  Buffer<uint64_t> all_rows_;
  Buffer<RowIndex> wanted_rows_;
  std::map<std::shared_ptr<const Program>, Evaluator> evaluators_;
};

}  // namespace raw_fdw
