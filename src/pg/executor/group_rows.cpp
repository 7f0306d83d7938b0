#include "pg/executor/group_rows.h"

#include "pg/compiler/nodes.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

GroupRows::GroupRows(const CompiledAggregation& aggregation, const List* outputs,
                     TupleTableSlot* slot)
    : aggregation_(aggregation), slot_(slot) {
  for (const CompiledAggregation::Key& key : aggregation.keys) key_writers_.emplace_back(key.type);
  int output = static_cast<int>(aggregation.keys.size());
  for (const AggregateFinalization& finalization : aggregation.aggregates) {
    const auto* aggregate = NODE_IF(Aggref, argument(outputs, output++));
    aggregate != nullptr
        ? finishers_.emplace_back(aggregate->aggfnoid, aggregate->aggtype, finalization)
        : finishers_.emplace_back(InvalidOid, INT4OID, finalization);
  }
}

Compiled GroupRows::compile(Compiler& compiler, const Var& var) const {
  // The min of a char(n) has no length, so those who read it expect the bytes of a Datum.
  if (is_opaque_column(&var.xpr)) return std::nullopt;
  return aggregation_.compile_output(var.varattno - 1, compiler);
}

TupleTableSlot* GroupRows::load(const Batch& groups, size_t row) {
  ExecClearTuple(slot_);
  size_t column = 0;
  const auto put = [&](NullableDatum value) {
    slot_->tts_values[column] = value.value;
    slot_->tts_isnull[column++] = value.isnull;
  };
  for (size_t key = 0; key < key_writers_.size(); ++key) {
    put(key_writers_[key].write(*groups.columns[aggregation_.keys[key].column], row));
  }
  for (Finisher& finisher : finishers_) put(finisher.finish(groups, row));
  return ExecStoreVirtualTuple(slot_);
}

}  // namespace raw_fdw::pg
