#include "pg/executor/generated_columns.h"

namespace raw_fdw::pg {

GeneratedColumns::GeneratedColumns(Relation relation, const List* wanted)
    : relation_(RelationGetRelid(relation)) {
  for (int i = 0; i < list_length(wanted); ++i) {
    const int attribute = list_nth_int(wanted, i);
    needed_attributes_ =
        call(bms_add_member, needed_attributes_, attribute - FirstLowInvalidHeapAttributeNumber);
    const FormData_pg_attribute& column = *TupleDescAttr(RelationGetDescr(relation), attribute - 1);
    if (column.attisdropped || column.attgenerated == '\0') continue;
    ExprState* expression = call([&] {
      Node* generation = build_column_default(relation, attribute);
      pull_varattnos(generation, 1, &needed_attributes_);
      return ExecInitExpr(expression_planner(reinterpret_cast<Expr*>(generation)), nullptr);
    });
    columns_.push_back({attribute - 1, expression, NameStr(column.attname)});
  }
  if (!columns_.empty()) context_ = call(CreateStandaloneExprContext);
}

std::vector<uint32_t> GeneratedColumns::inputs(const Definition& definition) const {
  std::vector<uint32_t> columns;
  for (int member = -1; (member = bms_next_member(needed_attributes_, member)) >= 0;) {
    const auto attribute = static_cast<AttrNumber>(member + FirstLowInvalidHeapAttributeNumber);
    if (const auto column = definition.column_of(attribute)) columns.push_back(*column);
  }
  return columns;
}

void GeneratedColumns::compute(
    TupleTableSlot* slot,
    const std::function<void(PostgresError&, const std::string&)>& on_error) const {
  slot->tts_tableOid = relation_;
  context_->ecxt_scantuple = slot;
  for (const auto& [index, expression, name] : columns_) {
    try {
      slot->tts_values[index] = call(ExecEvalExpr, expression, context_, &slot->tts_isnull[index]);
    } catch (PostgresError& error) {
      on_error(error, name);
    }
  }
}

}  // namespace raw_fdw::pg
