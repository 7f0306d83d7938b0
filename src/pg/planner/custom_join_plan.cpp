#include "pg/planner/custom_join_plan.h"

#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

List* CustomJoinPlan::encode_kind() const {
  List* numbers = call(lappend_int, NIL, kind.gives_pairs ? 1 : 0);
  for (const LoneRows rows : kind.lone_rows)
    numbers = call(lappend_int, numbers, static_cast<int>(rows));
  return numbers;
}

List* CustomJoinPlan::expressions() const {
  List* ranges = NIL;
  for (Expr* expression : {range_value, lower_bound, upper_bound})
    ranges = call(lappend, ranges, expression);
  return list_of_lists({equalities, left_keys, right_keys, ranges, conditions, filter});
}

CustomJoinPlan CustomJoinPlan::decode(const List* kind, const List* expressions) {
  const auto lone_rows = [kind](Side side) {
    return static_cast<LoneRows>(list_nth_int(kind, 1 + side));
  };
  const List* ranges = sublist(expressions, 3);
  return {.kind = {linitial_int(kind) != 0, {lone_rows(kLeft), lone_rows(kRight)}},
          .equalities = sublist(expressions, 0),
          .left_keys = sublist(expressions, 1),
          .right_keys = sublist(expressions, 2),
          .range_value = argument(ranges, 0),
          .lower_bound = argument(ranges, 1),
          .upper_bound = argument(ranges, 2),
          .conditions = sublist(expressions, 4),
          .filter = sublist(expressions, 5)};
}

}  // namespace raw_fdw::pg
