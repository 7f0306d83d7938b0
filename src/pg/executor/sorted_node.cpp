// The foreign scan that gives its rows in an order. An index with that order cuts the rows into
// batches that follow each other, and PostgreSQL sorts each; without one, all rows are one batch.
// So the order never depends on the cache. With a LIMIT, the scan's threads also drop the rows that
// cannot be among the first.

#include "engine/pipeline/result_sink.h"
#include "engine/sort/top_rows.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/top_rows_limit.h"

namespace raw_fdw::pg {
namespace {

/// Without a limit, a few rows should come at once. Later batches grow.
constexpr uint64_t kFirstBatchRows = 64;

class SortedNode final : public PlanNode {
 public:
  SortedNode(ForeignScanState* node, const ForeignScan& scan, const ScanPlan& plan)
      : PlanNode(node, plan, node->ss.ss_currentRelation, scan.fdw_recheck_quals,
                 scan.scan.scanrelid, plan.attributes),
        key_count_(plan.order.size()) {
    add_derived_columns(scan.fdw_exprs);
    // What is sorted is a row of the keys, followed by the attributes.
    call([&] {
      TupleDesc table = RelationGetDescr(node->ss.ss_currentRelation);
      List* targets = NIL;
      const auto add_target = [&targets](void* value) {
        const auto number = static_cast<AttrNumber>(list_length(targets) + 1);
        targets =
            lappend(targets, makeTargetEntry(static_cast<Expr*>(value), number, nullptr, false));
      };
      for (int i = 0; i < key_count_; ++i) add_target(list_nth(scan.fdw_exprs, i));
      for (int i = 0; i < list_length(plan.attributes); ++i) {
        const FormData_pg_attribute& column =
            *TupleDescAttr(table, list_nth_int(plan.attributes, i) - 1);
        add_target(column.attisdropped
                       ? as_node(makeNullConst(INT4OID, -1, InvalidOid))
                       : as_node(makeVar(scan.scan.scanrelid, column.attnum, column.atttypid,
                                         column.atttypmod, column.attcollation, 0)));
      }
      TupleDesc sorted = ExecTypeFromTL(targets);
      EState* state = node->ss.ps.state;
      row_ = ExecInitExtraTupleSlot(state, table, &TTSOpsVirtual);
      sorted_row_ = ExecInitExtraTupleSlot(state, sorted, &TTSOpsMinimalTuple);
      projection_ = ExecBuildProjectionInfo(targets, context(),
                                            ExecInitExtraTupleSlot(state, sorted, &TTSOpsVirtual),
                                            nullptr, nullptr);
    });
  }

  void next(TupleTableSlot* slot) override {
    ExecClearTuple(slot);
    if (sort_ == nullptr) start();
    // A sort may hold rows beyond its bound, but others that sort before them have been dropped.
    if (remaining_ <= 0) return;
    while (!call(tuplesort_gettupleslot, sort_, true, false, sorted_row_, nullptr)) {
      if (!rows_.started() || !rows_.next_sorted_batch()) return rows_.finish();
      sort_batch();
    }
    if (--remaining_ == 0) rows_.finish();
    call(slot_getallattrs, sorted_row_);
    std::fill_n(slot->tts_isnull, slot->tts_tupleDescriptor->natts, true);
    for (int i = 0; i < list_length(details_.attributes); ++i) {
      const int index = list_nth_int(details_.attributes, i) - 1;
      slot->tts_values[index] = sorted_row_->tts_values[key_count_ + i];
      slot->tts_isnull[index] = sorted_row_->tts_isnull[key_count_ + i];
    }
    ExecStoreVirtualTuple(slot);
  }

  void restart() override {
    rows_.finish();
    end_sort();
  }

  void explain(const Explanation& explanation) const override {
    explain_access(explanation);
    explanation.order(has_limit() ? "Pushed Top Rows" : "Pushed Order", details_.order,
                      plan().fdw_exprs);
    explain_counters(explanation);
  }

 private:
  bool has_limit() const { return list_length(plan().fdw_exprs) > key_count_; }

  void begin_sort() {
    std::vector<AttrNumber> numbers;
    std::vector<Oid> operators;
    std::vector<Oid> collations;
    Buffer<bool> nulls_first;
    for (int i = 0; i < key_count_; ++i) {
      numbers.push_back(static_cast<AttrNumber>(i + 1));
      operators.push_back(list_nth_oid(details_.order.operators, i));
      collations.push_back(list_nth_oid(details_.order.collations, i));
      nulls_first.push_back(list_nth_int(details_.order.nulls_first, i) != 0);
    }
    const InContext scope(node_->ss.ps.state->es_query_cxt);
    sort_ = call(tuplesort_begin_heap, sorted_row_->tts_tupleDescriptor, key_count_, numbers.data(),
                 operators.data(), collations.data(), nulls_first.data(), work_mem, nullptr,
                 TUPLESORT_ALLOWBOUNDED);
    call(tuplesort_set_bound, sort_, std::max<int64>(remaining_, 1));
  }

  /// A batch of so many rows stays in the processor's cache, and one of twice as many in work_mem.
  uint64_t rows_to_sort_at_once() const {
    constexpr uint64_t kBytesPerRow = 100;  // For the sort's own use.
    const uint64_t fitting =
        work_mem * uint64_t{1024} / (plan().scan.plan.plan_width + kBytesPerRow);
    return std::clamp<uint64_t>(fitting / 2, 256, 1 << 14);
  }

  void end_sort() {
    ExecClearTuple(sorted_row_);
    if (sort_ != nullptr) call(tuplesort_end, std::exchange(sort_, nullptr));
  }

  /// The rows that remain are left by id, so that only their other columns are read.
  std::shared_ptr<const ScanPipeline> top_rows_pipeline(TopRows::Plan ranking) const {
    const auto top =
        std::make_shared<TopRows>(std::move(ranking), definition_.scan_settings().decoder.simd);
    return std::make_shared<const ScanPipeline>(
        ScanPipeline{{{top}, std::make_shared<ResultSink>(LeaveBy::Id)}, top->inputs()});
  }

  void start() {
    remaining_ =
        evaluate_limit(plan().fdw_exprs, key_count_, list_length(plan().fdw_exprs), context());
    Compiler compiler(definition_, context());
    std::vector<SortKey> keys = details_.order.compile(plan().fdw_exprs, compiler);
    std::optional<Order> order;
    // The index that the plan wished for may have come by now.
    if (details_.ordered || details_.wish) {
      // A derived column may have another number than it had for the planner.
      const uint32_t column = compiler.program().as_column(keys.at(0).source).value();
      if (details_.wish) details_.wish->key.column = column;
      order = {column, keys.at(0).descending, keys.at(0).nulls_first, key_count_ > 1};
    }
    const auto limit = static_cast<size_t>(remaining_);
    const bool ranks = limit > 0 && limit <= TopRows::kMaxLimit;
    start_pass(
        {.pipeline =
             ranks ? top_rows_pipeline({compiler.take_program(), std::move(keys), limit}) : nullptr,
         .order = order,
         .first_batch_rows = ranks ? limit : kFirstBatchRows,
         .enough_batch_rows = rows_to_sort_at_once()});
    sort_batch();
  }

  void sort_batch() {
    end_sort();
    begin_sort();
    while (rows_.next(row_)) {
      call([this] {
        CHECK_FOR_INTERRUPTS();
        context()->ecxt_scantuple = row_;
        tuplesort_puttupleslot(sort_, ExecProject(projection_));
        ResetExprContext(context());
      });
    }
    if (rows_.has_ended()) rows_.finish();
    call(tuplesort_performsort, sort_);
  }

  int key_count_;
  TupleTableSlot* row_ = nullptr;
  TupleTableSlot* sorted_row_ = nullptr;
  ProjectionInfo* projection_ = nullptr;

  Tuplesortstate* sort_ = nullptr;
  int64 remaining_ = 0;
};

}  // namespace

PlanNode* make_sorted_node(ForeignScanState* node, const ScanPlan& plan) {
  return Owned::make<SortedNode>(node, *reinterpret_cast<ForeignScan*>(node->ss.ps.plan), plan);
}

}  // namespace raw_fdw::pg
