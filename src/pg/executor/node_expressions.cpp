#include "pg/executor/node_expressions.h"

#include "engine/pipeline/projection.h"
#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/server/settings.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

bool passes(ExprState* conditions, ExprContext* context, ExpressionInput& input, const Batch& rows,
            size_t row) {
  bool result = false;
  input.with_row(context, rows, row, [&] { result = call(ExecQual, conditions, context); });
  return result;
}

}  // namespace

RowExpressions::RowExpressions(const List* expressions) {
  for (Expr* expression : Items<Expr>(expressions)) {
    expressions_.push_back({call(ExecInitExpr, expression, nullptr), DatumReader(expression)});
  }
}

void RowExpressions::evaluate(ExprContext* context, BatchBuilder& out) const {
  for (size_t i = 0; i < expressions_.size(); ++i) {
    NullableDatum datum{};
    datum.value = call(ExecEvalExpr, expressions_[i].state, context, &datum.isnull);
    expressions_[i].reader.push(datum, out.column(i));
  }
}

Scope ExpressionInput::scope() const {
  return [this](Compiler& compiler, const Expr* leaf) {
    const auto* var = NODE_IF(Var, leaf);
    return var != nullptr ? compile(compiler, *var) : std::nullopt;
  };
}

NodeConditions::NodeConditions(PlanState* node, ExpressionInput& input, List* conditions)
    : context_(node->ps_ExprContext),
      input_(input),
      conditions_(conditions),
      by_row_(call(ExecInitQual, conditions, node)) {}

std::optional<RowCondition> NodeConditions::compile() {
  if (conditions_ == NIL) return std::nullopt;
  const InContext scope(context_->ecxt_per_tuple_memory);
  Compiler compiler(input_.scope(), context_);
  const Register result = compiler.compile_conditions(conditions_).source;
  return RowCondition{compiler.take_program(), result, [this](const Batch& rows, size_t row) {
                        ++rows_left_;
                        return passes(by_row_, context_, input_, rows, row);
                      }};
}

NodeExpressions::NodeExpressions(ExprContext* context, ExpressionInput& input, List* conditions,
                                 List* outputs)
    : context_(context),
      input_(input),
      conditions_(conditions),
      outputs_(outputs),
      condition_calls_(context->ecxt_estate),
      output_calls_(context->ecxt_estate) {
  Compiler compiler = make_compiler(nullptr);
  if ((conditions != NIL && !compiler.compile_qual(conditions)) || !compiler.compile_each(outputs))
    return;
  conditions_by_row_ = call(ExecInitQual, conditions, nullptr);
  outputs_by_row_.emplace(outputs);
}

/// Without `calls`, the compiler only tells what can be compiled.
Compiler NodeExpressions::make_compiler(BackendCalls* calls) const {
  if (calls != nullptr) calls->reset();
  Compiler compiler(input_.scope(), calls != nullptr ? context_ : nullptr);
  compiler.allow_calls(calls);
  compiler.guard_later_terms();
  return compiler;
}

void NodeExpressions::prepend_projection(Pipeline& pipeline) {
  const InContext scope(context_->ecxt_per_tuple_memory);
  Compiler compiler = make_compiler(&output_calls_);
  std::vector<Register> outputs = compiler.compile_each(outputs_).value();
  const auto fallback = [this](const Batch& rows, size_t row, BatchBuilder& out) {
    input_.with_row(context_, rows, row, [&] { outputs_by_row_.value().evaluate(context_, out); });
  };
  pipeline.prepend(std::make_shared<Projection>(compiler.take_program(), std::move(outputs),
                                                scan_settings().decoder.simd, fallback));
}

void NodeExpressions::prepend_filter(Pipeline& pipeline) {
  if (conditions_ == NIL) return;
  const InContext scope(context_->ecxt_per_tuple_memory);
  Compiler compiler = make_compiler(&condition_calls_);
  const Register condition = compiler.compile_qual(conditions_).value().source;
  const auto fallback = [this](const Batch& rows, size_t row) {
    return passes(conditions_by_row_, context_, input_, rows, row);
  };
  filter_ = std::make_shared<RowFilter>(RowCondition{compiler.take_program(), condition, fallback},
                                        scan_settings().decoder.simd);
  pipeline.prepend(filter_);
}

void NodeExpressions::report_removed_rows(PlanState* node) {
  if (filter_) InstrCountFiltered1(node, static_cast<double>(filter_->take_removed_count()));
}

}  // namespace raw_fdw::pg
