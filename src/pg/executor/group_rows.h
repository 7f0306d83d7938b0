#pragma once

#include <vector>

#include "pg/compiler/aggregates.h"
#include "pg/executor/finisher.h"
#include "pg/executor/node_expressions.h"

namespace raw_fdw::pg {

/// The output of an Aggregation as the scan rows of its plan node: the keys, and then the
/// aggregates.
class GroupRows final : public ExpressionInput {
 public:
  /// `outputs` are what `aggregation` was compiled from, which must outlive this. Keeps state in
  /// the current memory context.
  GroupRows(const CompiledAggregation& aggregation, const List* outputs, TupleTableSlot* slot);

  Compiled compile(Compiler& compiler, const Var& var) const override;
  TupleTableSlot* load(const Batch& groups, size_t row) override;

 private:
  const CompiledAggregation& aggregation_;
  TupleTableSlot* slot_;
  std::vector<DatumWriter> key_writers_;
  std::vector<Finisher> finishers_;
};

}  // namespace raw_fdw::pg
