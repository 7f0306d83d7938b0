#pragma once

#include "pg/api/owned.h"
#include "pg/executor/producer.h"
#include "pg/executor/sideways.h"

namespace raw_fdw::pg {

/// The state of one of raw_fdw's plan nodes, as the nodes above it see it. Its *scan row* is what
/// its qual and its target list read.
class EngineNode : public Owned {
 public:
  /// Returns null unless `node` is the scan of a raw table, or one of the custom scans.
  static EngineNode* if_ours(PlanState* node);

  /// Returns a producer of `outputs`, expressions of the scan row, for the rows that pass the qual.
  /// It takes the place of the node's tuples. Returns null if the node cannot run so.
  virtual std::unique_ptr<Producer> producer_of(List* /*outputs*/) { return nullptr; }

  /// Lets the next pass leave out the rows in which a `column` of the scan row fails `filter`.
  virtual void filter_by(const Var& /*column*/, const SidewaysFilter& /*filter*/) {}
  /// The same for an expression of the scan row, if the node has that as a derived column.
  virtual void filter_by_derived(const Expr& /*expression*/, const SidewaysFilter& /*filter*/) {}
};

}  // namespace raw_fdw::pg
