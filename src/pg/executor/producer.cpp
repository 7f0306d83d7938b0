#include "pg/executor/producer.h"

#include "pg/api/guard.h"
#include "pg/compat/executor.h"
#include "pg/compiler/known_aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/engine_node.h"
#include "pg/executor/transform_producer.h"
#include "pg/executor/tuple_producer.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

/// Does for a node that gives batches what ExecProcNode does for one that gives tuples.
class NodeProducer final : public Producer {
 public:
  NodeProducer(PlanState* node, std::unique_ptr<Producer> rows)
      : node_(node), rows_(std::move(rows)) {}

  void start(Pipeline pipeline, int64_t first_row_id) override {
    call(check_stack_depth);
    if (node_->chgParam != nullptr) call(ExecReScan, node_);
    if (node_->instrument == nullptr) return rows_->start(std::move(pipeline), first_row_id);
    counted_ = pipeline;
    counted_rows_ = counted_.at(0).rows_in();
    call(InstrStartNode, node_->instrument);
    rows_->start(std::move(pipeline), first_row_id);
    stop_clock();
  }

  const Batch* next() override {
    if (node_->instrument == nullptr) return rows_->next();
    call(InstrStartNode, node_->instrument);
    const Batch* results = rows_->next();
    stop_clock();
    if (results == nullptr) counted_ = {};
    return results;
  }

  void stop() override {
    rows_->stop();
    counted_ = {};
  }

  int64_t end_row_id() const override { return rows_->end_row_id(); }

 private:
  void stop_clock() {
    const uint64_t before = std::exchange(counted_rows_, counted_.at(0).rows_in());
    call(InstrStopNode, node_->instrument, static_cast<double>(counted_rows_ - before));
  }

  PlanState* node_;
  std::unique_ptr<Producer> rows_;
  Pipeline counted_;  ///< For EXPLAIN ANALYZE: its first operator counts the node's rows.
  uint64_t counted_rows_ = 0;
};

/// Runs a pipeline for each child of an Append, one after the other.
class AppendProducer final : public Producer {
 public:
  AppendProducer(AppendState* node, List* expressions) : node_(node) {
    for (PlanState* child : std::span(node->appendplans, node->as_nplans)) {
      children_.push_back(make_producer(child, expressions));
    }
  }

  void start(Pipeline pipeline, int64_t first_row_id) override {
    pipeline_ = std::move(pipeline);
    next_row_id_ = first_row_id;
    PartitionPruneState* pruning = node_->as_prune_state;
    const bool prunes = pruning != nullptr && pruning->do_exec_prune && !children_.empty();
    Bitmapset* wanted = prunes ? call(compat::unpruned_children, pruning) : nullptr;
    for (size_t i = children_.size(); i-- > 0;) {
      if (!prunes || bms_is_member(static_cast<int>(i), wanted))
        waiting_.push_back(children_[i].get());
    }
    call(bms_free, wanted);
  }

  const Batch* next() override {
    while (running_ != nullptr || !waiting_.empty()) {
      if (running_ == nullptr) {
        running_ = waiting_.back();
        waiting_.pop_back();
        running_->start(pipeline_, next_row_id_);
      }
      if (const Batch* results = running_->next()) return results;
      next_row_id_ = std::exchange(running_, nullptr)->end_row_id();
    }
    pipeline_ = {};
    return nullptr;
  }

  void stop() override {
    if (running_ != nullptr) std::exchange(running_, nullptr)->stop();
    waiting_.clear();
    pipeline_ = {};
  }

  int64_t end_row_id() const override { return next_row_id_; }

 private:
  AppendState* node_;
  std::vector<std::unique_ptr<Producer>> children_;

  Pipeline pipeline_;
  Producer* running_ = nullptr;
  std::vector<Producer*> waiting_;  ///< The next is last.
  int64_t next_row_id_ = 0;
};

std::unique_ptr<Producer> transform_rows_of(PlanState* node, List* outputs, PlanState* parent) {
  return make_transform_producer(node->state, call(ExecGetResultType, node), outputs,
                                 parent != nullptr ? parent->plan->qual : NIL, parent,
                                 [node](List* columns) { return make_producer(node, columns); });
}

bool are_columns(const List* expressions) {
  for (const Expr* expression : Items<Expr>(expressions)) {
    if (!IsA(expression, Var)) return false;
  }
  return true;
}

Node* substitute_targets(Node* node, List* targets) {
  const auto* var = NODE_IF(Var, node);
  if (var == nullptr) return mutate_expression(node, substitute_targets, targets);
  return as_node(static_cast<TargetEntry*>(list_nth(targets, var->varattno - 1))->expr);
}

/// Returns `expressions`, which read a plan's output, with each Var replaced by its target. One
/// projection then computes both. A target other than a Var or a Const may fail, and so must be
/// evaluated for every row: unless its own column is among the expressions, nothing is returned.
std::optional<List*> below_targets(const Plan& plan, List* expressions) {
  for (const TargetEntry* target : Items<TargetEntry>(plan.targetlist)) {
    bool is_safe = IsA(target->expr, Var) || IsA(target->expr, Const);
    for (const Expr* expression : Items<Expr>(expressions)) {
      const auto* var = NODE_IF(Var, expression);
      if (var == nullptr || var->varattno != target->resno) continue;
      // A char(n) is opaque to a UNION ALL whose branches have other lengths.
      if (is_opaque_column(expression) && !is_opaque(target->expr)) return std::nullopt;
      is_safe = true;
    }
    if (!is_safe) return std::nullopt;
  }
  return reinterpret_cast<List*>(call(substitute_targets, as_node(expressions), plan.targetlist));
}

/// Returns null unless the node can compute the expressions on vectors.
std::unique_ptr<Producer> make_vector_producer(PlanState* node, List* expressions) {
  if (node->plan->parallel_aware) return nullptr;
  if (auto* append = NODE_IF(AppendState, node)) {
    if (append->as_nasyncplans != 0) return nullptr;
    return std::make_unique<AppendProducer>(append, expressions);
  }
  const std::optional<List*> outputs = below_targets(*node->plan, expressions);
  if (!outputs) return nullptr;
  if (EngineNode* ours = EngineNode::if_ours(node)) return ours->producer_of(*outputs);

  PlanState* child = nullptr;
  if (const auto* subquery = NODE_IF(SubqueryScanState, node)) child = subquery->subplan;
  if (const auto* result = NODE_IF(ResultState, node);
      result != nullptr && result->resconstantqual == nullptr) {
    child = outerPlanState(node);
  }
  if (child == nullptr) return nullptr;
  if (node->plan->qual == NIL && planning_compiler().compile_each(*outputs)) {
    return make_producer(child, *outputs);
  }
  return transform_rows_of(child, *outputs, node);
}

}  // namespace

std::unique_ptr<Producer> make_producer(PlanState* node, List* expressions) {
  call(check_stack_depth);
  if (std::unique_ptr<Producer> rows = make_vector_producer(node, expressions)) {
    return std::make_unique<NodeProducer>(node, std::move(rows));
  }
  if (are_columns(expressions)) return make_tuple_producer(node, expressions);
  std::unique_ptr<Producer> projection = transform_rows_of(node, expressions, nullptr);
  if (!projection) throw std::logic_error("a planned expression cannot be compiled");
  return projection;
}

}  // namespace raw_fdw::pg
