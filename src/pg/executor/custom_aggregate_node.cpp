// The custom scan that groups the rows of its child plan; see CustomAggregatePlan.

#include "pg/executor/custom_node.h"
#include "pg/executor/grouping.h"
#include "pg/planner/custom_aggregate_path.h"

namespace raw_fdw::pg {
namespace {

class CustomAggregateNode final : public CustomNode {
 public:
  explicit CustomAggregateNode(CustomScanState* node)
      : CustomNode(node),
        grouping_(
            &node->ss, grouping_plan(), planning_compiler(),
            [this](List* inputs) { return make_producer(child(0), inputs); },
            child(0)->plan->allParam) {}

  void next() override { grouping_.next(); }

  std::unique_ptr<Producer> producer_of(List* outputs) override {
    return grouping_.producer_of(outputs);
  }

  void filter_by(const Var& column, const SidewaysFilter& filter) override {
    if (const Expr* key = grouping_.accept_filter(column, filter)) {
      pass_sideways(child(0), key,
                    filter.below(CustomAggregatePlan::decode(plan().custom_private).outputs));
    }
  }

  void rescan() override {
    if (grouping_.rescan()) rescan_child(0);
  }

  void close() override { grouping_.close(); }

  void explain(const Explanation& explanation) const override {
    grouping_.explain_plan(explanation, call(get_tlist_exprs, plan().custom_scan_tlist, true));
    grouping_.explain_run(explanation);
  }

 private:
  GroupingPlan grouping_plan() const {
    CustomAggregatePlan decoded = CustomAggregatePlan::decode(plan().custom_private);
    decoded.grouping.outputs = decoded.outputs;
    decoded.grouping.order_and_limit = plan().custom_exprs;
    return decoded.grouping;
  }

  Grouping grouping_;
};

}  // namespace

CustomNode* make_custom_aggregate_node(CustomScanState* node) {
  return Owned::make<CustomAggregateNode>(node);
}

}  // namespace raw_fdw::pg
