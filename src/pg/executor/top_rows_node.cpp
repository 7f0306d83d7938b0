// The custom scan that drops those rows of its child plan which cannot be among the first of an
// order; see TopRowsPlan.

#include "pg/executor/custom_node.h"
#include "pg/executor/node_columns.h"
#include "pg/executor/result_rows.h"
#include "pg/executor/top_rows_limit.h"
#include "pg/planner/top_rows_path.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

class TopRowsNode final : public CustomNode {
 public:
  explicit TopRowsNode(CustomScanState* node)
      : CustomNode(node),
        plan_(TopRowsPlan::decode(plan().custom_private)),
        columns_(node->ss.ss_ScanTupleSlot, plan_.columns),
        input_(make_producer(child(0), columns_.columns())),
        results_(&node->ss, *input_, columns_) {}

  void next() override {
    results_.next([this](Pipeline& pipeline) { prepend_top_rows(pipeline); });
  }

  void rescan() override {
    close();
    rescan_child(0);
  }

  void close() override {
    input_->stop();
    results_.reset();
  }

  void explain(const Explanation& explanation) const override {
    explanation.order("Pushed Top Rows", plan_.order, plan().custom_exprs);
  }

 private:
  void prepend_top_rows(Pipeline& pipeline) const {
    ExprContext* context = node_->ss.ps.ps_ExprContext;
    const InContext scope(context->ecxt_per_tuple_memory);
    const int64_t limit = evaluate_limit(plan_.order_and_limit, plan_.order.size(),
                                         list_length(plan_.order_and_limit), context);
    if (limit <= 0 || limit > static_cast<int64_t>(TopRows::kMaxLimit)) return;
    Compiler compiler(columns_.scope(), context);
    std::vector<SortKey> keys = plan_.order.compile(plan_.order_and_limit, compiler);
    pipeline.prepend(std::make_shared<TopRows>(
        TopRows::Plan{.program = compiler.take_program(),
                      .keys = std::move(keys),
                      .limit = static_cast<size_t>(limit),
                      .output_columns = static_cast<size_t>(list_length(columns_.columns()))},
        scan_settings().decoder.simd));
  }

  TopRowsPlan plan_;
  NodeColumns columns_;
  std::unique_ptr<Producer> input_;
  ResultRows results_;
};

}  // namespace

CustomNode* make_top_rows_node(CustomScanState* node) { return Owned::make<TopRowsNode>(node); }

}  // namespace raw_fdw::pg
