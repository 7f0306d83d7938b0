// The custom scan for window functions and DISTINCT ON; see CustomWindowPlan.

#include "pg/compiler/nodes.h"
#include "pg/compiler/windows.h"
#include "pg/executor/custom_node.h"
#include "pg/executor/finisher.h"
#include "pg/executor/node_columns.h"
#include "pg/executor/result_rows.h"
#include "pg/executor/sorting.h"
#include "pg/executor/transform_producer.h"
#include "pg/planner/window_path.h"

namespace raw_fdw::pg {
namespace {

/// The columns of the child that the node's own expressions read.
List* passed_columns(const Plan& node, const CustomWindowPlan& plan) {
  return call([&] {
    List* passed = NIL;
    for (const Var* var :
         Items<Var>(pull_var_clause(as_node(list_concat_copy(node.targetlist, node.qual)), 0))) {
      if (var->varattno <= list_length(plan.columns))
        passed = list_append_unique_ptr(passed, list_nth(plan.columns, var->varattno - 1));
    }
    return passed;
  });
}

/// The output of the last Window as the node's scan rows.
class WindowRows final : public ExpressionInput {
 public:
  WindowRows(ScanState* node, const CustomWindowPlan& plan)
      : first_function_(list_length(plan.columns)),
        passed_(node->ss_ScanTupleSlot, passed_columns(*node->ps.plan, plan)),
        windows_(compile_windows(plan.functions, plan.clauses, plan.columns, passed_.columns())
                     .value()) {
    for (int i = 0; i < list_length(plan.functions); ++i) {
      const WindowFunc& function = *list_nth_node(WindowFunc, plan.functions, i);
      finishers_.emplace_back(function.winfnoid, function.wintype, windows_.results[i]);
    }
  }

  const CompiledWindows& windows() const { return windows_; }

  Compiled compile(Compiler& compiler, const Var& var) const override {
    if (var.varattno <= first_function_) return passed_.compile(compiler, var);
    const AggregateFinalization& result = windows_.results[var.varattno - first_function_ - 1];
    return is_opaque_column(&var.xpr) ? compiler.opaque_input(result.value.value())
                                      : result.compile(compiler);
  }

  TupleTableSlot* load(const Batch& rows, size_t row) override {
    TupleTableSlot* slot = passed_.load(rows, row);
    for (size_t i = 0; i < finishers_.size(); ++i) {
      const NullableDatum value = finishers_[i].finish(rows, row);
      slot->tts_values[first_function_ + i] = value.value;
      slot->tts_isnull[first_function_ + i] = value.isnull;
    }
    return slot;
  }

 private:
  int first_function_;
  NodeColumns passed_;
  CompiledWindows windows_;
  std::vector<Finisher> finishers_;
};

class WindowNode final : public CustomNode {
 public:
  explicit WindowNode(CustomScanState* node)
      : CustomNode(node),
        plan_(CustomWindowPlan::decode(plan().custom_private)),
        rows_(&node->ss, plan_),
        conditions_(node->ss.ps.ps_ExprContext, rows_, plan().scan.plan.qual, NIL),
        sorting_(make_producer(child(0), rows_.windows().inputs), stages()),
        results_(&node->ss, sorting_, rows_) {}

  void next() override {
    results_.next([this](Pipeline& pipeline) {
      if (conditions_.can_run()) conditions_.prepend_filter(pipeline);
    });
    conditions_.report_removed_rows(&node_->ss.ps);
  }

  std::unique_ptr<Producer> producer_of(List* outputs) override {
    return make_node_producer(&node_->ss.ps, sorting_, rows_, plan().scan.plan.qual, outputs);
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
    std::vector<std::string> windows;
    for (const WindowClause* clause : Items<WindowClause>(plan_.clauses)) {
      const auto partition =
          explanation.spell_keys(clause->partitionClause, plan().custom_scan_tlist);
      const auto order = explanation.spell_keys(clause->orderClause, plan().custom_scan_tlist);
      if (plan_.functions == NIL) {
        explanation.list("Group Key", partition);
        explanation.list("Sort Key", order);
        continue;
      }
      const std::string space = partition.empty() || order.empty() ? "" : " ";
      windows.push_back("(" + spell_list("PARTITION BY ", partition) + space +
                        spell_list("ORDER BY ", order) + ")");
    }
    explanation.list("Pushed Windows", windows);
    if (plan_.limit && plan_.functions != NIL)
      explanation.number("Rows Per Partition", plan_.limit->rows);
    sorting_.explain_run(explanation);
    explanation.verbose_count("Rows Left To PostgreSQL", results_.count());
  }

 private:
  static std::string spell_list(const char* keyword, const std::vector<std::string>& items) {
    std::string text;
    for (const std::string& item : items) text.append(text.empty() ? keyword : ", ").append(item);
    return text;
  }

  std::vector<Sorting::Stage> stages() const {
    std::vector<Sorting::Stage> all;
    for (const WindowPlan& window : rows_.windows().stages) {
      all.push_back({{.columns = window.columns,
                      .order = window.order,
                      .keeps_groups_whole = true,
                      .limit = plan_.limit},
                     window});
    }
    return all;
  }

  CustomWindowPlan plan_;
  WindowRows rows_;
  NodeExpressions conditions_;
  Sorting sorting_;
  ResultRows results_;
};

}  // namespace

CustomNode* make_window_node(CustomScanState* node) { return Owned::make<WindowNode>(node); }

}  // namespace raw_fdw::pg
