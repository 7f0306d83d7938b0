// Grouping and aggregation within the scan. Only undecided rows reach PostgreSQL's executor, which
// evaluates their keys and arguments, or raises their errors; the values then join the same groups.

#include "engine/aggregate/aggregation.h"
#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/finisher.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/tape_space.h"
#include "pg/planner/table_info.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

/// The parts of the plan, with the table's place in the final range table.
struct Parts {
  Index varno;
  List* outputs;
  List* clauses;
  int key_count;
};

Parts parts_of(const ForeignScan& scan, const ScanPlan& plan) {
  return call([&] {
    Parts parts{.varno = static_cast<Index>(bms_singleton_member(scan.fs_relids)),
                .outputs = get_tlist_exprs(scan.fdw_scan_tlist, true),
                .clauses = static_cast<List*>(copyObjectImpl(plan.clauses)),
                .key_count = plan.key_count};
    for (Var* var : Items<Var>(pull_var_clause(as_node(parts.clauses), 0))) {
      var->varno = static_cast<int>(parts.varno);
    }
    return parts;
  });
}

class AggregateNode final : public PlanNode {
 public:
  AggregateNode(ForeignScanState* node, const ScanPlan& plan, Relation relation, const Parts& parts)
      : PlanNode(node, plan, relation, parts.clauses, parts.varno,
                 mentioned_attributes(parts.outputs, parts.varno,
                                      RelationGetNumberOfAttributes(relation))),
        parts_(parts),
        row_(call(ExecInitExtraTupleSlot, node->ss.ps.state, RelationGetDescr(relation),
                  &TTSOpsVirtual)) {
    compile(nullptr);
    for (Expr* input : compiled_.inputs) {
      inputs_.push_back({call(ExecInitExpr, input, nullptr), kind_of_expression(input)});
    }
    values_.resize(inputs_.size());
    for (const InputId key : compiled_.plan.keys) key_writers_.emplace_back(type_of_input(key));
    for (size_t i = 0; i < compiled_.aggregates.size(); ++i) {
      const Aggref& aggregate = *NODE_IF(Aggref, argument(parts.outputs, parts.key_count + i));
      const AggregateFinalization& finalization = compiled_.aggregates[i];
      finishers_.emplace_back(
          aggregate, finalization.function == AggregateFinalization::Function::Extremum
                         ? type_of_input(*compiled_.plan.measures[finalization.value].argument)
                         : result_type(aggregate));
    }
  }

  ~AggregateNode() override { rows_.stop(); }

  void next(TupleTableSlot* slot) override {
    ExecClearTuple(slot);
    if (!std::exchange(started_, true)) aggregate_rows();
    if (next_group_ == groups_.size() && !read_groups()) return;

    const size_t row = next_group_++;
    size_t column = 0;
    const auto put = [&](NullableDatum value) {
      slot->tts_values[column] = value.value;
      slot->tts_isnull[column++] = value.isnull;
    };
    for (size_t key = 0; key < key_writers_.size(); ++key) {
      const std::optional<size_t> shown = compiled_.shown_keys[key];
      put(key_writers_[key].write(shown ? groups_.states[*shown][0] : groups_.keys[key], row));
    }
    for (size_t i = 0; i < finishers_.size(); ++i) {
      put(finishers_[i].finish(compiled_.aggregates[i], groups_, row));
    }
    ExecStoreVirtualTuple(slot);
  }

  void restart() override {
    release();
    started_ = false;
  }

  void explain(const Explanation& explanation) const override {
    explain_access(explanation);
    std::vector<std::string> outputs;
    for (Expr* output : Items<Expr>(parts_.outputs)) outputs.push_back(explanation.spell(output));
    explanation.list("Group Key", std::span(outputs).first(parts_.key_count));
    explanation.list("Pushed Aggregates", std::span(outputs).subspan(parts_.key_count));
    explain_counters(explanation);
    if (parts_.key_count == 0 && spilled_bytes() == 0) return;
    explanation.memory(std::max(peak_memory_, aggregation_ ? aggregation_->peak_memory() : 0),
                       spilled_bytes());
  }

 private:
  struct Input {
    ExprState* expression;
    TypeKind kind;
    bool evaluated = false;
  };

  void compile(ExprContext* values) {
    compiled_ = compile_aggregation(parts_.outputs, parts_.key_count, definition_, values).value();
  }

  ColumnType type_of_input(InputId input) const {
    const auto column = compiled_.plan.program.as_column(compiled_.plan.inputs[input].source);
    const TypeKind kind = inputs_[input].kind;
    return kind == TypeKind::Char ? definition_.table.types[column.value()]
                                  : ColumnType{.kind = kind};
  }

  /// That of a partial aggregate's state is of no use to a DatumWriter, and none is given to it.
  static ColumnType result_type(const Aggref& aggregate) {
    return {.kind = kind_of(aggregate.aggtype)};
  }

  void aggregate_rows() {
    compile(context());
    aggregation_.emplace(compiled_.plan, definition_.scan_settings().decoder.simd,
                         get_hash_memory_limit(), spill_space_);
    start_pass({.sink = &*aggregation_,
                .on_chunk = [this](const Chunk& chunk) { aggregation_->take_summary(chunk); }});
    while (rows_.next(row_)) add_undecided_row();
    rows_.finish();
  }

  /// As in PostgreSQL, an argument is evaluated only if its FILTER passes.
  void add_undecided_row() {
    check_for_interrupts();
    context()->ecxt_scantuple = row_;
    for (size_t i = 0; i < inputs_.size(); ++i) {
      inputs_[i].evaluated = false;
      store_datum({0, true}, inputs_[i].kind, values_[i]);
    }
    const auto value_of = [this](InputId id) -> const Vector& {
      if (Input& input = inputs_[id]; !std::exchange(input.evaluated, true)) {
        NullableDatum datum{};
        datum.value = call(ExecEvalExpr, input.expression, context(), &datum.isnull);
        store_datum(datum, input.kind, values_[id]);
      }
      return values_[id];
    };
    for (const InputId key : compiled_.plan.keys) value_of(key);
    for (const Measure& measure : compiled_.plan.measures) {
      if ((!measure.filter || value_of(*measure.filter).is_true(0)) && measure.argument) {
        value_of(*measure.argument);
      }
    }
    aggregation_->add_row(values_, rows_.row_id());
    call([this] { ResetExprContext(context()); });
  }

  bool read_groups() {
    if (aggregation_ && aggregation_->read_next(groups_)) {
      next_group_ = 0;
      return true;
    }
    release();
    return false;
  }

  void release() {
    rows_.stop();
    if (aggregation_) peak_memory_ = std::max(peak_memory_, aggregation_->peak_memory());
    spilled_earlier_ = spilled_bytes();
    aggregation_.reset();
    spill_space_.close();
    groups_ = {};
    next_group_ = 0;
  }

  uint64_t spilled_bytes() const {
    return spilled_earlier_ + (aggregation_ ? aggregation_->spilled_bytes() : 0);
  }

  Parts parts_;
  TupleTableSlot* row_;  ///< Of the table.
  CompiledAggregation compiled_;
  std::vector<Input> inputs_;
  std::vector<Vector> values_;
  std::vector<DatumWriter> key_writers_;
  std::vector<Finisher> finishers_;

  TapeSpace spill_space_;
  std::optional<Aggregation> aggregation_;
  bool started_ = false;
  GroupBatch groups_;
  size_t next_group_ = 0;

  size_t peak_memory_ = 0;
  uint64_t spilled_earlier_ = 0;
};

}  // namespace

PlanNode* make_aggregate_node(ForeignScanState* node, const ScanPlan& plan) {
  const Parts parts = parts_of(*reinterpret_cast<ForeignScan*>(node->ss.ps.plan), plan);
  // The executor closes it.
  Relation relation = call(ExecGetRangeTableRelation, node->ss.ps.state, parts.varno);
  return Owned::make<AggregateNode>(node, plan, relation, parts);
}

}  // namespace raw_fdw::pg
