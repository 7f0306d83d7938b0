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
#include "engine/columns.h"
#include "engine/expression/evaluator.h"
#include "engine/match.h"
#include "index/partitions.h"

namespace raw_fdw {

/// Gives the zone map of a chunk's column, if it is known.
using ZoneSource = std::function<std::optional<ZoneMap>(uint32_t column)>;

/// Gives the partitions of a chunk's column, if they are known and worth asking about a test that
/// is for `points` or not.
using PartitionSource = std::function<const Partitions*(uint32_t column, bool points)>;

/// Says that a column must have one of some values.
struct ValueTest {
  uint32_t column;
  const ValueSet* values;
};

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
  static Filter in(uint32_t column, ValueSet values);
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

  /// A bit for each of a chunk's cells in which a row may pass. Those beyond its last mean nothing.
  uint64_t possible_cells(const PartitionSource& partitions_of) const;

  /// Appends the tests that every row must pass, at most one for a column. They point into this.
  void list_tests(std::vector<ValueTest>& tests) const;
  /// For rows that are known to pass that test of `column`.
  Filter without_test(uint32_t column) const;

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
  using Test = std::variant<Junction, Undecided, NullTest, ValueSet, Expression>;

  Filter(uint32_t column, Test test) : column_(column), test_(std::move(test)) {}
  static Filter join(bool is_and, std::vector<Filter> terms);
  bool absorb(const Filter& other, bool is_and);
  void collect_columns(std::vector<uint32_t>& columns) const;

  /// The terms of an AND, or else this one.
  std::span<const Filter> conjuncts() const;
  bool is_test() const { return std::holds_alternative<ValueSet>(test_); }

  /// For a leaf: judges all rows.
  Verdict judge_rows(const ZoneMap& zone) const;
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

  /// Keeps those of the selection's rows, which are one or more, that pass. `columns` holds them.
  void select_among(const Filter& filter, ChunkColumns columns, Selection& selection);

  /// Of the tests of the last filter, the one that passed the fewest rows.
  struct BestTest {
    uint32_t column;
    uint32_t matches;
  };
  const std::optional<BestTest>& best_test() const { return best_test_; }

  /// Frees what it has prepared for filters that no longer exist.
  void forget_old_filters();

 private:
  /// A bit per row: those that pass, and those that pass or are undecided.
  struct Bitmaps {
    Buffer<uint64_t> sure;
    Buffer<uint64_t> possible;
    Buffer<uint64_t> open;  ///< Of a junction: the rows that its next term could change.
  };

  /// Evaluates for `count` rows, and lists the possible ones in `out`. Their undecided bits are
  /// left in undecided_, or that empty.
  void run(const Filter& filter, size_t count, Buffer<RowIndex>& out);
  void note_matches(const Filter& test, size_t matches);

  /// Leaves its result in levels_[level], and uses those above it. Only the bits of the `wanted`
  /// rows are meaningful.
  void evaluate(const Filter& filter, size_t level, const uint64_t* wanted);
  void evaluate_junction(const Filter::Junction& junction, size_t level, const uint64_t* wanted);
  void evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const;
  void evaluate_leaf_among(const Filter& leaf, uint64_t* sure, uint64_t* possible);
  void evaluate_expression(const Filter::Expression& expression, const uint64_t* wanted,
                           uint64_t* sure, uint64_t* possible);

  Simd simd_;
  const Cancellation& cancellation_;
  ChunkColumns columns_;
  /// Unless empty, the rows that the bits stand for.
  std::span<const RowIndex> among_;
  std::optional<BestTest> best_test_;
  size_t words_ = 0;
  std::vector<Bitmaps> levels_;
  Buffer<uint64_t> all_rows_;
  Buffer<uint64_t> undecided_;
  Buffer<RowIndex> wanted_rows_;
  Buffer<RowIndex> positions_;
  Buffer<RowIndex> scratch_;
  std::map<std::shared_ptr<const Program>, Evaluator> evaluators_;
};

}  // namespace raw_fdw
