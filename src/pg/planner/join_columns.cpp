#include "pg/planner/join_columns.h"

#include "pg/api/guard.h"
#include "pg/compat/nulling.h"

namespace raw_fdw::pg {
namespace {

/// Returns the element of `columns` that is the same Var or PlaceHolderVar as `node`, or null.
Node* find_spelling(const Node* node, const List* columns) {
  const auto* var = NODE_IF(Var, node);
  const auto* placeholder = NODE_IF(PlaceHolderVar, node);
  for (Node* column : Items<Node>(var != nullptr || placeholder != nullptr ? columns : NIL)) {
    if (nodeTag(column) != nodeTag(node)) continue;
    if (var != nullptr ? castNode(Var, column)->varno == var->varno &&
                             castNode(Var, column)->varattno == var->varattno
                       : castNode(PlaceHolderVar, column)->phid == placeholder->phid) {
      return column;
    }
  }
  return nullptr;
}

struct SpellingSearch {
  List* inputs;
  List* found;
};

/// Returns true at a second spelling. It looks into the placeholders that the join computes.
bool collect_spellings(Node* node, SpellingSearch* search) {
  if (find_spelling(node, search->inputs) == nullptr)
    return walk_expression(node, collect_spellings, search);
  const Node* earlier = find_spelling(node, search->found);
  if (earlier == nullptr) search->found = lappend(search->found, node);
  return earlier != nullptr &&
         !bms_equal(compat::nulling_marks(earlier), compat::nulling_marks(node));
}

Node* apply_spellings(Node* node, List* spellings) {
  if (const Node* spelling = find_spelling(node, spellings))
    return compat::with_nulling_marks(node, compat::nulling_marks(spelling));
  return mutate_expression(node, apply_spellings, spellings);
}

}  // namespace

std::optional<List*> spell_columns(const RelOptInfo* join, const Path* left, const Path* right) {
  SpellingSearch search{call(list_concat_copy, left->pathtarget->exprs, right->pathtarget->exprs),
                        NIL};
  if (call(collect_spellings, as_node(join->reltarget->exprs), &search)) return std::nullopt;
  // The first spelling of a column counts.
  return call(list_concat, search.found, search.inputs);
}

List* respell_columns(List* expressions, List* spellings) {
  return NODE_IF(List, call(apply_spellings, as_node(expressions), spellings));
}

}  // namespace raw_fdw::pg
