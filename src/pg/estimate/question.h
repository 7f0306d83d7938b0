#pragma once

#include <string>
#include <vector>

#include "estimate/estimator.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// A query that can be estimated. Its nodes lie in the current memory context, and are over the
/// table at varno 1.
struct Question {
  /// Parses it, locks its table and checks the user's rights. Throws the reason if it is of another
  /// kind.
  explicit Question(std::string source);

  struct Aggregate {
    std::string name;
    Aggref* node;
    Statistic statistic;
    bool of_sample;
    size_t argument;
  };

  /// A condition of HAVING.
  struct Test {
    size_t aggregate;
    bool wants_less;
    double threshold;
  };

  std::string text;
  Query* query = nullptr;
  Oid relation = InvalidOid;

  List* keys = NIL;
  Expr* key_object = nullptr;  ///< The jsonb that shows those.
  /// Of type float8, and NULL for a row that does not count. The first is 1 for every row.
  std::vector<Expr*> arguments;
  /// The first `shown` are those of the select list, and the others only tested.
  std::vector<Aggregate> aggregates;
  size_t shown = 0;
  std::vector<Test> tests;
};

Expr* is_not_null(Expr* expression);

/// `expression` as another numeric type.
Expr* cast_to(Oid type, Expr* expression);

}  // namespace raw_fdw::pg
