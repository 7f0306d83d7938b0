// The custom scan that sorts the rows of its child plan; see CustomSortPlan.

#include "pg/compiler/nodes.h"
#include "pg/executor/custom_node.h"
#include "pg/executor/node_columns.h"
#include "pg/executor/result_rows.h"
#include "pg/executor/sorting.h"
#include "pg/executor/transform_producer.h"
#include "pg/planner/sort_path.h"

namespace raw_fdw::pg {
namespace {

class SortNode final : public CustomNode {
 public:
  explicit SortNode(CustomScanState* node)
      : CustomNode(node),
        plan_(CustomSortPlan::decode(plan().custom_private)),
        columns_(node->ss.ss_ScanTupleSlot, plan_.columns),
        sorting_(make_producer(child(0), plan_.columns), {{sort_plan()}}, offset()),
        results_(&node->ss, sorting_, columns_) {}

  void next() override {
    results_.next([](Pipeline& /*pipeline*/) {});
  }

  std::unique_ptr<Producer> producer_of(List* outputs) override {
    return make_node_producer(&node_->ss.ps, sorting_, columns_, NIL, outputs);
  }

  void rescan() override {
    close();
    rescan_child(0);
  }

  void close() override {
    sorting_.stop();
    results_.reset();
  }

  void explain(const Explanation& explanation) const override {
    explanation.list("Sort Key", explanation.spell_keys(plan_.keys, plan().custom_scan_tlist));
    if (offset() != 0) explanation.number("Offset", offset());
    sorting_.explain_run(explanation);
    explanation.verbose_count("Rows Left To PostgreSQL", results_.count());
  }

 private:
  uint64_t offset() const {
    return plan_.offset != nullptr ? DatumGetInt64(plan_.offset->constvalue) : 0;
  }

  SortPlan sort_plan() const {
    SortPlan sort{.columns = static_cast<size_t>(list_length(plan_.columns))};
    for (const SortGroupClause* key : Items<SortGroupClause>(plan_.keys)) {
      const int column = static_cast<int>(key->tleSortGroupRef) - 1;
      sort.order.keys.push_back(as_sort_key(*key, argument(plan_.columns, column), column).value());
    }
    return sort;
  }

  CustomSortPlan plan_;
  NodeColumns columns_;
  Sorting sorting_;
  ResultRows results_;
};

}  // namespace

CustomNode* make_sort_node(CustomScanState* node) { return Owned::make<SortNode>(node); }

}  // namespace raw_fdw::pg
