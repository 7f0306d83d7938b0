// The part of Compiler that leaves an expression to the backend, and the calls that this makes.

#include "pg/compiler/backend_calls.h"

#include "pg/api/guard.h"
#include "pg/compiler/compiler.h"
#include "pg/compiler/nodes.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

/// Evaluates an expression whose Vars are the inputs of a function.
class InputRow {
 public:
  /// Keeps state in the current memory context.
  InputRow(Expr* expression, List* inputs, ExprContext* context)
      : context_(context), reader_(expression) {
    for (const Expr* input : Items<Expr>(inputs))
      writers_.emplace_back(*NODE_IF(Var, refer_to_columns(input, inputs)));
    slot_ = call(MakeSingleTupleTableSlot, call(ExecTypeFromExprList, inputs), &TTSOpsVirtual);
    state_ =
        call(ExecInitExpr, reinterpret_cast<Expr*>(refer_to_columns(expression, inputs)), nullptr);
  }

  void evaluate(BackendFunction::Inputs inputs, size_t row, VectorBuilder& out) {
    check_for_interrupts();
    MemoryContextReset(context_->ecxt_per_tuple_memory);
    const InContext scope(context_->ecxt_per_tuple_memory);
    ExecClearTuple(slot_);
    for (size_t i = 0; i < writers_.size(); ++i) {
      const NullableDatum value = writers_[i].write(*inputs[i], row);
      slot_->tts_values[i] = value.value;
      slot_->tts_isnull[i] = value.isnull;
    }
    context_->ecxt_outertuple = ExecStoreVirtualTuple(slot_);
    NullableDatum result{};
    result.value = call(ExecEvalExpr, state_, context_, &result.isnull);
    reader_.push(result, out);
  }

 private:
  ExprContext* context_;
  TupleTableSlot* slot_ = nullptr;
  ExprState* state_ = nullptr;
  std::vector<DatumWriter> writers_;
  DatumReader reader_;
};

/// Whether an expression is NULL whenever `input` is, and raises no error on the way.
bool passes_null(const Expr* expression, const Expr* input) {
  const auto* function = NODE_IF(FuncExpr, expression);
  const auto* op = NODE_IF(OpExpr, expression);
  if (function == nullptr && op == nullptr) return false;
  for (const Expr* other : Items<Expr>(function != nullptr ? function->args : op->args)) {
    if (other != input && !IsA(other, Const)) return false;
  }
  return call(func_strict, function != nullptr ? function->funcid : call(get_opcode, op->opno));
}

}  // namespace

void BackendCalls::reset() {
  if (context_ == nullptr) return;
  call(ReScanExprContext, context_);
  call(MemoryContextReset, memory_);
}

std::shared_ptr<BackendFunction> BackendCalls::make_function(Expr* expression, List* inputs) {
  if (context_ == nullptr) {
    const InContext scope(executor_->es_query_cxt);
    memory_ = make_memory_context("raw_fdw calls");
    context_ = call(CreateExprContext, executor_);
  }
  const InContext scope(memory_);
  const auto row = std::make_shared<InputRow>(expression, inputs, context_);
  return std::make_shared<BackendFunction>(
      domain_of(kind_of_expression(expression)),
      [row](auto&&... arguments) { row->evaluate(arguments...); }, get_hash_memory_limit());
}

Compiled Compiler::backend_call(Expr* expression) {
  const TypeKind kind = kind_of_expression(expression);
  // A char(n) would lose its length, and an anonymous record the names of its fields.
  if (!allows_calls_ || is_leaf(expression) || kind == TypeKind::Char ||
      call(exprType, as_node(expression)) == RECORDOID || !is_function_of_leaves(expression)) {
    return std::nullopt;
  }
  List* inputs = NIL;
  Step step{.op = Op::Call, .domain = domain_of(kind), .fixed_scale = std::nullopt};
  allows_calls_ = false;
  const bool has_inputs = compile_inputs_of(as_node(expression), inputs, step.inputs);
  allows_calls_ = true;
  if (!has_inputs) return std::nullopt;

  for (const auto& [earlier, operand] : backend_calls_) {
    if (call(equal, earlier, expression)) return operand;
  }
  if (inputs == NIL) step.inputs.push_back(integer(0).source);
  step.a = list_length(inputs) == 1 && passes_null(expression, argument(inputs, 0)) ? 1 : 0;
  step.b = std::ssize(backend_calls_);
  inputs_of_calls_ = call(lappend, inputs_of_calls_, inputs);
  if (calls_ != nullptr) step.function = calls_->make_function(expression, inputs);
  return backend_calls_.emplace_back(expression, Operand{program_.add(std::move(step)), kind})
      .second;
}

/// The inputs of a call are the largest parts of its expression that need no call themselves. They
/// are computed for all rows, which is harmless, since an error only makes a row undecided.
bool Compiler::compile_inputs_of(Node* node, List*& inputs, std::vector<Register>& registers) {
  call(check_stack_depth);
  check_for_interrupts();
  if (is_too_large()) return false;
  for (Node* child : Items<Node>(children_of(node))) {
    auto* part = reinterpret_cast<Expr*>(child);
    const bool is_value = !IsA(child, List) && !IsA(child, CaseWhen) && !IsA(child, NamedArgExpr);
    if (is_value && is_scan_constant(part)) continue;
    Compiled input;
    if (is_value && is_leaf(part)) {
      if (!(input = compile_leaf(part))) return false;
    } else if (is_value && kind_of_expression(part) != TypeKind::Char &&
               is_function_of_leaves(part)) {
      input = compile_guarded(part);
    }
    if (input) {
      if (call(list_member, inputs, child)) continue;
      inputs = call(lappend, inputs, child);
      registers.push_back(input->source);
    } else if (!compile_inputs_of(child, inputs, registers)) {
      return false;
    }
  }
  return list_length(inputs) <= FUNC_MAX_ARGS;
}

}  // namespace raw_fdw::pg
