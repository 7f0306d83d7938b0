#pragma once

// From 16 on, a Var or a PlaceHolderVar is marked with the outer joins that may have made it NULL,
// and from 18 on also with grouping sets. So one column has several spellings, which equal() tells
// apart, and each node of a plan must use the right one. In 15 there are no marks, and these
// functions change nothing. None of them changes an expression in place.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// Returns the marks of a Var or a PlaceHolderVar.
Relids nulling_marks(const Node* column);

/// Returns a copy of a Var or a PlaceHolderVar with other marks.
Node* with_nulling_marks(const Node* column, Relids marks);

/// Adds the marks to the columns of `table` in `expression`.
Node* mark_columns_of(int table, Relids marks, Node* expression);

Node* without_nulling_marks(const Node* expression);

/// Returns an expression of a grouping's output as its input spells it.
Node* below_grouping_sets(const PlannerInfo* root, Node* expression);

/// The range table indexes that an expression above `from` may mention, marks included.
Relids relids_in(Node* from);

/// Gives a left join that is added during planning what the parser would: an entry at the end of
/// the range table. Returns the marks of its right side's columns.
Relids register_left_join(PlannerInfo* root, JoinExpr* join);

}  // namespace raw_fdw::pg::compat
