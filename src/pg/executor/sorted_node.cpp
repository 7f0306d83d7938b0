// Rows in an order. An index that has it cuts them into batches that follow each other, and
// PostgreSQL sorts each; without one, all rows are one batch. So the order never depends on the
// cache. With a LIMIT, the scan's threads also drop the rows that cannot be among the first.

#include "engine/top_rows.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/plan_node.h"
#include "pg/planner/sort_keys.h"

namespace raw_fdw::pg {
namespace {

/// For more rows than this, keeping their ranks would take more memory than is ours to take.
constexpr int64 kMaxRanked = 1 << 18;

/// Without a limit, a few rows should come at once. Later batches grow.
constexpr uint64_t kFirstBatchRows = 64;

class SortedNode final : public PlanNode {
 public:
  SortedNode(ForeignScanState* node, const ForeignScan& scan, const ScanPlan& plan)
      : PlanNode(node, plan, node->ss.ss_currentRelation, scan.fdw_recheck_quals,
                 scan.scan.scanrelid, plan.attributes),
        key_count_(list_length(plan.sort_operators)) {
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

  ~SortedNode() override { rows_.stop(); }

  void next(TupleTableSlot* slot) override {
    ExecClearTuple(slot);
    if (sort_ == nullptr) start();
    // A sort may hold more rows than its bound, but those are not all that should follow.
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
    std::vector<std::string> keys;
    for (int i = 0; i < key_count_; ++i) {
      const bool descending =
          builtin_operator_name(list_nth_oid(details_.sort_operators, i)) == ">";
      const bool nulls_first = list_nth_int(details_.nulls_first, i) != 0;
      keys.push_back(explanation.spell(argument(plan().fdw_exprs, i)) +
                     (descending ? " DESC" : "") +
                     (nulls_first == descending ? ""
                      : nulls_first             ? " NULLS FIRST"
                                                : " NULLS LAST"));
    }
    explanation.list(has_limit() ? "Pushed Top Rows" : "Pushed Order", keys);
    explain_counters(explanation);
  }

 private:
  bool has_limit() const { return list_length(plan().fdw_exprs) > key_count_; }

  /// LIMIT plus OFFSET. The node above has refused negative ones.
  int64 wanted_rows() const {
    if (!has_limit()) return INT64_MAX;
    int64 rows = 0;
    for (int i = key_count_; i < list_length(plan().fdw_exprs); ++i) {
      const NullableDatum value = evaluate(argument(plan().fdw_exprs, i), context());
      if (value.isnull ? i == key_count_
                       : __builtin_add_overflow(rows, DatumGetInt64(value.value), &rows)) {
        return INT64_MAX;
      }
    }
    return rows;
  }

  void begin_sort() {
    std::vector<AttrNumber> numbers;
    std::vector<Oid> operators;
    std::vector<Oid> collations;
    Buffer<bool> nulls_first;
    for (int i = 0; i < key_count_; ++i) {
      numbers.push_back(static_cast<AttrNumber>(i + 1));
      operators.push_back(list_nth_oid(details_.sort_operators, i));
      collations.push_back(list_nth_oid(details_.collations, i));
      nulls_first.push_back(list_nth_int(details_.nulls_first, i) != 0);
    }
    const InContext scope(node_->ss.ps.state->es_query_cxt);
    sort_ = call(tuplesort_begin_heap, sorted_row_->tts_tupleDescriptor, key_count_, numbers.data(),
                 operators.data(), collations.data(), nulls_first.data(), work_mem, nullptr,
                 TUPLESORT_ALLOWBOUNDED);
    call(tuplesort_set_bound, sort_, std::max<int64>(remaining_, 1));
  }

  /// So few stay in the processor's cache, and twice as many in work_mem.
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

  void start() {
    remaining_ = wanted_rows();
    Compiler compiler(definition_, context());
    std::vector<SortKey> keys = compile_sort_keys(details_, plan().fdw_exprs, compiler);
    std::optional<Order> order;
    // The index that the plan wished for may have come by now.
    if (details_.ordered || details_.wish) {
      order = {details_.ordered ? details_.index_column.value() : details_.wish.value().key.column,
               keys.at(0).descending, keys.at(0).nulls_first, key_count_ > 1};
    }
    top_rows_.reset();
    if (remaining_ > 0 && remaining_ <= kMaxRanked) {
      top_rows_.emplace(compiler.program(), std::move(keys), remaining_,
                        definition_.scan_settings().decoder.simd);
    }
    start_pass({.sink = top_rows_ ? &*top_rows_ : nullptr,
                .order = order,
                .first_batch_rows = remaining_ > 0 && remaining_ <= kMaxRanked
                                        ? static_cast<uint64_t>(remaining_)
                                        : kFirstBatchRows,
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

  std::optional<TopRows> top_rows_;
  Tuplesortstate* sort_ = nullptr;
  int64 remaining_ = 0;
};

}  // namespace

PlanNode* make_sorted_node(ForeignScanState* node, const ScanPlan& plan) {
  return Owned::make<SortedNode>(node, *reinterpret_cast<ForeignScan*>(node->ss.ps.plan), plan);
}

}  // namespace raw_fdw::pg
