#include "pg/executor/custom_aggregate_node.h"

#include "pg/api/owned.h"
#include "pg/planner/custom_aggregate_path.h"

namespace raw_fdw::pg {
namespace {

struct OwnedGrouping final : Owned {
  OwnedGrouping(ScanState* node, const GroupingPlan& plan, PlanState* child)
      : grouping(
            node, plan, planning_scope(),
            [child](List* inputs) { return make_producer(child, inputs); }, child->plan->allParam) {
  }

  Grouping grouping;
};

struct CustomAggregateState {
  CustomScanState scan;
  OwnedGrouping* owned;

  static CustomAggregateState& of(CustomScanState* node) {
    return *reinterpret_cast<CustomAggregateState*>(node);
  }

  const CustomScan& plan() const { return *reinterpret_cast<CustomScan*>(scan.ss.ps.plan); }
  PlanState* child() const { return static_cast<PlanState*>(linitial(scan.custom_ps)); }
};

void begin_custom_aggregate(CustomScanState* node, EState* executor, int flags) {
  CustomAggregateState& state = CustomAggregateState::of(node);
  const CustomScan& scan = state.plan();
  PlanState* child = call(ExecInitNode, static_cast<Plan*>(linitial(scan.custom_plans)), executor,
                          flags & ~(EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK));
  node->custom_ps = call(lappend, NIL, child);
  CustomAggregatePlan plan = CustomAggregatePlan::decode(scan.custom_private);
  plan.grouping.outputs = plan.outputs;
  plan.grouping.order_and_limit = scan.custom_exprs;
  state.owned = Owned::make<OwnedGrouping>(&node->ss, plan.grouping, child);
}

void store_next_group(CustomScanState* node) {
  CustomAggregateState::of(node).owned->grouping.next();
}

/// This is ExecScan without its handling of EvalPlanQual, which never replaces a group. It has no
/// object with a destructor, and so needs no guards.
TupleTableSlot* next_custom_aggregate(CustomScanState* node) {
  PlanState& state = node->ss.ps;
  TupleTableSlot* group = node->ss.ss_ScanTupleSlot;
  while (true) {
    CHECK_FOR_INTERRUPTS();
    ResetExprContext(state.ps_ExprContext);
    entry<store_next_group>(node);
    if (TTS_EMPTY(group)) return nullptr;
    state.ps_ExprContext->ecxt_scantuple = group;
    if (ExecQual(state.qual, state.ps_ExprContext)) {
      return state.ps_ProjInfo != nullptr ? ExecProject(state.ps_ProjInfo) : group;
    }
    InstrCountFiltered1(node, 1);
  }
}

void rescan_custom_aggregate(CustomScanState* node) {
  const CustomAggregateState& state = CustomAggregateState::of(node);
  if (!state.owned->grouping.rescan()) return;
  if (node->ss.ps.chgParam != nullptr) {
    call(UpdateChangedParamSet, state.child(), node->ss.ps.chgParam);
  }
  // A child whose parameters have changed is rescanned when it next runs.
  if (state.child()->chgParam == nullptr) call(ExecReScan, state.child());
}

void end_custom_aggregate(CustomScanState* node) {
  CustomAggregateState& state = CustomAggregateState::of(node);
  call(ExecEndNode, state.child());
  state.owned->grouping.close();
  Owned::destroy(std::exchange(state.owned, nullptr));
}

void explain_custom_aggregate(CustomScanState* node, List* ancestors, ExplainState* output) {
  const CustomAggregateState& state = CustomAggregateState::of(node);
  const Explanation explanation(output, node->ss.ps.plan, ancestors);
  state.owned->grouping.explain_plan(explanation,
                                     call(get_tlist_exprs, state.plan().custom_scan_tlist, true));
  state.owned->grouping.explain_run(explanation);
}

constexpr const char* kCustomAggregateName = "raw_fdw aggregate";

const CustomExecMethods kAggregateExecMethods = [] {
  CustomExecMethods methods{};
  methods.CustomName = kCustomAggregateName;
  methods.BeginCustomScan = entry<begin_custom_aggregate>;
  methods.ExecCustomScan = next_custom_aggregate;
  methods.EndCustomScan = entry<end_custom_aggregate>;
  methods.ReScanCustomScan = entry<rescan_custom_aggregate>;
  methods.ExplainCustomScan = entry<explain_custom_aggregate>;
  return methods;
}();

Node* make_custom_aggregate_state(CustomScan* /*scan*/) {
  Node* node = newNode(sizeof(CustomAggregateState), T_CustomScanState);
  reinterpret_cast<CustomScanState*>(node)->methods = &kAggregateExecMethods;
  return node;
}

}  // namespace

const CustomScanMethods* custom_aggregate_methods() {
  static const CustomScanMethods methods = {kCustomAggregateName, make_custom_aggregate_state};
  return &methods;
}

Grouping* custom_grouping_of(PlanState* node) {
  auto* scan = NODE_IF(CustomScanState, node);
  if (scan == nullptr || scan->methods != &kAggregateExecMethods) return nullptr;
  return &CustomAggregateState::of(scan).owned->grouping;
}

}  // namespace raw_fdw::pg
