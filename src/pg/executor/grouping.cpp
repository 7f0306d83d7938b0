#include "pg/executor/grouping.h"

#include "engine/aggregate/grouping_sets.h"
#include "engine/pipeline/result_sink.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/top_rows_limit.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {

class Grouping::GroupProducer final : public Producer {
 public:
  GroupProducer(Grouping& grouping, List* outputs)
      : grouping_(grouping),
        expressions_(grouping.node_->ps.ps_ExprContext, grouping.rows_,
                     grouping.node_->ps.plan->qual, outputs) {}

  bool can_run() const { return expressions_.can_run(); }

  void start(Pipeline pipeline, int64_t first_row_id) override {
    row_id_ = first_row_id;
    grouping_.aggregate();
    if (grouping_.aggregation_->morsels() == 0) return;
    grouping_.aggregation_->set_row_id(first_row_id);
    expressions_.prepend_projection(pipeline);
    grouping_.prepend_top_rows(pipeline);
    expressions_.prepend_filter(pipeline);
    grouping_.resources_.runner().start(grouping_.aggregation_, std::move(pipeline));
  }

  const Batch* next() override {
    const Batch* results = grouping_.resources_.runner().next();
    expressions_.report_removed_rows(&grouping_.node_->ps);
    if (results == nullptr) stop();
    return results;
  }

  void stop() override { grouping_.end_pass(); }
  int64_t end_row_id() const override { return row_id_ + 1; }

 private:
  int64_t row_id_ = 0;
  Grouping& grouping_;
  NodeExpressions expressions_;
};

Grouping::Grouping(ScanState* node, const GroupingPlan& plan, Compiler inputs,
                   const MakeInput& make_input, const Bitmapset* input_parameters)
    : node_(node),
      plan_(plan),
      compiled_(
          compile_aggregation(plan.outputs, plan.key_count, plan.sets, std::move(inputs)).value()),
      rows_(compiled_, plan.outputs, node->ss_ScanTupleSlot),
      // For a single group, an operator would cost more than it spares.
      having_(node->ps.ps_ExprContext, rows_, plan.key_count != 0 ? node->ps.plan->qual : NIL, NIL),
      // Without HAVING in the engine, it is not known which groups count toward the limit.
      has_top_rows_(plan.order.size() != 0 && having_.can_run() && compile_top_rows(nullptr)),
      input_(make_input(compiled_.inputs)),
      parameters_(call(bms_add_members,
                       call(pull_paramids, reinterpret_cast<Expr*>(compiled_.inputs)),
                       input_parameters)) {}

std::optional<TopRows::Plan> Grouping::compile_top_rows(ExprContext* context) const {
  Compiler compiler(rows_.scope(), context);
  compiler.guard_later_terms();
  TopRows::Plan top{.program = {},
                    .keys = plan_.order.compile(plan_.order_and_limit, compiler),
                    .limit = 1,
                    .output_columns = compiled_.plan.key_count + compiled_.plan.measures.size()};
  if (top.keys.empty()) return std::nullopt;
  // PostgreSQL computes the node's outputs for all groups, and would raise their errors.
  for (const TargetEntry* target : Items<TargetEntry>(node_->ps.plan->targetlist)) {
    if (IsA(target->expr, Var) || IsA(target->expr, Const)) continue;
    const Compiled output = compiler.compile_guarded(target->expr);
    if (!output) return std::nullopt;
    top.checked.push_back(output->source);
  }
  top.program = compiler.take_program();
  return top;
}

void Grouping::aggregate() {
  if (aggregation_) return;
  has_aggregated_ = true;
  aggregation_ = std::make_shared<Aggregation>(compiled_.plan, resources_.open());
  Pipeline pipeline{.sink = aggregation_};
  if (!compiled_.sets.empty())
    pipeline.prepend(std::make_shared<GroupingSets>(compiled_.keys.size(), compiled_.sets));
  input_->feed(std::move(pipeline));
  aggregation_->finish(resources_.runner());
  hash_partitions_ = std::max(hash_partitions_, aggregation_->partitions());
}

void Grouping::prepend_top_rows(Pipeline& pipeline) const {
  if (!has_top_rows_) return;
  ExprContext* context = node_->ps.ps_ExprContext;
  const InContext scope(context->ecxt_per_tuple_memory);
  const int64_t limit = evaluate_limit(plan_.order_and_limit, plan_.order.size(),
                                       plan_.order_and_limit_length, context);
  if (limit <= 0 || limit > static_cast<int64_t>(TopRows::kMaxLimit)) return;
  TopRows::Plan top = compile_top_rows(context).value();
  top.limit = limit;
  pipeline.prepend(std::make_shared<TopRows>(std::move(top), scan_settings().decoder.simd));
}

void Grouping::start_handing_over() {
  if (aggregation_->morsels() == 0) return;
  Pipeline pipeline{.sink = std::make_shared<ResultSink>(LeaveBy::Value)};
  prepend_top_rows(pipeline);
  if (having_.can_run()) having_.prepend_filter(pipeline);
  resources_.runner().start(aggregation_, std::move(pipeline));
}

void Grouping::next() {
  if (!std::exchange(started_, true)) {
    aggregate();
    start_handing_over();
  }
  if (groups_ == nullptr || next_group_ == groups_->size) {
    groups_ = aggregation_ ? resources_.runner().next() : nullptr;
    next_group_ = 0;
    having_.report_removed_rows(&node_->ps);
    if (groups_ == nullptr) {
      end_pass();
      ExecClearTuple(node_->ss_ScanTupleSlot);
      return;
    }
    groups_handed_over_ += groups_->size;
  }
  const InContext scope(node_->ps.ps_ExprContext->ecxt_per_tuple_memory);
  rows_.load(*groups_, next_group_++);
}

std::unique_ptr<Producer> Grouping::producer_of(List* outputs) {
  auto producer = std::make_unique<GroupProducer>(*this, outputs);
  return producer->can_run() ? std::move(producer) : nullptr;
}

const Expr* Grouping::accept_filter(const Var& column, const SidewaysFilter& filter) {
  // A filter may let some rows of a group through, and not the others.
  if (column.varattno > plan_.key_count || !filter.allows_wrong_rows || keeps_groups_ ||
      plan_.sets != NIL)
    return nullptr;
  is_filtered_ = true;
  return argument(compiled_.inputs, column.varattno - 1);
}

void Grouping::close() {
  resources_.close();
  groups_ = nullptr;
  aggregation_.reset();
  is_filtered_ = false;
}

void Grouping::end_pass() {
  if (!keeps_groups_ || is_filtered_ || !aggregation_ || resources_.has_spilled()) return close();
  resources_.runner().stop();
  groups_ = nullptr;
}

bool Grouping::rescan() {
  const bool has_changed = bms_overlap(node_->ps.chgParam, parameters_);
  // PostgreSQL's Agg node too keeps only hashed groups, and not the one of a plain aggregate.
  keeps_groups_ |= has_aggregated_ && !has_changed && plan_.key_count != 0;
  has_aggregated_ &= !has_changed;
  has_changed ? close() : end_pass();
  started_ = false;
  return aggregation_ == nullptr;
}

void Grouping::explain_plan(const Explanation& explanation, const List* shown) const {
  std::vector<std::string> outputs;
  for (Expr* output : Items<Expr>(shown)) outputs.push_back(explanation.spell(output));
  explanation.list("Group Key", std::span(outputs).first(plan_.key_count));
  if (plan_.sets != NIL) explanation.number("Grouping Sets", list_length(plan_.sets));
  explanation.list("Pushed Aggregates", std::span(outputs).subspan(plan_.key_count));
  if (has_top_rows_) explanation.order("Pushed Top Rows", plan_.order, plan_.order_and_limit);
}

void Grouping::explain_run(const Explanation& explanation) const {
  const OperatorResources::Totals all = resources_.totals();
  if (compiled_.plan.key_count == 0 && all.spilled_bytes == 0 && hash_partitions_ == 0) return;
  explanation.memory(all.peak_memory, all.spilled_bytes);
  explanation.verbose_count("Hash Partitions", hash_partitions_);
  explanation.verbose_count("Finishing Threads", all.threads);
  explanation.verbose_count("Groups Left To PostgreSQL", groups_handed_over_);
}

}  // namespace raw_fdw::pg
