#pragma once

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

/// Translates expressions over one table's columns into the steps of a Program.
///
/// The planner compiles to learn whether an expression can be pushed down. The executor compiles
/// the expression again for each scan, with the values of parameters and stable functions; that
/// succeeds whenever the planner's attempt did. Compiling leaves garbage in the current memory
/// context.
class Compiler {
 public:
  /// `context` is null while planning.
  Compiler(const Definition& definition, ExprContext* context)
      : definition_(definition), context_(context) {}

  Compiled compile(Expr* expression);

  /// Compiles an expression that PostgreSQL evaluates only if a condition holds, such as a branch
  /// of CASE. Its scan constants are evaluated in advance only if an error in them can be caught.
  Compiled compile_guarded(Expr* expression);

  ValueType type_of(Operand operand) const {
    return {domain_of(operand.kind), program_[operand.source].fixed_scale};
  }

  const Program& program() const { return program_; }

 private:
  /// Limits a program's size, since each step needs a vector in each thread, and adding a step
  /// searches the earlier ones.
  static constexpr size_t kMaxPlannedSteps = 400;

  Compiled compile_node(Expr* expression);
  Compiled column(const Var& var);
  Compiled scan_constant(Expr* expression);
  /// The value of a scan constant; absent if the rows that need it must be left to PostgreSQL.
  std::optional<NullableDatum> value_of(Expr* expression) const;
  Compiled constant(NullableDatum value, TypeKind kind);
  Compiled junction(const BoolExpr& junction);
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
  Compiled add_interval(char op, Expr* time, Expr* interval, TypeKind result);
  Compiled like(const OpExpr& call, bool negated);
  Compiled cast(Operand value, TypeKind to);
  Compiled cast_time(Operand value, TypeKind to);
  Compiled round_numeric(Operand value, int32_t scale, int32_t precision);
  Compiled truncate(std::string_view unit, Operand time);
  Compiled extract(std::string_view field, Operand time, TypeKind result);

  Operand add(Op op, TypeKind kind, std::initializer_list<Operand> inputs, int64_t a = 0,
              int64_t b = 0);
  Operand integer(int64_t value, TypeKind kind = TypeKind::Int8);
  /// Returns `value` as a `kind`. Rows whose value is outside that type's finite range become
  /// undecided.
  Operand checked(Operand value, TypeKind kind);
  Operand change_zone(Op op, Operand time);

  const Definition& definition_;
  ExprContext* context_;
  Program program_;
  Compiled case_subject_;  ///< What a CaseTestExpr stands for.
  /// Whether compile_guarded() is in progress.
  bool guarded_ = false;
};

}  // namespace raw_fdw::pg
