#include "pg/executor/node_columns.h"

#include "pg/api/guard.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {

NodeColumns::NodeColumns(TupleTableSlot* slot, List* expressions) : slot_(slot) {
  for (Var* var : Items<Var>(call(pull_var_clause, as_node(expressions), 0))) {
    if (var->varattno <= 0 || std::ranges::count(attributes_, var->varattno) != 0) continue;
    columns_ = call(lappend, columns_, var);
    attributes_.push_back(var->varattno);
    writers_.emplace_back(*var);
  }
}

Compiled NodeColumns::compile(Compiler& compiler, const Var& var) const {
  const auto found = std::ranges::find(attributes_, var.varattno);
  if (found == attributes_.end()) return std::nullopt;
  const uint32_t column = found - attributes_.begin();
  return is_opaque_column(&var.xpr)
             ? compiler.opaque_input(column)
             : compiler.input(column, vector_type(var.vartype, var.vartypmod));
}

TupleTableSlot* NodeColumns::load(const Batch& rows, size_t row) {
  ExecClearTuple(slot_);
  std::fill_n(slot_->tts_isnull, slot_->tts_tupleDescriptor->natts, true);
  for (size_t i = 0; i < attributes_.size(); ++i) {
    const NullableDatum value = writers_[i].write(*rows.columns[i], row);
    slot_->tts_values[attributes_[i] - 1] = value.value;
    slot_->tts_isnull[attributes_[i] - 1] = value.isnull;
  }
  return ExecStoreVirtualTuple(slot_);
}

}  // namespace raw_fdw::pg
