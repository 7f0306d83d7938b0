#include "pg/executor/transform_producer.h"

#include "pg/executor/node_columns.h"

namespace raw_fdw::pg {
namespace {

class TransformProducer final : public Producer {
 public:
  /// EXPLAIN counts the rows that fail `conditions` as removed by `parent`. Without conditions,
  /// `parent` may be null.
  TransformProducer(EState* executor, PlanState* parent, ExpressionInput& input, List* conditions,
                    List* outputs)
      : parent_(parent),
        context_(call(CreateExprContext, executor)),
        expressions_(context_, input, conditions, outputs) {}

  bool can_run() const { return expressions_.can_run(); }

  void start(Pipeline pipeline, int64_t first_row_id) override {
    call([this] { ResetExprContext(context_); });
    expressions_.prepend_projection(pipeline);
    expressions_.prepend_filter(pipeline);
    rows->start(std::move(pipeline), first_row_id);
  }

  const Batch* next() override {
    const Batch* results = rows->next();
    expressions_.report_removed_rows(parent_);
    return results;
  }

  void stop() override { rows->stop(); }
  int64_t end_row_id() const override { return rows->end_row_id(); }

  Producer* rows = nullptr;
  // These are set unless a plan node owns the input.
  std::unique_ptr<NodeColumns> own_input;
  std::unique_ptr<Producer> own_rows;

 private:
  PlanState* parent_;
  ExprContext* context_;
  NodeExpressions expressions_;
};

}  // namespace

std::unique_ptr<Producer> make_transform_producer(EState* executor, TupleDesc row, List* outputs,
                                                  List* conditions, PlanState* parent,
                                                  const MakeColumns& make_columns) {
  auto input =
      std::make_unique<NodeColumns>(call(ExecInitExtraTupleSlot, executor, row, &TTSOpsVirtual),
                                    call(list_concat_copy, outputs, conditions));
  auto producer =
      std::make_unique<TransformProducer>(executor, parent, *input, conditions, outputs);
  if (!producer->can_run()) return nullptr;
  producer->own_rows = make_columns(input->columns());
  producer->own_input = std::move(input);
  producer->rows = producer->own_rows.get();
  return producer->rows != nullptr ? std::move(producer) : nullptr;
}

std::unique_ptr<Producer> make_node_producer(PlanState* node, Producer& rows,
                                             ExpressionInput& input, List* conditions,
                                             List* outputs) {
  auto producer =
      std::make_unique<TransformProducer>(node->state, node, input, conditions, outputs);
  producer->rows = &rows;
  return producer->can_run() ? std::move(producer) : nullptr;
}

}  // namespace raw_fdw::pg
