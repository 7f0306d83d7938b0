#pragma once

// The paths of raw_fdw's custom scans, and what they expect of the paths below them. The executor
// decides for itself, node by node, what runs on vectors; see make_producer(). So a wrong
// expectation affects only the costs.

#include <array>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

inline constexpr const char* kAggregateScanName = "raw_fdw aggregate";
inline constexpr const char* kDistinctOnScanName = "raw_fdw distinct on";
inline constexpr const char* kSortScanName = "raw_fdw sort";
inline constexpr const char* kWindowScanName = "raw_fdw window";
inline constexpr const char* kJoinScanName = "raw_fdw join";
inline constexpr const char* kTopRowsScanName = "raw_fdw top rows";

struct EnginePath {
  /// Fills in the expressions and the private data of a scan, which has its children and its
  /// targets.
  using CompletePlan = void (*)(const CustomPath& path, CustomScan& scan);

  /// What a filter on a column of one child would spare of the path's cost.
  struct Filterable {
    Cost own_cost = 0;  ///< The part of the path's own work that shrinks with the child's rows.
    double child_share = 0;  ///< The share of the child's saving that is not yet counted.
  };

  /// Returns a path without rows and costs, whose plan is the custom scan called `name`.
  static EnginePath* make(const char* name, CompletePlan complete_plan, RelOptInfo* rel,
                          PathTarget* target, List* children, List* details);
  /// Returns null unless `path` is one.
  static const EnginePath* of(const Path* path);

  CustomPath custom;
  const char* name;
  CompletePlan complete_plan;
  Cost handover;  ///< The part of the cost that is for making tuples.
  std::array<Filterable, 2> filterable;
};

/// A path as the input of an operator.
struct OperatorInput {
  /// Returns the cheapest input among the unparameterized `paths`, or among those that give
  /// any batches if `needs_batches`. Its path is null if there is none.
  static OperatorInput cheapest(const List* paths, bool needs_batches);
  /// Returns the input for an operator of an upper stage. It must give batches, or be the scan of a
  /// raw table, whose columns only the backend can convert.
  static OperatorInput of_upper_stage(const RelOptInfo* rel);
  /// The same for the stage of a query's ORDER BY, which must have pathkeys.
  static OperatorInput of_ordered_stage(const RelOptInfo* rel);

  Path* path = nullptr;
  Cost cost = 0;             ///< The total cost of having all rows in batches.
  Cost conversion_cost = 0;  ///< The part of that for the rows which come as tuples.
};

/// What it would spare of an input's cost, if the share `passing` of its rows were all that was
/// wanted of it, as told by a sideways filter on `key`. It is negative if the filter costs more.
/// Returns nothing if the filter would reach no scan.
std::optional<Cost> filter_saving(const Path* path, const Expr* key, double passing);

/// Returns `expressions` with Vars for the columns of `child`, in place of its targets. Returns
/// nothing if they need more than those.
std::optional<List*> in_terms_of(const Path* child, List* expressions);

/// Returns a Var for each column of `child`.
List* columns_of(const Path* child);

/// Returns copies of SortGroupClauses whose references are positions among those columns, from 1.
/// Returns nothing if the child lacks a key.
std::optional<List*> keys_in_terms_of(const Path* child, const List* keys);

/// Whether the engine may sort the rows of a query's upper stages.
bool may_reorder_rows(const PlannerInfo* root);

/// Adds a path that has the query's ORDER BY to `ordered`, with the query's outputs.
void add_ordered_path(PlannerInfo* root, RelOptInfo* ordered, Path* path);

/// Whether each of `expressions` is a column or a constant, or can be compiled, if only to calls.
bool computes_on_vectors(const List* expressions);

/// Returns the target lists of a scan's children as its scan target list.
List* targets_of_children(const CustomScan& scan);

}  // namespace raw_fdw::pg
