#pragma once

#include <vector>

#include "pg/executor/node_expressions.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

/// The columns of a row that some expressions read, as the columns of batches.
class NodeColumns final : public ExpressionInput {
 public:
  /// `slot` is for the rows. Keeps state in the current memory context.
  NodeColumns(TupleTableSlot* slot, List* expressions);

  /// A Var for each column of the batches.
  List* columns() const { return columns_; }

  Compiled compile(Compiler& compiler, const Var& var) const override;
  TupleTableSlot* load(const Batch& rows, size_t row) override;

 private:
  TupleTableSlot* slot_;
  List* columns_ = NIL;
  std::vector<AttrNumber> attributes_;
  std::vector<DatumWriter> writers_;
};

}  // namespace raw_fdw::pg
