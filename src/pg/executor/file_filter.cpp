#include "pg/executor/file_filter.h"

#include "pg/planner/table_info.h"

namespace raw_fdw::pg {

FileFilter::FileFilter(EState* state, Relation relation, const Definition& definition,
                       List* clauses, Index varno) {
  const AttrNumber last = RelationGetNumberOfAttributes(relation);
  const auto is_constant = [&definition](uint32_t column) {
    const VirtualColumn* source = definition.table.virtual_column(column);
    return source != nullptr && source->is_constant();
  };
  List* chosen = NIL;
  for (Expr* clause : Items<Expr>(clauses)) {
    const List* attributes = mentioned_attributes(call(lappend, NIL, clause), varno, last);
    const std::vector<uint32_t> columns = definition.columns_of(attributes);
    if (!columns.empty() && std::ssize(columns) == list_length(attributes) &&
        std::all_of(columns.begin(), columns.end(), is_constant)) {
      chosen = call(lappend, chosen, clause);
    }
  }
  if (chosen == NIL) return;

  for (const uint32_t column : definition.columns_of(mentioned_attributes(chosen, varno, last))) {
    columns_.push_back({*definition.table.virtual_column(column), definition.attributes[column] - 1,
                        ValueInput(relation, definition, column)});
  }
  condition_ = call(ExecInitQual, chosen, nullptr);
  context_ = call(CreateExprContext, state);
  context_->ecxt_scantuple =
      call(ExecInitExtraTupleSlot, state, RelationGetDescr(relation), &TTSOpsVirtual);
  context_->ecxt_scantuple->tts_tableOid = RelationGetRelid(relation);
}

bool FileFilter::passes(const std::string& path) {
  if (condition_ == nullptr) return true;
  TupleTableSlot* slot = context_->ecxt_scantuple;
  const InContext scope(context_->ecxt_per_tuple_memory);
  call(ExecStoreAllNullTuple, slot);
  for (Column& column : columns_) {
    const std::optional<std::string> text = column.source.value_in(path);
    try {
      const NullableDatum value = column.input.convert(text);
      slot->tts_values[column.slot_index] = value.value;
      slot->tts_isnull[column.slot_index] = value.isnull;
    } catch (PostgresError& error) {
      column.input.rethrow(error, text, path, 0);
    }
  }
  return call(ExecQualAndReset, condition_, context_);
}

}  // namespace raw_fdw::pg
