#include "pg/executor/row_node.h"

#include <atomic>

#include "pg/compiler/nodes.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/table_producer.h"
#include "pg/executor/transform_producer.h"

namespace raw_fdw::pg {
namespace {

/// What the processes of a parallel scan share. After an error it is unmapped before the nodes are
/// destroyed, so no destructor may touch it.
struct SharedScan {
  static constexpr size_t kMaxRanges = 1024;

  std::optional<FileVersion> version;
  std::atomic<size_t> claimed = 0;
  size_t range_count = 0;
  std::array<FileRange, kMaxRanges> ranges;

  slock_t lock = 0;
  ScanCounters worker_counters;  ///< PostgreSQL does not collect a foreign scan's own counters.
};

class RowNode final : public PlanNode {
 public:
  RowNode(ForeignScanState* node, const ForeignScan& scan, const ScanPlan& plan)
      : PlanNode(node, plan, node->ss.ss_currentRelation, scan.fdw_recheck_quals,
                 scan.scan.scanrelid, plan.attributes),
        derived_(DerivedOutputs::substitute(node, definition_, plan.attributes)) {}

  void next(TupleTableSlot* slot) override {
    if (finished_) {
      ExecClearTuple(slot);
      return;
    }
    if (!rows_.started()) start();
    if (rows_.next(slot)) return;
    rows_.finish();  // A query may go on to a thousand other partitions.
    finished_ = true;
    report_counters();
  }

  std::unique_ptr<Producer> producer_of(List* outputs) override {
    if (plan().scan.plan.qual == NIL) {
      if (std::unique_ptr<Producer> rows = scan_of(outputs)) return rows;
    }
    return scan_and_transform(outputs);
  }

  void filter_by(const Var& column, const SidewaysFilter& filter) override {
    filter_table_by(column, filter);
  }

  void filter_by_derived(const Expr& expression, const SidewaysFilter& filter) override {
    if (const std::optional<ScanColumn> column = derived_column_of(&expression, definition_))
      filter_table_by(column->number, filter);
  }

  void restart() override {
    rows_.finish();
    finished_ = false;
  }

  void explain(const Explanation& explanation) const override {
    explain_access(explanation, worker_counters_);
    explain_counters(explanation, worker_counters_);
  }

  void start_as_leader(void* memory) {
    shared_ = new (memory) SharedScan();
    SpinLockInit(&shared_->lock);
    const std::vector<FileRange> ranges = rows_.prescan(SharedScan::kMaxRanges, true).ranges;
    shared_->version = rows_.file().version();
    shared_->range_count = ranges.size();
    std::copy(ranges.begin(), ranges.end(), shared_->ranges.begin());
  }

  void start_as_worker(void* memory) {
    shared_ = static_cast<SharedScan*>(memory);
    is_worker_ = true;
    rows_.file().require_version(shared_->version);
  }

  /// Called whenever execution pauses, also for a scan that shares nothing.
  void leave() {
    if (shared_ == nullptr) return;
    restart();
    finished_ = true;
    report_counters();
    SpinLockAcquire(&shared_->lock);
    if (!is_worker_) worker_counters_ += shared_->worker_counters;
    SpinLockRelease(&shared_->lock);
    shared_ = nullptr;
  }

 private:
  std::unique_ptr<Producer> scan_of(List* outputs) {
    add_derived_columns(outputs);
    return make_table_producer(*this, node_->ss.ss_currentRelation, outputs);
  }

  /// A scan leaves rows only by id. So with a qual or calls to the backend, the scan gives only
  /// columns, and later stages compute the rest.
  std::unique_ptr<Producer> scan_and_transform(List* outputs) {
    List* qual = plan().scan.plan.qual;
    const ColumnUses uses =
        find_column_uses(call(list_concat_copy, outputs, qual), definition_,
                         [](const DerivableExpression& use) { return !use.derivation.may_fail(); });
    List* columns = NIL;
    for (const Var* column : uses.others)
      columns = call(list_append_unique, columns, as_node(column));
    for (const DerivableExpression& use : uses.derivable)
      columns = call(list_append_unique, columns, use.expression);
    return make_transform_producer(
        node_->ss.ps.state, call(ExecTypeFromExprList, columns),
        NODE_IF(List, refer_to_columns(outputs, columns)),
        NODE_IF(List, refer_to_columns(qual, columns)), &node_->ss.ps, [&](const List* read) {
          List* expressions = NIL;
          for (const Var* column : Items<Var>(read))
            expressions = call(lappend, expressions, list_nth(columns, column->varattno - 1));
          return scan_of(expressions);
        });
  }

  void start() {
    if (const std::optional<DerivedOutputs> derived = std::exchange(derived_, std::nullopt)) {
      const InContext scope(node_->ss.ps.state->es_query_cxt);
      add_derived_columns(derived->expressions);
      rows_.replace_outputs(node_->ss.ss_currentRelation, *derived);
    }
    if (shared_ == nullptr) return start_pass();
    start_pass({.claim_range = [shared = shared_]() -> std::optional<FileRange> {
      const size_t index = shared->claimed++;
      return index < shared->range_count ? std::optional(shared->ranges[index]) : std::nullopt;
    }});
  }

  void report_counters() {
    if (shared_ == nullptr || !is_worker_) return;
    const ScanCounters counters = rows_.take_counters();
    SpinLockAcquire(&shared_->lock);
    shared_->worker_counters += counters;
    SpinLockRelease(&shared_->lock);
  }

  /// Until the first tuple is wanted. A node that gives batches never uses them.
  std::optional<DerivedOutputs> derived_;
  bool finished_ = false;
  SharedScan* shared_ = nullptr;  ///< Null also if a parallel plan runs without workers.
  bool is_worker_ = false;
  ScanCounters worker_counters_;
};

RowNode& row_node(ForeignScanState* node) { return static_cast<RowNode&>(PlanNode::of(node)); }

}  // namespace

PlanNode* make_row_node(ForeignScanState* node, const ScanPlan& plan) {
  return Owned::make<RowNode>(node, *reinterpret_cast<ForeignScan*>(node->ss.ps.plan), plan);
}

Size estimate_shared_state(ForeignScanState* /*node*/, ParallelContext* /*parallel*/) {
  return sizeof(SharedScan);
}

void initialize_shared_state(ForeignScanState* node, ParallelContext* /*parallel*/, void* shared) {
  row_node(node).start_as_leader(shared);
}

void reinitialize_shared_state(ForeignScanState* /*node*/, ParallelContext* /*parallel*/,
                               void* shared) {
  static_cast<SharedScan*>(shared)->claimed = 0;
}

void join_shared_state(ForeignScanState* node, shm_toc* /*contents*/, void* shared) {
  row_node(node).start_as_worker(shared);
}

void leave_shared_state(ForeignScanState* node) {
  if (node->ss.ps.plan->parallel_aware) row_node(node).leave();
}

}  // namespace raw_fdw::pg
