#include "pg/executor/plan_node.h"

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

PlanNode::PlanNode(ForeignScanState* node, const ScanPlan& details, Relation relation,
                   List* clauses, Index varno, const List* attributes)
    : node_(node),
      details_(details),
      shared_definition_(Definition::of(relation)),
      definition_(*shared_definition_),
      clauses_(clauses),
      binder_(clauses, definition_),
      rows_(relation, definition_, attributes,
            make_recheck(node, relation, clauses, varno, definition_)) {
  rows_.reuse_listing(PlannedListing::claim(RelationGetRelid(relation), details.listing_ticket));
  if (definition_.table.virtuals.empty()) return;
  List* early = call(list_copy, clauses);
  for (int i = 0; i < list_length(details.early_quals); ++i) {
    early =
        call(lappend, early, list_nth(plan().scan.plan.qual, list_nth_int(details.early_quals, i)));
  }
  file_filter_.emplace(node->ss.ps.state, relation, definition_, early, varno);
  rows_.filter_files([this](const std::string& path) { return file_filter_->passes(path); });
}

PlanNode* PlanNode::if_ours(PlanState* node) {
  const IterateForeignScan_function ours = entry<iterate_scan>;
  auto* scan = NODE_IF(ForeignScanState, node);
  return scan != nullptr && scan->fdwroutine->IterateForeignScan == ours ? &of(scan) : nullptr;
}

void PlanNode::start_pass(RowReader::Pass pass) {
  pass.filter = binder_.bind(context());
  pass.wish = details_.wish;
  rows_.start(std::move(pass));
}

/// After a run, this shows the access path that was taken, and otherwise the planned one.
void PlanNode::explain_access(const Explanation& explanation, const ScanCounters& others) const {
  ScanCounters counters = rows_.counters();
  counters += others;
  const bool ran = counters.threads != 0;
  const std::optional<uint32_t> column = ran ? counters.index_column : details_.index_column;
  const bool ordered = ran ? counters.ordered : details_.ordered;
  explanation.text(definition_.table.is_program ? "Foreign Program" : "Foreign File",
                   definition_.table.path.c_str());
  explanation.text("Access Path", ordered ? "ordered index" : column ? "index" : "scan");
  if (column) {
    explanation.text("Index Column",
                     call(get_attname, details_.relation, definition_.attributes[*column], false));
  }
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
    case ScanPlan::Kind::Sorted: node->fdw_state = make_sorted_node(node, plan); break;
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

/// For EvalPlanQual. A table's row is in `slot` already, and fdw_recheck_quals test it. But before
/// PostgreSQL 15.15, a scan without a relation of its own, such as an aggregate in a subquery, is
/// asked for all its rows through this callback.
bool recheck_scan(ForeignScanState* node, TupleTableSlot* slot) {
  if (reinterpret_cast<const ForeignScan*>(node->ss.ps.plan)->scan.scanrelid != 0) return true;
  const InContext scope(node->ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
  PlanNode::of(node).next(slot);
  return !TTS_EMPTY(slot);
}

void rescan(ForeignScanState* node) { PlanNode::of(node).rescan(); }

void end_scan(ForeignScanState* node) {
  PlanNode::of(node).restart();
  PlanNode::of(node).report_rejects();
  Owned::destroy(static_cast<PlanNode*>(std::exchange(node->fdw_state, nullptr)));
}

void explain_scan(ForeignScanState* node, ExplainState* output) {
  PlanNode::of(node).explain(Explanation(output, node->ss.ps.plan));
}

}  // namespace raw_fdw::pg
