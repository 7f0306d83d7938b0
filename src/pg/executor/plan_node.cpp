#include "pg/executor/plan_node.h"

#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

RowReader::Recheck make_recheck(ForeignScanState* node, Relation relation, List* clauses,
                                Index varno, const Definition& definition) {
  const List* attributes =
      mentioned_attributes(clauses, varno, RelationGetNumberOfAttributes(relation));
  return {.condition = call(ExecInitQual, clauses, nullptr),
          .context = node->ss.ps.ps_ExprContext,
          .columns = definition.columns_of(attributes)};
}

}  // namespace

PlanNode::PlanNode(ForeignScanState* node, const ScanPlan& details, Relation relation,
                   List* clauses, Index varno, const List* attributes)
    : node_(node),
      details_(details),
      scan_definition_(relation),
      definition_(scan_definition_.get()),
      clauses_(clauses),
      binder_(clauses, definition_),
      rows_(relation, definition_, attributes,
            make_recheck(node, relation, clauses, varno, definition_)) {
  add_derived_columns(clauses);
  rows_.reuse_listing(PlannedListing::claim(RelationGetRelid(relation), details.listing_ticket));
  if (definition_.table.virtuals.empty()) return;
  List* early = call(list_copy, clauses);
  for (int i = 0; i < list_length(details.early_quals); ++i) {
    early =
        call(lappend, early, list_nth(plan().scan.plan.qual, list_nth_int(details.early_quals, i)));
  }
  file_filter_.emplace(node->ss.ps.state, relation, definition_, early, varno);
  rows_.filter_files([this](const std::string& path) { return file_filter_->passes(path); });
}

void PlanNode::add_derived_columns(const List* expressions) {
  if (!definition_.has_sources()) return;
  rows_.stop();
  scan_definition_.add_derived_columns(expressions);
}

void PlanNode::filter_table_by(const Var& column, const SidewaysFilter& filter) {
  if (const auto number = definition_.column_of(column.varattno)) filter_table_by(*number, filter);
}

void PlanNode::filter_table_by(uint32_t column, const SidewaysFilter& filter) {
  // The filter of many more keys than the table has rows would cost more than it can spare.
  constexpr double kMostKeysPerRow = 4;
  if (definition_.table.types[column].kind == TypeKind::Other ||
      static_cast<double>(filter.keys) > kMostKeysPerRow * details_.table_rows) {
    return;
  }
  std::erase_if(offered_filters_,
                [](const OfferedFilter& offered) { return offered.make.expired(); });
  offered_filters_.push_back({column, filter.make});
}

Filter PlanNode::apply_offered_filters(Filter filter) {
  // Looking up more keys than this in an index would take longer than testing every row.
  const size_t most_ranges = std::clamp(details_.table_rows / 256, 1 << 10, 1 << 17);
  if (file_filter_) file_filter_->forget_keys();
  for (const auto& [column, offered] : std::exchange(offered_filters_, {})) {
    const std::shared_ptr<const SidewaysFilter::Make> make = offered.lock();
    if (!make) continue;
    const std::shared_ptr<const KeyFilter> keys = (*make)();
    const TypeKind kind = definition_.table.types[column].kind;
    if (keys->domain() != domain_of(kind)) continue;
    filter = filter.with_keys({column, kind}, keys, most_ranges);
    if (file_filter_) file_filter_->add_keys(column, keys);
    filtered_columns_.insert(column);
  }
  return filter;
}

void PlanNode::start_pass(RowReader::Pass pass) {
  pass.filter = apply_offered_filters(binder_.bind(context()));
  pass.wish = details_.wish;
  rows_.start(std::move(pass));
}

/// After a run, this shows the access path that was taken, and otherwise the planned one.
void PlanNode::explain_access(const Explanation& explanation, const ScanCounters& others) const {
  ScanCounters counters = rows_.counters();
  counters += others;
  const bool ran = counters.threads != 0;
  const std::optional<uint32_t> column = ran ? counters.index_column : details_.index_column;
  const bool ordered = ran ? counters.ordered : details_.ordered;
  explanation.text(definition_.table.is_program ? "Foreign Program" : "Foreign File",
                   definition_.table.path.c_str());
  explanation.text("Access Path", ordered ? "ordered index" : column ? "index" : "scan");
  const auto name_of = [this](uint32_t number) {
    return name_of_column(definition_, number).value_or("?");
  };
  if (column) explanation.text("Index Column", name_of(*column).c_str());
  explanation.condition("Pushed Filter", clauses_);
  std::vector<std::string> filtered;
  filtered.reserve(filtered_columns_.size());
  for (const uint32_t number : filtered_columns_) filtered.emplace_back(name_of(number));
  explanation.list("Filtered By Joins", filtered);
}

void PlanNode::explain_counters(const Explanation& explanation, const ScanCounters& others) const {
  ScanCounters counters = rows_.counters();
  explanation.counters(counters += others, definition_.scan_settings());
}

void begin_scan(ForeignScanState* node, int flags) {
  const ScanPlan plan =
      ScanPlan::decode(reinterpret_cast<ForeignScan*>(node->ss.ps.plan)->fdw_private);
  switch (plan.kind) {
    case ScanPlan::Kind::Rows: node->fdw_state = make_row_node(node, plan); break;
    case ScanPlan::Kind::Sorted: node->fdw_state = make_sorted_node(node, plan); break;
    case ScanPlan::Kind::Aggregates: node->fdw_state = make_aggregate_node(node, plan); break;
  }
  if ((flags & EXEC_FLAG_REWIND) != 0 || !bms_is_empty(node->ss.ps.plan->extParam)) {
    PlanNode::of(node).expect_rescans();
  }
}

TupleTableSlot* iterate_scan(ForeignScanState* node) {
  PlanNode::of(node).next(node->ss.ss_ScanTupleSlot);
  return node->ss.ss_ScanTupleSlot;
}

/// For EvalPlanQual. A table's row is in `slot` already, and fdw_recheck_quals test it. But before
/// PostgreSQL 15.15, a scan without a relation of its own, such as an aggregate in a subquery, is
/// asked for all its rows through this callback.
bool recheck_scan(ForeignScanState* node, TupleTableSlot* slot) {
  if (reinterpret_cast<const ForeignScan*>(node->ss.ps.plan)->scan.scanrelid != 0) return true;
  const InContext scope(node->ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
  PlanNode::of(node).next(slot);
  return !TTS_EMPTY(slot);
}

void rescan(ForeignScanState* node) { PlanNode::of(node).rescan(); }

void end_scan(ForeignScanState* node) {
  PlanNode::of(node).restart();
  PlanNode::of(node).report_rejects();
  Owned::destroy(static_cast<PlanNode*>(std::exchange(node->fdw_state, nullptr)));
}

void explain_scan(ForeignScanState* node, ExplainState* output) {
  PlanNode::of(node).explain(Explanation(output, node->ss.ps.plan));
}

}  // namespace raw_fdw::pg
