#include "pg/executor/grouping.h"

#include "engine/pipeline/result_sink.h"
#include "pg/executor/top_rows_limit.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {

class Grouping::GroupProducer final : public Producer {
 public:
  GroupProducer(Grouping& grouping, List* outputs)
      : grouping_(grouping),
        expressions_(grouping.node_->ps.ps_ExprContext, grouping.rows_,
                     grouping.node_->ps.plan->qual, outputs) {}

  bool can_run() const { return expressions_.can_run(); }

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    grouping_.aggregate();
    if (grouping_.aggregation_->morsels() != 0) {
      grouping_.aggregation_->set_row_id(first_row_id);
      expressions_.prepend_projection(pipeline);
      expressions_.prepend_filter(pipeline);
      grouping_.runner_.value().run(grouping_.aggregation_, std::move(pipeline));
      expressions_.report_removed_rows(&grouping_.node_->ps);
    }
    grouping_.end_pass();
    return first_row_id + 1;
  }

 private:
  Grouping& grouping_;
  NodeExpressions expressions_;
};

Grouping::Grouping(ScanState* node, const GroupingPlan& plan, const Scope& scope,
                   const MakeInput& make_input, const Bitmapset* input_parameters)
    : node_(node),
      plan_(plan),
      compiled_(compile_aggregation(plan.outputs, plan.key_count, scope).value()),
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
                    .output_columns = compiled_.keys.size() + compiled_.plan.measures.size()};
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
  const ScanSettings settings = scan_settings();
  const Cache shared = cache();
  const MemoryGrant::Limits limits{.own_bytes = get_hash_memory_limit(),
                                   .budget = shared.operator_memory(),
                                   .budget_bytes = operator_memory()};
  workspace_ =
      std::make_shared<Workspace>(limits, spill_file_, settings.threads, settings.decoder.simd);
  aggregation_ = std::make_shared<Aggregation>(compiled_.plan, workspace_);
  input_->feed({.sink = aggregation_}, 0);
  runner_.emplace(TaskPool::Cores{shared.cores(), settings.cores}, settings.threads,
                  settings.decoder.simd, host_);
  aggregation_->finish(*runner_);
}

void Grouping::start_handing_over() {
  if (aggregation_->morsels() == 0) return;
  Pipeline pipeline{.sink = std::make_shared<ResultSink>(LeaveBy::Value)};
  if (has_top_rows_) {
    ExprContext* context = node_->ps.ps_ExprContext;
    const InContext scope(context->ecxt_per_tuple_memory);
    const int64_t limit = evaluate_limit(plan_.order_and_limit, plan_.order.size(),
                                         plan_.order_and_limit_length, context);
    if (limit > 0 && limit <= static_cast<int64_t>(TopRows::kMaxLimit)) {
      TopRows::Plan top = compile_top_rows(context).value();
      top.limit = limit;
      pipeline.prepend(std::make_shared<TopRows>(std::move(top), workspace_->simd));
    }
  }
  if (having_.can_run()) having_.prepend_filter(pipeline);
  runner_.value().start(aggregation_, std::move(pipeline));
}

void Grouping::next() {
  if (!std::exchange(started_, true)) {
    aggregate();
    start_handing_over();
  }
  if (groups_ == nullptr || next_group_ == groups_->size) {
    groups_ = runner_ ? runner_->next() : nullptr;
    next_group_ = 0;
    having_.report_removed_rows(&node_->ps);
    if (groups_ == nullptr) {
      end_pass();
      ExecClearTuple(node_->ss_ScanTupleSlot);
      return;
    }
    earlier_totals_.groups_handed_over += groups_->size;
  }
  const InContext scope(node_->ps.ps_ExprContext->ecxt_per_tuple_memory);
  rows_.load(*groups_, next_group_++);
}

std::unique_ptr<Producer> Grouping::producer_of(List* outputs) {
  auto producer = std::make_unique<GroupProducer>(*this, outputs);
  return producer->can_run() ? std::move(producer) : nullptr;
}

Grouping::Totals Grouping::totals() const {
  Totals totals = earlier_totals_;
  if (workspace_) {
    totals.peak_memory = std::max(totals.peak_memory, workspace_->memory.peak_bytes());
    totals.spilled_bytes += workspace_->file.allocated_bytes();
  }
  if (aggregation_)
    totals.hash_partitions = std::max(totals.hash_partitions, aggregation_->partitions());
  if (runner_) totals.threads = std::max(totals.threads, runner_->most_threads());
  return totals;
}

void Grouping::release() noexcept {
  if (runner_) runner_->stop();
  earlier_totals_ = totals();
  runner_.reset();
  groups_ = nullptr;
  aggregation_.reset();
  if (workspace_) workspace_->memory.close();
  workspace_.reset();
}

void Grouping::close() {
  release();
  spill_file_.close();
}

void Grouping::end_pass() {
  if (!keeps_groups_ || !aggregation_ || workspace_->file.allocated_bytes() != 0) return close();
  runner_.value().stop();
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
  explanation.list("Pushed Aggregates", std::span(outputs).subspan(plan_.key_count));
  if (has_top_rows_) explanation.order("Pushed Top Rows", plan_.order, plan_.order_and_limit);
}

void Grouping::explain_run(const Explanation& explanation) const {
  const Totals all = totals();
  if (plan_.key_count == 0 && all.spilled_bytes == 0 && all.hash_partitions == 0) return;
  explanation.memory(all.peak_memory, all.spilled_bytes);
  explanation.verbose_count("Hash Partitions", all.hash_partitions);
  explanation.verbose_count("Finishing Threads", all.threads);
  explanation.verbose_count("Groups Left To PostgreSQL", all.groups_handed_over);
}

}  // namespace raw_fdw::pg
