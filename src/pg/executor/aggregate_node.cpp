// The foreign scan that groups the rows of its own table.

#include "pg/compat/executor.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/grouping.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/table_producer.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

/// The plan's expressions, with Vars of the table's place in the final range table.
struct AggregateScan {
  Index varno;
  List* clauses;
  GroupingPlan grouping;
};

AggregateScan aggregate_scan_of(const ForeignScan& scan, const ScanPlan& plan) {
  return call([&] {
    AggregateScan parts{.varno = compat::scanned_table(&scan),
                        .clauses = static_cast<List*>(copyObjectImpl(plan.clauses)),
                        .grouping = GroupingPlan::decode(plan.grouping)};
    parts.grouping.outputs = get_tlist_exprs(scan.fdw_scan_tlist, true);
    parts.grouping.order_and_limit = scan.fdw_exprs;
    for (Var* var : Items<Var>(pull_var_clause(as_node(parts.clauses), 0))) {
      var->varno = static_cast<int>(parts.varno);
    }
    return parts;
  });
}

class AggregateNode final : public PlanNode {
 public:
  AggregateNode(ForeignScanState* node, const ScanPlan& plan, Relation relation,
                const AggregateScan& parts)
      : PlanNode(node, plan, relation, parts.clauses, parts.varno,
                 mentioned_attributes(parts.grouping.outputs, parts.varno,
                                      RelationGetNumberOfAttributes(relation))),
        outputs_((add_derived_columns(parts.grouping.outputs), parts.grouping.outputs)),
        grouping_(
            &node->ss, parts.grouping, Compiler(definition_, nullptr),
            [&](List* inputs) { return make_table_producer(*this, relation, inputs); },
            call(pull_paramids, reinterpret_cast<Expr*>(parts.clauses))) {}

  void next(TupleTableSlot* /*slot*/) override { grouping_.next(); }

  std::unique_ptr<Producer> producer_of(List* outputs) override {
    return grouping_.producer_of(outputs);
  }

  void filter_by(const Var& column, const SidewaysFilter& filter) override {
    const Var* key = plain_column(grouping_.accept_filter(column, filter));
    if (key != nullptr) filter_table_by(*key, filter);
  }

  void restart() override { grouping_.close(); }
  void rescan() override { grouping_.rescan(); }

  void explain(const Explanation& explanation) const override {
    explain_access(explanation);
    grouping_.explain_plan(explanation, outputs_);
    explain_counters(explanation);
    grouping_.explain_run(explanation);
  }

 private:
  List* outputs_;
  Grouping grouping_;
};

}  // namespace

PlanNode* make_aggregate_node(ForeignScanState* node, const ScanPlan& plan) {
  const AggregateScan parts =
      aggregate_scan_of(*reinterpret_cast<ForeignScan*>(node->ss.ps.plan), plan);
  Relation relation = call(compat::open_scanned_table, node->ss.ps.state, parts.varno);
  return Owned::make<AggregateNode>(node, plan, relation, parts);
}

}  // namespace raw_fdw::pg
