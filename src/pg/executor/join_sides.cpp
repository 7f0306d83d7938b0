#include "pg/executor/join_sides.h"

#include "pg/compiler/nodes.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

JoinSides::JoinSides(const CustomJoinPlan& plan, int left_width, const List* outputs,
                     const List* condition_inputs)
    : left_width_(left_width) {
  plan_.kind = plan.kind;
  plan_.key_count = list_length(plan.left_keys);
  for (const Expr* key : Items<Expr>(plan.left_keys)) add(key, kLeft);
  for (const Expr* key : Items<Expr>(plan.right_keys)) add(key, kRight);
  if (plan.range_value != nullptr) {
    const auto bound = [this](const Expr* expression) {
      return expression != nullptr ? std::optional(find_or_add(expression, kRight)) : std::nullopt;
    };
    plan_.ranges = {add(plan.range_value, kLeft), bound(plan.lower_bound), bound(plan.upper_bound)};
  }
  plan_.outputs = columns_of(outputs);
  plan_.condition_inputs = columns_of(condition_inputs);
}

Expr* JoinSides::in_child(const Expr* expression, Side side) const {
  return call([&] {
    void* copy = copyObjectImpl(expression);
    for (Var* var : Items<Var>(pull_var_clause(as_node(copy), 0))) {
      var->varno = OUTER_VAR;
      if (side == kRight) var->varattno = static_cast<AttrNumber>(var->varattno - left_width_);
    }
    return static_cast<Expr*>(copy);
  });
}

uint32_t JoinSides::add(const Expr* expression, Side side) {
  const Var* column = plain_column(expression);
  if (column != nullptr) expression = &column->xpr;
  expressions_[side] = call(lappend, expressions_[side], in_child(expression, side));
  plan_.columns[side].push_back(
      is_opaque_column(expression) ? Domain::String : domain_of(kind_of_expression(expression)));
  return plan_.columns[side].size() - 1;
}

uint32_t JoinSides::find_or_add(const Expr* expression, Side side) {
  const Expr* wanted = in_child(expression, side);
  for (int i = 0; i < list_length(expressions_[side]); ++i) {
    if (call(equal, argument(expressions_[side], i), wanted)) return i;
  }
  return add(expression, side);
}

std::vector<JoinColumn> JoinSides::columns_of(const List* vars) {
  std::vector<JoinColumn> columns;
  for (const Var* var : Items<Var>(vars)) {
    columns.push_back({side_of(*var), find_or_add(&var->xpr, side_of(*var))});
  }
  return columns;
}

}  // namespace raw_fdw::pg
