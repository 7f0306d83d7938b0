#pragma once

// Questions about PostgreSQL's expression nodes and built-in functions.

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "column/types.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

inline Expr* argument(const List* arguments, int index) {
  return static_cast<Expr*>(list_nth(arguments, index));
}

TypeKind kind_of_expression(const Expr* expression);

/// Whether `expression` has one value throughout a scan, and can be evaluated without a plan.
bool is_scan_constant(Expr* expression);

/// Whether `expression` reads nothing but ordinary columns and scan constants.
bool has_only_plain_columns(Expr* expression);

/// The largest parts of `expressions` that are scan constants but no Const.
List* scan_constants_in(List* expressions);

/// Whether an expression, or a List of them, may have another value after a rescan.
bool has_executor_parameter(Node* node);

/// The value of a scan constant, in the current memory context. A Const needs no `context`.
NullableDatum evaluate(Expr* expression, ExprContext* context);

/// Whether an error in evaluating a scan constant would leave nothing to clean up: it calls only
/// PostgreSQL's own C functions on its own types, and waits for no subquery.
bool is_self_contained(Expr* expression, ExprContext* context);

/// As evaluate(), but absent if `expression` is self-contained and its data make it fail. That is
/// no error until a row needs the value, so such rows are for PostgreSQL to evaluate.
std::optional<NullableDatum> try_evaluate(Expr* expression, ExprContext* context);

std::vector<NullableDatum> elements_of(Datum array);

// These are empty unless the object is one of PostgreSQL's own, whose meaning no user can change.
std::string_view builtin_operator_name(Oid op);
std::string_view builtin_function_name(Oid function);

/// The function that casts `value` to `type`, if there is one.
Oid cast_function(const Expr* value, Oid type);

inline bool is_collated(TypeKind kind) { return kind == TypeKind::Text || kind == TypeKind::Char; }
bool equality_is_bytewise(Oid collation);
bool order_is_bytewise(Oid collation);

/// The set of Orderings for which `op` is true, if it is one of the usual comparisons of these
/// kinds and means under `collation` what it means for keys and bytes.
std::optional<int64_t> comparison_orderings(Oid op, Oid collation, TypeKind left, TypeKind right);

}  // namespace raw_fdw::pg
