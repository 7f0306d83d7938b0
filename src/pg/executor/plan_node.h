#pragma once

#include "pg/compiler/derivations.h"
#include "pg/executor/bind_filter.h"
#include "pg/executor/engine_node.h"
#include "pg/executor/explain.h"
#include "pg/executor/file_filter.h"
#include "pg/executor/row_reader.h"
#include "pg/planner/scan_plan.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// The state of a ForeignScan, of any ScanPlan::Kind.
class PlanNode : public EngineNode {
 public:
  static PlanNode& of(ForeignScanState* node) { return *static_cast<PlanNode*>(node->fdw_state); }

  /// Stores the next row in the node's scan slot, or leaves that empty. The first call after a
  /// restart starts the scan, since parameters have their values only then.
  virtual void next(TupleTableSlot* slot) = 0;

  /// Releases what the scan holds, also in PostgreSQL, so that it can start again or end.
  virtual void restart() = 0;
  /// Does the same, but may keep what the next pass can use.
  virtual void rescan() { restart(); }

  virtual void explain(const Explanation& explanation) const = 0;

  /// Starts a pass of rows(), with the present values of the clauses' parameters.
  void start_pass(RowReader::Pass pass = {});

  RowReader& rows() { return rows_; }
  const Definition& definition() const { return definition_; }
  ExprContext* context() const { return node_->ss.ps.ps_ExprContext; }

  /// Gives definition() the derived columns that these expressions can use. Ends any scan.
  void add_derived_columns(const List* expressions);

  void report_rejects() { rows_.report_rejects(); }
  void expect_rescans() { rows_.file().keep_open(); }

 protected:
  /// `clauses` are the pushed conditions on the table at `varno`. PostgreSQL needs its
  /// `attributes`.
  PlanNode(ForeignScanState* node, const ScanPlan& details, Relation relation, List* clauses,
           Index varno, const List* attributes);

  /// Has the next pass apply `filter` to a column of the table.
  void filter_table_by(const Var& column, const SidewaysFilter& filter);
  void filter_table_by(uint32_t column, const SidewaysFilter& filter);

  void explain_access(const Explanation& explanation, const ScanCounters& others = {}) const;
  void explain_counters(const Explanation& explanation, const ScanCounters& others = {}) const;

  const ForeignScan& plan() const {
    return *reinterpret_cast<const ForeignScan*>(node_->ss.ps.plan);
  }

  ForeignScanState* node_;
  ScanPlan details_;
  ScanDefinition scan_definition_;
  const Definition& definition_;
  List* clauses_;
  FilterBinder binder_;
  std::optional<FileFilter> file_filter_;
  RowReader rows_;

 private:
  struct OfferedFilter {
    uint32_t column;
    std::weak_ptr<const SidewaysFilter::Make> make;
  };

  Filter apply_offered_filters(Filter filter);

  std::vector<OfferedFilter> offered_filters_;
  std::set<uint32_t> filtered_columns_;  ///< For EXPLAIN, those to which any pass has applied one.
};

// The executor's callbacks.

void begin_scan(ForeignScanState* node, int flags);
TupleTableSlot* iterate_scan(ForeignScanState* node);
bool recheck_scan(ForeignScanState* node, TupleTableSlot* slot);
void rescan(ForeignScanState* node);
void end_scan(ForeignScanState* node);
void explain_scan(ForeignScanState* node, ExplainState* output);

// These make the node of each kind.
PlanNode* make_row_node(ForeignScanState* node, const ScanPlan& plan);
PlanNode* make_sorted_node(ForeignScanState* node, const ScanPlan& plan);
PlanNode* make_aggregate_node(ForeignScanState* node, const ScanPlan& plan);

}  // namespace raw_fdw::pg
