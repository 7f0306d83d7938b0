#include "pg/executor/joining.h"

#include "pg/compiler/failure.h"
#include "pg/compiler/nodes.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

const char* name_of(JoinIndex::Method method) {
  switch (method) {
    case JoinIndex::Method::Array: return "array";
    case JoinIndex::Method::Hash: return "hash";
    case JoinIndex::Method::Ranges: return "ranges";
    default: return "all rows";
  }
}

}  // namespace

Joining::Joining(CustomScanState* node, const CustomJoinPlan& plan)
    : node_(node),
      plan_(plan),
      columns_(node->ss.ss_ScanTupleSlot,
               call(list_concat_copy, node->ss.ps.plan->targetlist, plan.filter)),
      condition_columns_(node->ss.ss_ScanTupleSlot, plan.conditions),
      conditions_(&node->ss.ps, condition_columns_, plan.conditions),
      filter_(&node->ss.ps, columns_, plan.filter),
      sides_(plan, list_length(child(kLeft)->plan->targetlist), columns_.columns(),
             condition_columns_.columns()),
      engine_plan_(std::make_shared<const JoinPlan>(sides_.plan())),
      right_parameters_(call(
          bms_add_members, call(pull_paramids, reinterpret_cast<Expr*>(sides_.expressions(kRight))),
          child(kRight)->plan->allParam)) {
  for (const Side side : {kLeft, kRight})
    inputs_[side] = make_producer(child(side), sides_.expressions(side));
}

void Joining::build() {
  has_built_ = true;
  Join& join = join_.emplace(engine_plan_, resources_.open(), counters_);
  inputs_[kRight]->feed({.sink = join.build_sink()});
  join.finish_build(resources_.runner());
}

void Joining::start(Pipeline pipeline, int64_t first_row_id) {
  end_row_id_ = first_row_id;
  if (!join_) build();
  if (!join_.value().may_give_rows()) return;

  if (std::optional<RowCondition> filter = filter_.compile()) {
    pipeline.prepend(std::make_shared<RowFilter>(std::move(*filter), scan_settings().decoder.simd));
  }
  std::optional<RowCondition> condition = conditions_.compile();
  pipeline = join_->start_probe(
      std::move(pipeline),
      condition ? std::make_shared<const RowCondition>(std::move(*condition)) : nullptr);
  offer_key_filters();
  phase_ = Phase::Probing;
  inputs_[kLeft]->start(std::move(pipeline), first_row_id);
}

void Joining::offer_key_filters() {
  const InContext scope(node_->ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
  List* keys = sides_.expressions(kLeft);
  for (const uint32_t column : join_.value().filtered_columns()) {
    const auto make = std::make_shared<const SidewaysFilter::Make>(
        [this, column] { return join_.value().key_filter(column, resources_.backend()); });
    offered_filters_.push_back(make);
    pass_sideways(child(kLeft), argument(keys, static_cast<int>(column)),
                  {make, join_->build_rows(), cannot_fail(keys)});
  }
}

const Batch* Joining::next() {
  if (phase_ == Phase::Probing) {
    if (const Batch* results = inputs_[kLeft]->next()) return results;
    end_row_id_ = inputs_[kLeft]->end_row_id();
    phase_ = Phase::Finishing;
  }
  if (phase_ == Phase::Finishing) {
    PipelineRunner& runner = resources_.runner();
    do {
      if (const Batch* results = runner.next()) return results;
    } while (join_.value().start_next_pipeline(runner));
  }
  stop();
  return nullptr;
}

void Joining::stop() {
  if (std::exchange(phase_, Phase::Idle) == Phase::Probing) inputs_[kLeft]->stop();
  offered_filters_.clear();
  if (keeps_table_ && !is_right_filtered_ && join_ && join_->can_probe_again())
    return join_->end_probe();
  resources_.close();
  join_.reset();
  is_right_filtered_ = false;
}

void Joining::close() {
  keeps_table_ = false;
  stop();
}

bool Joining::rescan() {
  const bool has_changed = bms_overlap(node_->ss.ps.chgParam, right_parameters_);
  // A table that could not be kept is better made with the filters of the joins above.
  const bool is_keepable = plan_.kind.lone_rows[kRight] == LoneRows::None;
  keeps_table_ = is_keepable && has_built_ && !has_changed;
  has_built_ &= !has_changed;
  stop();
  return !join_;
}

void Joining::filter_by(const Var& column, const SidewaysFilter& filter) {
  // A row that is left out may leave its partners unmatched, and so make rows that are wrong.
  const auto may_lose_rows = [this](Side side, bool allows_wrong_rows) {
    return allows_wrong_rows || plan_.kind.lone_rows[other_side(side)] != LoneRows::Unmatched;
  };
  const Side side = sides_.side_of(column);
  if (!may_lose_rows(side, false)) return;
  const SidewaysFilter below = filter.below(plan_.expressions());
  const Expr* own = sides_.in_child(&column.xpr, side);
  pass_to(side, own, below);

  // The partners of the rows that pass have the same key.
  const Side other = other_side(side);
  if (!may_lose_rows(other, below.allows_wrong_rows)) return;
  for (int key = 0; key < static_cast<int>(engine_plan_->key_count); ++key) {
    if (call(equal, argument(sides_.expressions(side), key), own)) {
      pass_to(other, argument(sides_.expressions(other), key), below);
    }
  }
}

void Joining::pass_to(Side side, const Expr* key, const SidewaysFilter& filter) {
  if (side == kRight && keeps_table_) return;
  is_right_filtered_ |= side == kRight;
  pass_sideways(child(side), key, filter);
}

void Joining::explain_run(const Explanation& explanation) const {
  std::vector<std::string> methods;
  methods.reserve(counters_.methods.size());
  for (const JoinIndex::Method method : counters_.methods) methods.emplace_back(name_of(method));
  explanation.list("Join Lookup", methods);
  const OperatorResources::Totals totals = resources_.totals();
  explanation.memory(totals.peak_memory, totals.spilled_bytes);
  explanation.verbose_count("Hash Partitions", counters_.hash_partitions);
  explanation.verbose_count("Tables With Sides Swapped", counters_.swapped_tables);
  explanation.verbose_count("Blocks", counters_.blocks);
  explanation.verbose_count("Rows Tested By PostgreSQL",
                            conditions_.rows_left() + filter_.rows_left());
}

}  // namespace raw_fdw::pg
