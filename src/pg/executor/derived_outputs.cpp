#include "pg/executor/derived_outputs.h"

#include "pg/api/guard.h"
#include "pg/compiler/derivations.h"

namespace raw_fdw::pg {
namespace {

/// A scan has no inner tuple of its own, so the derived values can pass for one.
Node* read_from_inner_tuple(Node* node, List* expressions) {
  if (node == nullptr) return nullptr;
  for (int i = 0; i < list_length(expressions); ++i) {
    if (!equal(node, list_nth(expressions, i))) continue;
    return as_node(makeVar(INNER_VAR, static_cast<AttrNumber>(i + 1), exprType(node),
                           exprTypmod(node), exprCollation(node), 0));
  }
  return mutate_expression(node, read_from_inner_tuple, expressions);
}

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
  call([&] {
    const auto substituted = [&outputs](List* list) {
      return reinterpret_cast<List*>(read_from_inner_tuple(as_node(list), outputs.expressions));
    };
    outputs.slot = ExecInitExtraTupleSlot(state.state, ExecTypeFromExprList(outputs.expressions),
                                          &TTSOpsVirtual);
    state.ps_ExprContext->ecxt_innertuple = outputs.slot;
    state.qual = ExecInitQual(substituted(plan.qual), &state);
    if (state.ps_ProjInfo == nullptr) return;
    state.ps_ProjInfo = ExecBuildProjectionInfo(substituted(plan.targetlist), state.ps_ExprContext,
                                                state.ps_ResultTupleSlot, &state,
                                                node->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
  });
  return outputs;
}

}  // namespace raw_fdw::pg
