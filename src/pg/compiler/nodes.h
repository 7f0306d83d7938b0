#pragma once

// Helpers that inspect and evaluate PostgreSQL's expression nodes, and identify built-in functions.

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "column/types.h"
#include "engine/sort/row_order.h"
#include "pg/compat/postgres.h"
#include "pg/values/collation.h"

namespace raw_fdw::pg {

inline Expr* argument(const List* arguments, int index) {
  return static_cast<Expr*>(list_nth(arguments, index));
}

inline List* sublist(const List* lists, int index) {
  return static_cast<List*>(list_nth(lists, index));
}

/// Makes a List of Lists, such as the private data of a plan.
List* list_of_lists(std::initializer_list<List*> lists);

TypeKind kind_of_expression(const Expr* expression);

/// Returns the column that `expression` is, perhaps relabelled as a type of the same kind, or null.
const Var* plain_column(const Expr* expression);

/// Whether `expression` is a *scan constant*: it has one value throughout a scan, and can be
/// evaluated without a plan.
bool is_scan_constant(Expr* expression);

/// Whether `expression` is a value that comes from below its plan node: a column, an aggregate or
/// the like.
bool is_leaf(const Expr* expression);

/// Whether `expression` has one value for the same leaves throughout a scan, and can be evaluated
/// without a plan.
bool is_function_of_leaves(Expr* expression);

/// Returns a copy of an expression, or of a List, in which each of `columns` is a Var of `varno`
/// for its position.
Node* refer_to_columns(const void* expressions, const List* columns, int varno = OUTER_VAR);

/// The nodes directly below `node`. Some may be Lists.
List* children_of(const Node* node);

/// Whether `expression` reads nothing but ordinary columns and scan constants.
bool has_only_plain_columns(Expr* expression);

/// Returns the largest subexpressions of `expressions` that are scan constants, other than Const
/// nodes.
List* scan_constants_in(List* expressions);

/// Whether an expression, or a List of them, may have another value after a rescan.
bool has_executor_parameter(Node* node);

/// The value of a scan constant, in the current memory context. A Const needs no `context`.
NullableDatum evaluate(Expr* expression, ExprContext* context);

/// Whether an error in evaluating a scan constant would leave nothing to clean up: it calls only
/// PostgreSQL's own C functions on its own types, and waits for no subquery.
bool is_self_contained(Expr* expression, ExprContext* context);

/// Like evaluate(), but returns nothing if `expression` is self-contained and fails because of its
/// data. Such a failure is not an error until a row needs the value, so those rows are left to
/// PostgreSQL.
std::optional<NullableDatum> try_evaluate(Expr* expression, ExprContext* context);

std::vector<NullableDatum> elements_of(Datum array);

/// The value of a Const of any integer type that is not NULL.
std::optional<int64_t> integer_constant_of(const Expr* expression);

// The next two functions return an empty name unless the object is built in, so that no user can
// have changed its meaning.
std::string_view builtin_operator_name(Oid op);
std::string_view builtin_function_name(Oid function);

/// The function that casts `value` to `type`, if there is one.
Oid cast_function(const Expr* value, Oid type);

inline bool is_collated(TypeKind kind) { return kind == TypeKind::Text || kind == TypeKind::Char; }

/// A built-in comparison, as the engine makes it.
struct Comparison {
  int64_t orderings;           ///< Those for which it is true.
  const Collation* collation;  ///< Null unless it orders strings otherwise than by their bytes.
};

/// Returns nothing unless `op` is a built-in comparison of these kinds that the engine can make
/// under `collation`.
std::optional<Comparison> as_comparison(Oid op, Oid collation, TypeKind left, TypeKind right);

/// Returns the set of Orderings for which `op` is true. Returns nothing unless as_comparison()
/// gives one that goes by keys and bytes alone.
std::optional<int64_t> comparison_orderings(Oid op, Oid collation, TypeKind left, TypeKind right);

/// Returns the key that sorts `values`, which are the column `source`, as `clause` does. Returns
/// nothing if the engine cannot order them so.
std::optional<SortKey> as_sort_key(const SortGroupClause& clause, const Expr* values,
                                   uint32_t source);
std::optional<SortKey> as_sort_key(Oid op, Oid collation, bool nulls_first, TypeKind kind,
                                   uint32_t source);

}  // namespace raw_fdw::pg
