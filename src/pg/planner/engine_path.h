#pragma once

// The paths of raw_fdw's custom scans, and what they expect of the paths below them. The executor
// decides for itself, node by node, what runs on vectors; see make_producer(). So a wrong
// expectation affects only the costs.

#include <array>

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

inline constexpr const char* kAggregateScanName = "raw_fdw aggregate";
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
  /// Returns the cheapest input among the unparameterized paths of `rel`, or among those that give
  /// any batches if `needs_batches`. Its path is null if there is none.
  static OperatorInput cheapest(const RelOptInfo* rel, bool needs_batches);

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

/// Whether each of `expressions` is a column or a constant, or can be compiled.
bool computes_on_vectors(const List* expressions);

/// Returns the target lists of a scan's children as its scan target list.
List* targets_of_children(const CustomScan& scan);

}  // namespace raw_fdw::pg
