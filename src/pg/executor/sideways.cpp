#include "pg/executor/sideways.h"

#include "pg/compiler/failure.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/engine_node.h"

namespace raw_fdw::pg {

SidewaysFilter SidewaysFilter::below(const List* expressions) const {
  return {make, keys, allows_wrong_rows && cannot_fail(expressions)};
}

void pass_sideways(PlanState* node, const Expr* key, const SidewaysFilter& filter) {
  call(check_stack_depth);
  const Var* output = plain_column(key);
  if (output == nullptr || node->plan->parallel_aware) return;
  // What a node keeps for its next pass is settled only by its rescan.
  if (node->chgParam != nullptr) {
    const InContext scope(node->state->es_query_cxt);
    call(ExecReScan, node);
  }
  if (const auto* append = NODE_IF(AppendState, node)) {
    for (PlanState* child : std::span(append->appendplans, append->as_nplans)) {
      pass_sideways(child, key, filter);
    }
    return;
  }

  const Plan& plan = *node->plan;
  const Expr* target = list_nth_node(TargetEntry, plan.targetlist, output->varattno - 1)->expr;
  const Var* column = plain_column(target);
  // A function such as nextval() must be called for every row.
  if (call(contain_volatile_functions, as_node(plan.targetlist)) ||
      call(contain_volatile_functions, as_node(plan.qual))) {
    return;
  }
  const SidewaysFilter below = filter.below(plan.targetlist).below(plan.qual);
  if (EngineNode* ours = EngineNode::if_ours(node)) {
    column != nullptr ? ours->filter_by(*column, below) : ours->filter_by_derived(*target, below);
  } else if (column == nullptr) {
    return;
  } else if (const auto* subquery = NODE_IF(SubqueryScanState, node)) {
    pass_sideways(subquery->subplan, &column->xpr, below);
  } else if (IsA(node, ResultState) && outerPlanState(node) != nullptr) {
    pass_sideways(outerPlanState(node), &column->xpr, below);
  }
}

}  // namespace raw_fdw::pg
