// The custom scan that joins the rows of its two child plans; see CustomJoinPlan.

#include "pg/executor/custom_node.h"
#include "pg/executor/joining.h"
#include "pg/executor/result_rows.h"
#include "pg/executor/transform_producer.h"

namespace raw_fdw::pg {
namespace {

/// PostgreSQL's name for a kind of join, with the left side as the outer one.
const char* name_of(const JoinKind& kind) {
  const auto [left, right] = kind.lone_rows;
  if (!kind.gives_pairs && left != LoneRows::None)
    return left == LoneRows::Matched ? "Semi" : "Anti";
  if (!kind.gives_pairs) return right == LoneRows::Matched ? "Right Semi" : "Right Anti";
  if (left != LoneRows::None) return right != LoneRows::None ? "Full" : "Left";
  return right != LoneRows::None ? "Right" : "Inner";
}

class JoinNode final : public CustomNode {
 public:
  explicit JoinNode(CustomScanState* node)
      : CustomNode(node),
        plan_(CustomJoinPlan::decode(plan().custom_private, plan().custom_exprs)),
        joining_(node, plan_),
        results_(&node->ss, joining_, joining_.columns()) {}

  void next() override {
    results_.next([](Pipeline& /*pipeline*/) {});
  }

  std::unique_ptr<Producer> producer_of(List* outputs) override {
    return make_node_producer(&node_->ss.ps, joining_, joining_.columns(), NIL, outputs);
  }

  void filter_by(const Var& column, const SidewaysFilter& filter) override {
    joining_.filter_by(column, filter);
  }

  void rescan() override {
    results_.reset();
    if (joining_.rescan()) rescan_child(kRight);
    rescan_child(kLeft);
  }

  void close() override { joining_.close(); }

  void explain(const Explanation& explanation) const override {
    const Explanation qualified = explanation.with_table_names();
    qualified.text("Join Type", name_of(plan_.kind));
    qualified.condition("Hash Cond", plan_.equalities);
    qualified.condition("Join Filter", plan_.conditions);
    qualified.condition("Filter", plan_.filter);
    joining_.explain_run(qualified);
    qualified.verbose_count("Rows Left To PostgreSQL", results_.count());
  }

 private:
  CustomJoinPlan plan_;
  Joining joining_;
  ResultRows results_;
};

}  // namespace

CustomNode* make_join_node(CustomScanState* node) { return Owned::make<JoinNode>(node); }

}  // namespace raw_fdw::pg
