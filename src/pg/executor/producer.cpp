#include "pg/executor/producer.h"

#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/custom_aggregate_node.h"
#include "pg/executor/node_columns.h"
#include "pg/executor/node_expressions.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/tuple_producer.h"

namespace raw_fdw::pg {
namespace {

/// Does for a node that gives batches what ExecProcNode does for one that gives tuples.
class NodeProducer final : public Producer {
 public:
  NodeProducer(PlanState* node, std::unique_ptr<Producer> rows)
      : node_(node), rows_(std::move(rows)) {}

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    call(check_stack_depth);
    if (node_->chgParam != nullptr) call(ExecReScan, node_);
    if (node_->instrument == nullptr) return rows_->feed(std::move(pipeline), first_row_id);
    const uint64_t before = pipeline.at(0).rows_in();
    call(InstrStartNode, node_->instrument);
    const int64_t next_id = rows_->feed(pipeline, first_row_id);
    call(InstrStopNode, node_->instrument, static_cast<double>(pipeline.at(0).rows_in() - before));
    return next_id;
  }

 private:
  PlanState* node_;
  std::unique_ptr<Producer> rows_;
};

/// Runs a pipeline for each child of an Append, one after the other.
class AppendProducer final : public Producer {
 public:
  AppendProducer(AppendState* node, List* expressions) : node_(node) {
    for (PlanState* child : std::span(node->appendplans, node->as_nplans)) {
      children_.push_back(make_producer(child, expressions));
    }
  }

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    PartitionPruneState* pruning = node_->as_prune_state;
    const bool prunes = pruning != nullptr && pruning->do_exec_prune && !children_.empty();
    Bitmapset* wanted = prunes ? call(ExecFindMatchingSubPlans, pruning, false) : nullptr;
    for (size_t i = 0; i < children_.size(); ++i) {
      if (prunes && !bms_is_member(static_cast<int>(i), wanted)) continue;
      first_row_id = children_[i]->feed(pipeline, first_row_id);
    }
    call(bms_free, wanted);
    return first_row_id;
  }

 private:
  AppendState* node_;
  std::vector<std::unique_ptr<Producer>> children_;
};

/// Filters and projects the rows of a node.
class TransformProducer final : public Producer {
 public:
  /// EXPLAIN counts the rows that fail `conditions` as removed by `parent`. Without conditions,
  /// `parent` may be null.
  TransformProducer(PlanState* node, List* outputs, PlanState* parent, List* conditions)
      : parent_(parent),
        input_(node, call(list_concat_copy, outputs, conditions)),
        context_(call(CreateExprContext, node->state)),
        expressions_(context_, input_, conditions, outputs) {
    if (expressions_.can_run()) rows_ = make_producer(node, input_.columns());
  }

  bool can_run() const { return rows_ != nullptr; }

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    call([this] { ResetExprContext(context_); });
    expressions_.prepend_projection(pipeline);
    expressions_.prepend_filter(pipeline);
    const int64_t next_id = rows_->feed(std::move(pipeline), first_row_id);
    expressions_.report_removed_rows(parent_);
    return next_id;
  }

 private:
  PlanState* parent_;
  NodeColumns input_;
  ExprContext* context_;
  NodeExpressions expressions_;
  std::unique_ptr<Producer> rows_;
};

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
      is_safe |= var != nullptr && var->varattno == target->resno;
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
  if (PlanNode* scan = PlanNode::if_ours(node)) return scan->producer_of(*outputs);
  if (Grouping* grouping = custom_grouping_of(node)) return grouping->producer_of(*outputs);

  PlanState* child = nullptr;
  if (const auto* subquery = NODE_IF(SubqueryScanState, node)) child = subquery->subplan;
  if (const auto* result = NODE_IF(ResultState, node);
      result != nullptr && result->resconstantqual == nullptr) {
    child = outerPlanState(node);
  }
  if (child == nullptr) return nullptr;
  if (node->plan->qual == NIL && Compiler(planning_scope(), nullptr).compile_each(*outputs)) {
    return make_producer(child, *outputs);
  }
  auto producer = std::make_unique<TransformProducer>(child, *outputs, node, node->plan->qual);
  return producer->can_run() ? std::move(producer) : nullptr;
}

}  // namespace

std::unique_ptr<Producer> make_producer(PlanState* node, List* expressions) {
  call(check_stack_depth);
  if (std::unique_ptr<Producer> rows = make_vector_producer(node, expressions)) {
    return std::make_unique<NodeProducer>(node, std::move(rows));
  }
  if (are_columns(expressions)) return make_tuple_producer(node, expressions);
  auto projection = std::make_unique<TransformProducer>(node, expressions, nullptr, NIL);
  if (!projection->can_run()) throw std::logic_error("a planned expression cannot be compiled");
  return projection;
}

}  // namespace raw_fdw::pg
