#include "pg/executor/producer.h"

#include "pg/compiler/nodes.h"
#include "pg/executor/custom_aggregate_node.h"
#include "pg/executor/node_expressions.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/tuple_producer.h"
#include "pg/values/types.h"
#include "pg/values/vector_datum.h"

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
  AppendProducer(AppendState* node, const std::vector<AttrNumber>& columns) : node_(node) {
    for (PlanState* child : std::span(node->appendplans, node->as_nplans)) {
      children_.push_back(make_producer(child, columns));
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

/// The columns of a child's output that a node's expressions read.
class ChildInput final : public ExpressionInput {
 public:
  ChildInput(PlanState* child, List* expressions)
      : slot_(call(ExecInitExtraTupleSlot, child->state, call(ExecGetResultType, child),
                   &TTSOpsVirtual)) {
    const int flags = PVC_RECURSE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS;
    for (const Var* var : Items<Var>(call(pull_var_clause, as_node(expressions), flags))) {
      if (var->varattno <= 0 || std::ranges::count(columns_, var->varattno) != 0) continue;
      columns_.push_back(var->varattno);
      writers_.emplace_back(vector_type(var->vartype, var->vartypmod));
    }
  }

  const std::vector<AttrNumber>& columns() const { return columns_; }

  Compiled compile(Compiler& compiler, const Var& var) const override {
    const auto found = std::ranges::find(columns_, var.varattno);
    if (found == columns_.end()) return std::nullopt;
    return compiler.input(found - columns_.begin(), vector_type(var.vartype, var.vartypmod));
  }

  TupleTableSlot* load(const Batch& rows, size_t row) override {
    ExecClearTuple(slot_);
    std::fill_n(slot_->tts_isnull, slot_->tts_tupleDescriptor->natts, true);
    for (size_t i = 0; i < columns_.size(); ++i) {
      const NullableDatum value = writers_[i].write(*rows.columns[i], row);
      slot_->tts_values[columns_[i] - 1] = value.value;
      slot_->tts_isnull[columns_[i] - 1] = value.isnull;
    }
    return ExecStoreVirtualTuple(slot_);
  }

 private:
  TupleTableSlot* slot_;
  std::vector<AttrNumber> columns_;
  std::vector<DatumWriter> writers_;
};

/// A node that filters and projects the rows of its one child.
class TransformProducer final : public Producer {
 public:
  TransformProducer(PlanState* node, PlanState* child, List* conditions, List* outputs)
      : input_(child, call(list_concat_copy, outputs, conditions)),
        expressions_(node, input_, conditions, outputs) {
    if (expressions_.can_run()) child_ = make_producer(child, input_.columns());
  }

  bool can_run() const { return child_ != nullptr; }

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    expressions_.prepend_projection(pipeline);
    expressions_.prepend_filter(pipeline);
    const int64_t next_id = child_->feed(std::move(pipeline), first_row_id);
    expressions_.report_removed_rows();
    return next_id;
  }

 private:
  ChildInput input_;
  NodeExpressions expressions_;
  std::unique_ptr<Producer> child_;
};

/// The expressions of some of a node's output columns. Returns nothing if one of the others has to
/// be evaluated too, for the sake of its errors or side effects.
std::optional<List*> target_expressions(const Plan& plan, const std::vector<AttrNumber>& columns) {
  for (const TargetEntry* target : Items<TargetEntry>(plan.targetlist)) {
    if (!IsA(target->expr, Var) && !IsA(target->expr, Const) &&
        std::ranges::count(columns, target->resno) == 0) {
      return std::nullopt;
    }
  }
  List* expressions = NIL;
  for (const AttrNumber column : columns) {
    const auto* target = static_cast<TargetEntry*>(list_nth(plan.targetlist, column - 1));
    expressions = call(lappend, expressions, target->expr);
  }
  return expressions;
}

/// Returns null unless the node can run on vectors.
std::unique_ptr<Producer> make_vector_producer(PlanState* node,
                                               const std::vector<AttrNumber>& columns) {
  if (node->plan->parallel_aware) return nullptr;
  if (auto* append = NODE_IF(AppendState, node)) {
    if (append->as_nasyncplans != 0) return nullptr;
    return std::make_unique<AppendProducer>(append, columns);
  }
  const std::optional<List*> outputs = target_expressions(*node->plan, columns);
  if (!outputs) return nullptr;
  if (PlanNode* scan = PlanNode::if_ours(node)) return scan->producer_of(*outputs);
  if (Grouping* grouping = custom_grouping_of(node)) return grouping->producer_of(*outputs);
  if (const auto* subquery = NODE_IF(SubqueryScanState, node)) {
    return make_producer_above(node, subquery->subplan, node->plan->qual, *outputs);
  }
  const auto* result = NODE_IF(ResultState, node);
  if (result == nullptr || outerPlanState(node) == nullptr || result->resconstantqual != nullptr) {
    return nullptr;
  }
  return make_producer_above(node, outerPlanState(node), node->plan->qual, *outputs);
}

}  // namespace

std::unique_ptr<Producer> make_producer(PlanState* node, const std::vector<AttrNumber>& columns) {
  call(check_stack_depth);
  std::unique_ptr<Producer> rows = make_vector_producer(node, columns);
  if (!rows) return make_tuple_producer(node, columns);
  return std::make_unique<NodeProducer>(node, std::move(rows));
}

std::unique_ptr<Producer> make_producer_above(PlanState* node, PlanState* child, List* conditions,
                                              List* outputs) {
  auto producer = std::make_unique<TransformProducer>(node, child, conditions, outputs);
  return producer->can_run() ? std::move(producer) : nullptr;
}

}  // namespace raw_fdw::pg
