#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "engine/expression/program.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// A compiled expression.
struct Operand {
  Register source;
  TypeKind kind;
};

/// Absent for an expression that vectors cannot evaluate exactly as PostgreSQL does.
using Compiled = std::optional<Operand>;

class BackendCalls;
class Compiler;
struct Comparison;

/// Says what the leaves of expressions stand for. It compiles one (see is_leaf()), usually to a
/// column of the input.
using Scope = std::function<Compiled(Compiler& compiler, const Expr* leaf)>;

/// The scope whose Vars are a table's columns. `definition` must outlive it.
Scope table_scope(const Definition& definition);

/// Translates expressions into the steps of a Program.
///
/// The planner compiles to learn whether an expression can be pushed down. The executor compiles
/// the expression again for each scan, with the values of parameters and stable functions; that
/// succeeds whenever the planner's attempt did. Compiling leaves garbage in the current memory
/// context.
class Compiler {
 public:
  /// `context` is null if the caller only wants to know whether expressions can be compiled.
  Compiler(Scope scope, ExprContext* context) : scope_(std::move(scope)), context_(context) {}
  Compiler(const Definition& definition, ExprContext* context)
      : Compiler(table_scope(definition), context) {}

  Compiled compile(Expr* expression);
  /// Compiles a List of expressions. Returns nothing unless all can be compiled. They may be
  /// opaque, if the scope has such columns or calls are allowed.
  std::optional<std::vector<Register>> compile_each(const List* expressions);

  /// Compiles an expression for which is_opaque() holds.
  Compiled compile_opaque(Expr* expression);
  /// Compiles a leaf, which may be opaque.
  Compiled compile_leaf(const Expr* leaf) { return scope_(*this, leaf); }

  /// Compiles an expression that PostgreSQL evaluates only if a condition holds, such as a branch
  /// of CASE. Its scan constants are evaluated in advance only if an error in them can be caught.
  Compiled compile_guarded(Expr* expression);

  /// Compiles a List of conditions that must all hold, each as a guarded one. The rows that come to
  /// a condition which cannot be compiled are undecided.
  Operand compile_conditions(const List* conditions);

  /// Compiles such a List, or returns nothing. Only the terms after the first are guarded.
  Compiled compile_qual(const List* conditions);

  /// Has the terms of AND and OR after the first compiled as guarded ones. Otherwise their
  /// subqueries run in advance, as they may for the conditions of a scan.
  void guard_later_terms() { guards_later_terms_ = true; }

  /// Has the parts of expressions that vectors cannot evaluate compiled as calls to the backend.
  /// Whoever runs the program must then make those; see Evaluator::run_with_calls(). `calls` is
  /// null if the context is.
  void allow_calls(BackendCalls* calls) {
    allows_calls_ = true;
    calls_ = calls;
  }

  /// A column of the input batch. Returns nothing if its kind is Other.
  Compiled input(uint32_t column, const ColumnType& type);
  /// A column of the input batch that can only be passed on; see is_opaque_column().
  Operand opaque_input(uint32_t column);
  Operand add(Op op, TypeKind kind, std::initializer_list<Operand> inputs, int64_t a = 0,
              int64_t b = 0);
  /// Adds an Op::Kernel, for which `step` has the kernel and its parameters. A numeric result must
  /// have its fixed_scale set there, if only to nothing.
  Operand add_kernel(Step step, TypeKind kind, const std::vector<Operand>& inputs);
  Operand integer(int64_t value, TypeKind kind = TypeKind::Int8);
  Compiled constant(NullableDatum value, TypeKind kind);
  Compiled cast(Operand value, TypeKind to);
  /// Returns `value` as a `kind`. Rows whose value is outside that type's finite range become
  /// undecided.
  Operand checked(Operand value, TypeKind kind);
  /// PostgreSQL's division of numerics, for operands that are numerics or integers. They may have
  /// Big rows, and so may the result. Steps that are added to the result do not see those.
  Operand divide_numerics(Operand dividend, Operand divisor);

  /// The value of a scan constant; absent if the rows that need it must be left to PostgreSQL.
  std::optional<NullableDatum> value_of(Expr* expression) const;

  ValueType type_of(Operand operand) const;

  /// A List with the List of input expressions of each call to the backend so far.
  List* inputs_of_calls() const { return inputs_of_calls_; }

  const Program& program() const { return program_; }
  /// Ends the compiler's use.
  Program take_program() { return std::move(program_); }

 private:
  /// Limits the size of one expression. The engine evaluates every branch for every row, with a
  /// vector for each step in each thread.
  static constexpr size_t kMaxStepsPerExpression = 400;
  /// The search for the inputs of a call may try a node many times.
  static constexpr size_t kMaxAttemptsPerExpression = 10 * kMaxStepsPerExpression;

  struct Effort {
    size_t steps;
    size_t attempts;
  };

  /// Whether the planner must decline the outermost expression for its size.
  bool is_too_large() const;
  Compiled compile_node(Expr* expression);
  Compiled backend_call(Expr* expression);
  bool compile_inputs_of(Node* node, List*& inputs, std::vector<Register>& registers);
  Compiled scan_constant(Expr* expression);
  Compiled junction(const BoolExpr& junction);
  Operand compare_collated(const Comparison& test, Operand left, Operand right);
  Compiled boolean_test(const BooleanTest& test);
  Compiled case_of(const CaseExpr& expression);
  Compiled coalesce(const CoalesceExpr& expression);
  Compiled distinctness(const OpExpr& expression);
  Compiled any_or_all(const ScalarArrayOpExpr& expression);
  std::optional<std::vector<Operand>> compile_all(const List* expressions);
  std::optional<std::vector<Operand>> array_elements(Expr* array);

  Compiled operator_call(const OpExpr& call);
  Compiled function_call(const FuncExpr& call);
  Compiled comparison(Oid op, Oid collation, Operand left, Operand right);
  Compiled arithmetic(char op, Operand left, Operand right, TypeKind result);
  Compiled cast_time(Operand value, TypeKind to);
  Compiled greatest_or_least(const MinMaxExpr& expression);
  /// What add() does if an input is a quotient of numerics, or is computed from one.
  Compiled add_on_wide(Op op, TypeKind kind, std::span<const Operand> inputs, int64_t a);

  Scope scope_;
  ExprContext* context_;
  Program program_;
  Compiled case_subject_;  ///< What a CaseTestExpr stands for.
  size_t attempts_ = 0;    ///< The calls of compile().
  size_t depth_ = 0;       ///< The calls of compile() that are in progress.
  /// As it was when the outermost expression began; absent between expressions.
  std::optional<Effort> effort_before_;
  /// Whether compile_guarded() is in progress.
  bool guarded_ = false;
  bool guards_later_terms_ = false;
  bool allows_calls_ = false;
  BackendCalls* calls_ = nullptr;
  std::vector<std::pair<Expr*, Operand>> backend_calls_;
  List* inputs_of_calls_ = NIL;
};

}  // namespace raw_fdw::pg
