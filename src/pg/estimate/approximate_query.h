#pragma once

#include <string>
#include <vector>

#include "estimate/estimator.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// An aggregate query that raw_fdw.estimate can answer from a sample. Its nodes lie in the current
/// memory context, and refer to the table as varno 1.
struct ApproximateQuery {
  /// Parses the query, locks its table and checks the user's privileges. Throws, with the reason,
  /// if a sample cannot answer such a query.
  explicit ApproximateQuery(std::string source);

  struct Aggregate {
    std::string name;
    Aggref* node;
    Statistic statistic;
    bool of_sample;
    size_t argument;
  };

  /// A comparison of an aggregate with a constant in HAVING.
  struct HavingCondition {
    size_t aggregate;
    bool wants_less;
    double threshold;
  };

  std::string text;
  Query* parse_tree = nullptr;
  Oid relation = InvalidOid;

  List* keys = NIL;
  /// An expression for the jsonb object that shows the values of `keys`.
  Expr* key_object = nullptr;
  /// The aggregates' distinct arguments. Each is of type float8, and NULL for a row that does not
  /// count. The first is 1 for every row.
  std::vector<Expr*> arguments;
  /// The first `output_count` aggregates come from the select list, and the others from HAVING.
  std::vector<Aggregate> aggregates;
  size_t output_count = 0;
  std::vector<HavingCondition> having;
};

Expr* is_not_null(Expr* expression);

/// Casts `expression` to another numeric type.
Expr* cast_to(Oid type, Expr* expression);

}  // namespace raw_fdw::pg
