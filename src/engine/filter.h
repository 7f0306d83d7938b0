#pragma once

#include <atomic>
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
#include "engine/chunk_vectors.h"
#include "engine/columns.h"
#include "engine/expression/evaluator.h"
#include "engine/key_filter.h"
#include "engine/match.h"
#include "index/partitions.h"

namespace raw_fdw {

/// Gives the zone map of a chunk's column, if it is known.
using ZoneSource = std::function<std::optional<ZoneMap>(uint32_t column)>;

/// Gives the partitions of a chunk's column, or null unless they are known and worth consulting.
/// `points` says whether the test is a list of single values.
using PartitionSource = std::function<const Partitions*(uint32_t column, bool points)>;

/// The condition that a column has one of a set of values.
struct ValueTest {
  uint32_t column;
  const ValueSet* values;
};

/// A condition on a row, evaluated on whole segments. Immutable, and so thread-safe.
///
/// A filter tells only whether the condition is *true*, and does not distinguish false from NULL.
/// That is all that WHERE needs, provided that whoever builds the filter moves NOT into the leaves.
/// Where the answer depends on a deferred value, the row is *undecided*, and PostgreSQL evaluates
/// the original condition for it.
class Filter {
 public:
  /// Passes every row.
  Filter() = default;

  static Filter constant(bool value);
  /// Leaves every row undecided.
  static Filter undecided();
  /// IS NULL if `null`, and otherwise IS NOT NULL.
  static Filter is_null(uint32_t column, bool null);
  static Filter in(uint32_t column, ValueSet values);
  /// Passes the rows for which the boolean register `result` of `program` equals `value`.
  static Filter expression(Program program, Register result, bool value);
  /// AND and OR. Both fold constants, and merge the value sets of the same column into one.
  static Filter all_of(std::vector<Filter> terms);
  static Filter any_of(std::vector<Filter> terms);

  /// Returns this filter, narrowed to the rows whose `column` may pass `keys`. The result may still
  /// pass other rows of this filter. Up to
  /// `most_ranges` of keys become a value test, which zone maps and indexes can serve.
  Filter with_keys(InputColumn column, std::shared_ptr<const KeyFilter> keys,
                   size_t most_ranges) const;

  bool is_constant(bool value) const;
  bool is_undecided() const { return std::holds_alternative<Undecided>(test_); }

  /// The columns that evaluation reads, ascending.
  std::vector<uint32_t> columns() const;

  /// Tells from the known zone maps whether none, all or possibly some of a chunk's rows pass.
  ZoneMatch match_zones(const ZoneSource& zone_of) const;

  /// Returns a bit for each of a chunk's cells in which a row may pass. Bits beyond the last cell
  /// are meaningless.
  uint64_t possible_cells(const PartitionSource& partitions_of) const;

  /// Appends the value tests that every row must pass, at most one for each column. They point into
  /// this filter.
  void list_tests(std::vector<ValueTest>& tests) const;
  /// Returns the filter that remains for rows which are known to pass the value test of `column`.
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
  struct KeyTest {
    TypeKind kind;
    std::shared_ptr<const KeyFilter> keys;
    /// Holds all values that must pass, and none that fails an earlier test of the column.
    std::optional<ValueSet> values;
    /// So many chunks are not to be tested, since the last one lost too few rows.
    mutable std::atomic<int> chunks_to_pass = 0;
  };

  /// An AND or an OR. Without terms, AND is true and OR is false.
  struct Junction {
    bool is_and = true;
    std::vector<Filter> terms;
  };
  using Test = std::variant<Junction, Undecided, NullTest, ValueSet, Expression,
                            std::shared_ptr<const KeyTest>>;

  Filter(uint32_t column, Test test) : column_(column), test_(std::move(test)) {}
  static Filter make_junction(bool is_and, std::vector<Filter> terms);
  bool merge_value_set(const Filter& other, bool is_and);
  void collect_columns(std::vector<uint32_t>& columns) const;

  /// The terms if this filter is an AND, and otherwise the filter itself.
  std::span<const Filter> conjuncts() const;
  bool is_value_test() const { return std::holds_alternative<ValueSet>(test_); }
  /// Null unless this is one.
  const KeyTest* key_test() const;
  /// The values that this leaf passes, if it lists them.
  const ValueSet* values() const;

  /// Tells how many of a zone's rows pass this leaf.
  ZoneMatch match_zone_rows(const ZoneMap& zone) const;
  /// Tells how many of a zone's rows pass this leaf, among those that are neither NULL nor
  /// deferred.
  ZoneMatch match_zone_values(const ZoneMap& zone) const;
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

  /// Selects among all `rows` rows of a chunk. `columns` must hold all rows of each column that the
  /// filter reads.
  void select(const Filter& filter, ChunkColumns columns, uint32_t rows, Selection& selection);

  /// Removes the rows that fail from `selection`, which must not be empty. `columns` must hold at
  /// least the selected rows.
  void select_among(const Filter& filter, ChunkColumns columns, Selection& selection);

  /// The value test of the last filter that passed the fewest rows.
  struct BestTest {
    uint32_t column;
    uint32_t matches;
  };
  const std::optional<BestTest>& best_test() const { return best_test_; }

  /// Frees the expression evaluators of filters that no longer exist.
  void forget_old_filters();

 private:
  /// A bit per row. `sure` has the rows that pass, and `possible` those that pass or are undecided.
  struct Bitmaps {
    Buffer<uint64_t> sure;
    Buffer<uint64_t> possible;
    /// In a junction, the rows whose result the next term could change.
    Buffer<uint64_t> unsettled;
  };

  struct ExpressionState {
    ExpressionState(const Filter::Expression& expression, Simd simd)
        : vectors(expression.program->inputs({&expression.result, 1}), simd),
          evaluator(*expression.program, {&expression.result, 1}, simd) {}

    ChunkVectors vectors;
    Evaluator evaluator;
  };

  /// Evaluates `filter` for `count` rows, and lists in `out` those that pass or are undecided.
  /// Leaves a bit per undecided row in undecided_, which is empty if there are none.
  void run(const Filter& filter, size_t count, Buffer<RowIndex>& out);
  void note_matches(const Filter& test, size_t matches);

  /// Leaves its result in levels_[level], and uses the higher levels as scratch space. Only the
  /// bits of the `wanted` rows are meaningful.
  void evaluate(const Filter& filter, size_t level, const uint64_t* wanted);
  void evaluate_junction(const Filter::Junction& junction, size_t level, const uint64_t* wanted);
  void evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const;
  void evaluate_leaf_among(const Filter& leaf, uint64_t* sure, uint64_t* possible);
  void evaluate_keys(const Filter& leaf, const uint64_t* wanted, uint64_t* passes);
  bool evaluate_packed_keys(const Filter& leaf, const uint64_t* wanted, uint64_t* passes) const;
  /// Calls `visit` with each batch of the `wanted` rows, and with their bits' positions.
  template <typename Visit>
  void for_each_batch(ChunkVectors& vectors, const uint64_t* wanted, Visit visit);
  void evaluate_expression(const Filter::Expression& expression, const uint64_t* wanted,
                           uint64_t* sure, uint64_t* possible);

  Simd simd_;
  const Cancellation& cancellation_;
  ChunkColumns columns_;
  /// The chunk's row for each bit of the bitmaps. Empty if the bits are for all rows.
  std::span<const RowIndex> input_rows_;
  std::optional<BestTest> best_test_;
  size_t words_ = 0;
  std::vector<Bitmaps> levels_;
  Buffer<uint64_t> all_rows_;
  Buffer<uint64_t> undecided_;
  Buffer<RowIndex> wanted_rows_;
  Buffer<RowIndex> positions_;
  Buffer<RowIndex> scratch_;
  std::map<std::shared_ptr<const Program>, ExpressionState> evaluators_;
};

}  // namespace raw_fdw
