#include "pg/executor/custom_node.h"

#include "pg/compat/executor.h"
#include "pg/planner/engine_path.h"

namespace raw_fdw::pg {
namespace {

struct CustomNodeState {
  CustomScanState scan;
  CustomNode* owned;
};

CustomNode*& owned_by(CustomScanState* node) {
  return reinterpret_cast<CustomNodeState*>(node)->owned;
}

template <auto Make>
void begin_custom_scan(CustomScanState* node, EState* executor, int flags) {
  auto* scan = reinterpret_cast<CustomScan*>(node->ss.ps.plan);
  call(compat::make_windows_explainable, scan);
  for (Plan* plan : Items<Plan>(scan->custom_plans)) {
    PlanState* child =
        call(ExecInitNode, plan, executor, flags & ~(EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK));
    node->custom_ps = call(lappend, node->custom_ps, child);
  }
  owned_by(node) = Make(node);
}

void store_next_row(CustomScanState* node) { owned_by(node)->next(); }

/// This is ExecScan without its handling of EvalPlanQual, which replaces only the rows of queries
/// that have no such node. It has no object with a destructor, and so needs no guards.
TupleTableSlot* next_custom_row(CustomScanState* node) {
  PlanState& state = node->ss.ps;
  TupleTableSlot* row = node->ss.ss_ScanTupleSlot;
  while (true) {
    CHECK_FOR_INTERRUPTS();
    ResetExprContext(state.ps_ExprContext);
    entry<store_next_row>(node);
    if (TTS_EMPTY(row)) return nullptr;
    state.ps_ExprContext->ecxt_scantuple = row;
    if (ExecQual(state.qual, state.ps_ExprContext)) {
      return state.ps_ProjInfo != nullptr ? ExecProject(state.ps_ProjInfo) : row;
    }
    InstrCountFiltered1(node, 1);
  }
}

void rescan_custom_scan(CustomScanState* node) { owned_by(node)->rescan(); }

void end_custom_scan(CustomScanState* node) {
  owned_by(node)->close();
  for (PlanState* child : Items<PlanState>(node->custom_ps)) call(ExecEndNode, child);
  Owned::destroy(std::exchange(owned_by(node), nullptr));
}

void explain_custom_scan(CustomScanState* node, List* ancestors, ExplainState* output) {
  owned_by(node)->explain(Explanation(output, node->ss.ps.plan, ancestors));
}

template <auto Make, const char* const& Name>
void register_custom_scan() {
  static CustomExecMethods methods{};
  methods.CustomName = Name;
  methods.BeginCustomScan = entry<begin_custom_scan<Make>>;
  methods.ExecCustomScan = next_custom_row;
  methods.EndCustomScan = entry<end_custom_scan>;
  methods.ReScanCustomScan = entry<rescan_custom_scan>;
  methods.ExplainCustomScan = entry<explain_custom_scan>;
  static const CustomScanMethods kScanMethods = {
      Name, [](CustomScan* /*scan*/) {
        Node* node = newNode(sizeof(CustomNodeState), T_CustomScanState);
        reinterpret_cast<CustomScanState*>(node)->methods = &methods;
        return node;
      }};
  call(RegisterCustomScanMethods, &kScanMethods);
}

}  // namespace

CustomNode* CustomNode::if_ours(PlanState* node) {
  auto* scan = NODE_IF(CustomScanState, node);
  return scan != nullptr && scan->methods->ExecCustomScan == next_custom_row ? owned_by(scan)
                                                                             : nullptr;
}

void CustomNode::rescan_child(int index) const {
  if (node_->ss.ps.chgParam != nullptr)
    call(UpdateChangedParamSet, child(index), node_->ss.ps.chgParam);
  // A child whose parameters have changed is rescanned when it next runs.
  if (child(index)->chgParam == nullptr) call(ExecReScan, child(index));
}

void register_custom_scans() {
  register_custom_scan<make_custom_aggregate_node, kAggregateScanName>();
  register_custom_scan<make_window_node, kDistinctOnScanName>();
  register_custom_scan<make_join_node, kJoinScanName>();
  register_custom_scan<make_sort_node, kSortScanName>();
  register_custom_scan<make_top_rows_node, kTopRowsScanName>();
  register_custom_scan<make_window_node, kWindowScanName>();
}

}  // namespace raw_fdw::pg
