#pragma once

#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// The parts of a foreign scan's select list and local conditions that it takes from derived
/// columns, so that PostgreSQL need not convert their sources.
struct DerivedOutputs {
  /// Finds such parts, and has the node's projection and qual read them from `slot`. The plan stays
  /// as it is. `attributes` are those that the plan needs. Returns nothing if it finds none.
  static std::optional<DerivedOutputs> substitute(ForeignScanState* node, const Definition& table,
                                                  const List* attributes);

  List* expressions = NIL;
  TupleTableSlot* slot = nullptr;  ///< Has a column for each expression.
  List* attributes = NIL;          ///< Those that are still needed.
};

}  // namespace raw_fdw::pg
