#include "pg/executor/scan_node.h"

#include "pg/executor/bind_filter.h"
#include "pg/executor/explain.h"
#include "pg/executor/generated_columns.h"
#include "pg/executor/row_reader.h"
#include "pg/owned.h"

namespace raw_fdw::pg {
namespace {

const ForeignScan& plan_of(const ForeignScanState* node) {
  return *reinterpret_cast<const ForeignScan*>(node->ss.ps.plan);
}

RowReader::Recheck make_recheck(ForeignScanState* node, const Definition& definition) {
  const ForeignScan& plan = plan_of(node);
  RowReader::Recheck recheck{node->fdw_recheck_quals, node->ss.ps.ps_ExprContext};
  Bitmapset* used = nullptr;
  call(pull_varattnos, as_node(plan.fdw_recheck_quals), plan.scan.scanrelid, &used);
  for (int member = -1; (member = bms_next_member(used, member)) >= 0;) {
    const auto attribute = static_cast<AttrNumber>(member + FirstLowInvalidHeapAttributeNumber);
    recheck.columns.push_back(definition.column_of(attribute).value());
  }
  return recheck;
}

struct ScanNode final : Owned {
  explicit ScanNode(ForeignScanState* node)
      : definition(node->ss.ss_currentRelation),
        generated(node->ss.ss_currentRelation, plan_of(node).fdw_private),
        rows(node->ss.ss_currentRelation, definition, generated.inputs(definition),
             make_recheck(node, definition)) {}

  Definition definition;
  GeneratedColumns generated;
  RowReader rows;
  bool finished = false;
};

ScanNode& state_of(ForeignScanState* node) { return *static_cast<ScanNode*>(node->fdw_state); }

}  // namespace

void begin_scan(ForeignScanState* node, int /*flags*/) {
  node->fdw_state = Owned::make<ScanNode>(node);
}

TupleTableSlot* iterate_scan(ForeignScanState* node) {
  ScanNode& state = state_of(node);
  TupleTableSlot* slot = node->ss.ss_ScanTupleSlot;
  if (state.finished) return ExecClearTuple(slot);
  // Parameters have their values only now.
  if (!state.rows.started()) {
    state.rows.start(
        bind_filter(plan_of(node).fdw_recheck_quals, state.definition, node->ss.ps.ps_ExprContext));
  }
  if (state.rows.next(slot)) {
    state.generated.compute(slot);
  } else {
    state.rows.stop();  // A query may go on to a thousand other partitions.
    state.finished = true;
  }
  return slot;
}

void rescan(ForeignScanState* node) {
  state_of(node).rows.stop();
  state_of(node).finished = false;
}

void end_scan(ForeignScanState* node) {
  Owned::destroy(static_cast<ScanNode*>(std::exchange(node->fdw_state, nullptr)));
}

void explain_scan(ForeignScanState* node, ExplainState* output) {
  const ScanNode& state = state_of(node);
  const Explanation explanation(output, node->ss.ps.plan);
  explanation.text("Foreign File", state.definition.table.path.c_str());
  explanation.text("Access Path", "scan");
  explanation.condition("Pushed Filter", plan_of(node).fdw_recheck_quals);
  explanation.counters(state.rows.counters(), state.definition.scan_settings());
}

}  // namespace raw_fdw::pg
