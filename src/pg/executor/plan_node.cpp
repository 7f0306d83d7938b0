#include "pg/executor/plan_node.h"

#include "pg/executor/bind_filter.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

RowReader::Recheck make_recheck(ForeignScanState* node, Relation relation, List* clauses,
                                Index varno, const Definition& definition) {
  const List* attributes =
      mentioned_attributes(clauses, varno, RelationGetNumberOfAttributes(relation));
  return {.condition = call(ExecInitQual, clauses, nullptr),
          .context = node->ss.ps.ps_ExprContext,
          .columns = definition.columns_of(attributes)};
}

}  // namespace

PlanNode::PlanNode(ForeignScanState* node, Relation relation, List* clauses, Index varno,
                   const List* attributes)
    : node_(node),
      definition_(relation),
      clauses_(clauses),
      rows_(relation, definition_, attributes,
            make_recheck(node, relation, clauses, varno, definition_)) {}

void PlanNode::start_pass(RowReader::Pass pass) {
  pass.filter = bind_filter(clauses_, definition_, context());
  rows_.start(std::move(pass));
}

void PlanNode::explain_access(const Explanation& explanation) const {
  explanation.text("Foreign File", definition_.table.path.c_str());
  explanation.text("Access Path", "scan");
  explanation.condition("Pushed Filter", clauses_);
}

void PlanNode::explain_counters(const Explanation& explanation, const ScanCounters& others) const {
  ScanCounters counters = rows_.counters();
  explanation.counters(counters += others, definition_.scan_settings());
}

void begin_scan(ForeignScanState* node, int flags) {
  const ScanPlan plan =
      ScanPlan::decode(reinterpret_cast<ForeignScan*>(node->ss.ps.plan)->fdw_private);
  switch (plan.kind) {
    case ScanPlan::Kind::Rows: node->fdw_state = make_row_node(node, plan); break;
    case ScanPlan::Kind::TopRows: node->fdw_state = make_top_node(node, plan); break;
    case ScanPlan::Kind::Aggregates: node->fdw_state = make_aggregate_node(node, plan); break;
  }
  if ((flags & EXEC_FLAG_REWIND) != 0 || !bms_is_empty(node->ss.ps.plan->extParam)) {
    PlanNode::of(node).expect_rescans();
  }
}

TupleTableSlot* iterate_scan(ForeignScanState* node) {
  PlanNode::of(node).next(node->ss.ss_ScanTupleSlot);
  return node->ss.ss_ScanTupleSlot;
}

void rescan(ForeignScanState* node) { PlanNode::of(node).restart(); }

void end_scan(ForeignScanState* node) {
  PlanNode::of(node).restart();
  Owned::destroy(static_cast<PlanNode*>(std::exchange(node->fdw_state, nullptr)));
}

void explain_scan(ForeignScanState* node, ExplainState* output) {
  PlanNode::of(node).explain(Explanation(output, node->ss.ps.plan));
}

}  // namespace raw_fdw::pg
