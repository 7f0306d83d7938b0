#include "pg/executor/file_filter.h"

#include "pg/planner/table_info.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

FileFilter::FileFilter(EState* state, Relation relation, const Definition& definition,
                       List* clauses, Index varno) {
  const AttrNumber last = RelationGetNumberOfAttributes(relation);
  context_ = call(CreateExprContext, state);
  for (uint32_t column = 0; column < definition.attributes.size(); ++column) {
    const VirtualColumn* source = definition.table.virtual_column(column);
    if (source == nullptr || !source->is_constant()) continue;
    columns_.emplace(column, Column{*source, definition.attributes[column] - 1,
                                    ValueInput(relation, definition, column),
                                    definition.table.types[column].kind});
  }
  const auto is_constant = [this](uint32_t column) { return columns_.contains(column); };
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

  tested_columns_ = definition.columns_of(mentioned_attributes(chosen, varno, last));
  condition_ = call(ExecInitQual, chosen, nullptr);
  context_->ecxt_scantuple =
      call(ExecInitExtraTupleSlot, state, RelationGetDescr(relation), &TTSOpsVirtual);
  context_->ecxt_scantuple->tts_tableOid = RelationGetRelid(relation);
}

void FileFilter::add_keys(uint32_t column, std::shared_ptr<const KeyFilter> keys) {
  if (columns_.contains(column)) key_filters_.emplace_back(column, std::move(keys));
}

NullableDatum FileFilter::Column::value_in(const std::string& path) {
  const std::optional<std::string> text = source.value_in(path);
  try {
    return input.convert(text);
  } catch (PostgresError& error) {
    input.rethrow(error, text, path, 0);
  }
}

bool FileFilter::passes(const std::string& path) {
  call([this] { ResetExprContext(context_); });
  const InContext scope(context_->ecxt_per_tuple_memory);
  return passes_clauses(path) && std::ranges::all_of(key_filters_, [&](const auto& filter) {
           Column& column = columns_.at(filter.first);
           const NullableDatum value = column.value_in(path);
           if (value.isnull) return false;
           VectorBuilder key;
           push_datum(value, column.kind, key);
           uint8_t has_partner = 0;
           filter.second->test(key.vector(), &has_partner);
           return has_partner != 0;
         });
}

bool FileFilter::passes_clauses(const std::string& path) {
  if (condition_ == nullptr) return true;
  TupleTableSlot* slot = context_->ecxt_scantuple;
  call(ExecStoreAllNullTuple, slot);
  for (const uint32_t number : tested_columns_) {
    Column& column = columns_.at(number);
    const NullableDatum value = column.value_in(path);
    slot->tts_values[column.slot_index] = value.value;
    slot->tts_isnull[column.slot_index] = value.isnull;
  }
  return call(ExecQual, condition_, context_);
}

}  // namespace raw_fdw::pg
