#include "pg/executor/derived_outputs.h"

#include "pg/api/guard.h"
#include "pg/compiler/derivations.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {
namespace {

/// Whether PostgreSQL evaluates `expression` for each row that the scan gives.
bool is_always_evaluated(const Plan& plan, const Expr* expression) {
  for (const TargetEntry* target : Items<TargetEntry>(plan.targetlist)) {
    if (target->expr == expression) return plan.qual == NIL;
  }
  return false;
}

}  // namespace

std::optional<DerivedOutputs> DerivedOutputs::substitute(ForeignScanState* node,
                                                         const Definition& table,
                                                         const List* attributes) {
  PlanState& state = node->ss.ps;
  const Plan& plan = *state.plan;
  // EvalPlanQual brings its own rows, and a subplan must not be initialized twice.
  if (!table.has_sources() || state.state->es_epq_active != nullptr || state.subPlan != NIL)
    return std::nullopt;
  ColumnUses uses = find_column_uses(call(list_concat_copy, plan.targetlist, plan.qual), table,
                                     [&plan](const DerivableExpression& use) {
                                       return !use.derivation.may_fail() ||
                                              is_always_evaluated(plan, use.expression);
                                     });
  uses.keep_sole_uses();
  if (uses.derivable.empty() || uses.derivable.size() > MaxTupleAttributeNumber)
    return std::nullopt;

  DerivedOutputs outputs{.attributes = call(list_copy, attributes)};
  for (const DerivableExpression& use : uses.derivable) {
    outputs.expressions = call(list_append_unique, outputs.expressions, use.expression);
    outputs.attributes = call(list_delete_int, outputs.attributes, use.source->varattno);
  }
  // A scan has no inner tuple of its own, so the derived values can pass for one.
  List* qual = NODE_IF(List, refer_to_columns(plan.qual, outputs.expressions, INNER_VAR));
  List* targets = NODE_IF(List, refer_to_columns(plan.targetlist, outputs.expressions, INNER_VAR));
  call([&] {
    outputs.slot = ExecInitExtraTupleSlot(state.state, ExecTypeFromExprList(outputs.expressions),
                                          &TTSOpsVirtual);
    state.ps_ExprContext->ecxt_innertuple = outputs.slot;
    state.qual = ExecInitQual(qual, &state);
    if (state.ps_ProjInfo == nullptr) return;
    state.ps_ProjInfo =
        ExecBuildProjectionInfo(targets, state.ps_ExprContext, state.ps_ResultTupleSlot, &state,
                                node->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
  });
  return outputs;
}

}  // namespace raw_fdw::pg
