#include "pg/executor/node_expressions.h"

#include "engine/pipeline/projection.h"
#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/server/settings.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

RowExpressions::RowExpressions(const List* expressions) {
  for (Expr* expression : Items<Expr>(expressions)) {
    expressions_.push_back(
        {call(ExecInitExpr, expression, nullptr), kind_of_expression(expression)});
  }
}

void RowExpressions::evaluate(ExprContext* context, BatchBuilder& out) const {
  for (size_t i = 0; i < expressions_.size(); ++i) {
    NullableDatum datum{};
    datum.value = call(ExecEvalExpr, expressions_[i].state, context, &datum.isnull);
    push_datum(datum, expressions_[i].kind, out.column(i));
  }
}

Scope ExpressionInput::scope() const {
  return [this](Compiler& compiler, const Expr* leaf) {
    const auto* var = NODE_IF(Var, leaf);
    return var != nullptr ? compile(compiler, *var) : std::nullopt;
  };
}

NodeExpressions::NodeExpressions(ExprContext* context, ExpressionInput& input, List* conditions,
                                 List* outputs)
    : context_(context),
      input_(input),
      condition_(conditions != NIL ? call(make_ands_explicit, conditions) : nullptr),
      outputs_(outputs) {
  Compiler compiler = make_compiler(nullptr);
  if ((conditions != NIL && !compiler.compile(condition_)) || !compiler.compile_each(outputs))
    return;
  conditions_by_row_ = call(ExecInitQual, conditions, nullptr);
  outputs_by_row_.emplace(outputs);
}

Compiler NodeExpressions::make_compiler(ExprContext* context) const {
  Compiler compiler(input_.scope(), context);
  compiler.guard_later_terms();
  return compiler;
}

template <typename Evaluate>
void NodeExpressions::with_row(const Batch& rows, size_t row, Evaluate evaluate) {
  check_for_interrupts();
  ExprContext* context = context_;
  call([context] { ResetExprContext(context); });
  const InContext scope(context->ecxt_per_tuple_memory);
  context->ecxt_scantuple = context->ecxt_outertuple = input_.load(rows, row);
  evaluate(context);
}

void NodeExpressions::prepend_projection(Pipeline& pipeline) {
  const InContext scope(context_->ecxt_per_tuple_memory);
  Compiler compiler = make_compiler(context_);
  std::vector<Register> outputs = compiler.compile_each(outputs_).value();
  const auto fallback = [this](const Batch& rows, size_t row, BatchBuilder& out) {
    with_row(rows, row,
             [&](ExprContext* context) { outputs_by_row_.value().evaluate(context, out); });
  };
  pipeline.prepend(std::make_shared<Projection>(compiler.take_program(), std::move(outputs),
                                                scan_settings().decoder.simd, fallback));
}

void NodeExpressions::prepend_filter(Pipeline& pipeline) {
  if (condition_ == nullptr) return;
  const InContext scope(context_->ecxt_per_tuple_memory);
  Compiler compiler = make_compiler(context_);
  const Register condition = compiler.compile(condition_).value().source;
  const auto fallback = [this](const Batch& rows, size_t row) {
    bool passes = false;
    with_row(rows, row,
             [&](ExprContext* context) { passes = call(ExecQual, conditions_by_row_, context); });
    return passes;
  };
  filter_ = std::make_shared<RowFilter>(compiler.take_program(), condition,
                                        scan_settings().decoder.simd, fallback);
  pipeline.prepend(filter_);
}

void NodeExpressions::report_removed_rows(PlanState* node) {
  if (filter_) InstrCountFiltered1(node, static_cast<double>(filter_->take_removed_count()));
}

}  // namespace raw_fdw::pg
