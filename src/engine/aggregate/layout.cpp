#include "engine/aggregate/layout.h"

namespace raw_fdw {

AggregationLayout::AggregationLayout(const AggregationPlan& plan, Simd simd) {
  TableLayout groups{.input_types = {}, .keys = plan.keys, .measures = plan.measures, .simd = simd};
  for (const AggregationPlan::Input& input : plan.inputs) groups.input_types.push_back(input.type);
  tables.push_back(groups);
  groups.measures.clear();
  for (size_t i = 0; i < plan.measures.size(); ++i) {
    if (plan.measures[i].kind != Measure::Kind::CountDistinct) continue;
    distinct_measures.push_back(i);
    tables.emplace_back(groups).keys.push_back(plan.measures[i].argument.value());
  }
}

void AggregationLayout::add(const RowBatch& batch,
                            const std::function<GroupTable&(size_t)>& table_at,
                            Buffer<uint8_t>& scratch) const {
  table_at(0).add(batch);
  for (size_t i = 0; i < distinct_measures.size(); ++i) {
    const Measure& measure = tables[0].measures[distinct_measures[i]];
    const Vector& argument = *batch.inputs[measure.argument.value()];
    const Vector* filter = measure.filter ? batch.inputs[*measure.filter] : nullptr;
    RowBatch counted = batch;
    if (filter != nullptr || !argument.states.empty()) {
      scratch.resize(batch.rows.size());
      for (size_t row = 0; row < scratch.size(); ++row) {
        scratch[row] = (!batch.omitted.empty() && batch.omitted[row] != 0) ||
                       argument.state(row) == RowState::Null ||
                       (filter != nullptr && !filter->is_true(row));
      }
      counted.omitted = scratch;
    }
    table_at(i + 1).add(counted);
  }
}

}  // namespace raw_fdw
