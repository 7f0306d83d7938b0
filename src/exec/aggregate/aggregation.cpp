#include "exec/aggregate/aggregation.h"

#include <algorithm>

#include "exec/aggregate/aggregation_worker.h"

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

Aggregation::Aggregation(const AggregationPlan& plan, Simd simd, size_t memory_limit,
                         SpillSpace& space)
    : plan_(plan), layout_(plan, simd), memory_limit_(memory_limit), space_(space) {
  for (const TableLayout& table : layout_.tables) {
    tables_.emplace_back(table, memory_limit / layout_.tables.size(), space);
  }
}

Aggregation::~Aggregation() = default;

std::vector<uint32_t> Aggregation::columns() const {
  return plan_.program.columns(plan_.sources());
}

ChunkSink::Worker& Aggregation::add_worker(const Cancellation& cancellation) {
  auto worker = std::make_unique<AggregationWorker>(plan_, layout_, memory_limit_, spare_memory_,
                                                    cancellation);
  const std::lock_guard lock(mutex_);
  return *workers_.emplace_back(std::move(worker));
}

void Aggregation::take_summary(const Chunk& chunk) {
  for (SpillingTable& table : tables_) {
    table.set_memory_limit((memory_limit_ + spare_memory_) / tables_.size());
  }
  for (std::string_view bytes(chunk.summary.data(), chunk.summary.size()); !bytes.empty();) {
    space_.check_interrupts();
    GroupTable& table = tables_[load<uint32_t>(bytes.data())].for_update();
    bytes.remove_prefix(sizeof(uint32_t));
    table.shape(batch_, 0);
    batch_.read(bytes);
    table.merge(batch_);
  }
}

void Aggregation::add_row(std::span<const Vector> inputs, uint64_t row_number) {
  row_inputs_.clear();
  for (const Vector& input : inputs) row_inputs_.push_back(&input);
  const RowIndex row = 0;
  layout_.add(
      {row_inputs_, {}, row_number, {&row, 1}, 0},
      [this](size_t table) -> GroupTable& { return tables_[table].for_update(); }, scratch_);
}

void Aggregation::finish() {
  for (std::unique_ptr<AggregationWorker>& worker : workers_) {
    std::vector<GroupTable> tables = worker->release_tables();
    worker.reset();
    for (size_t i = 0; i < tables.size(); ++i) tables_[i].absorb(std::move(tables[i]));
  }
  workers_.clear();
  for (size_t i = 1; i < tables_.size(); ++i) {
    while (tables_[i].read_next(batch_)) {
      space_.check_interrupts();
      tables_[0].for_update().count_distinct(layout_.distinct_measures[i - 1],
                                             std::span(batch_.keys).first(plan_.keys.size()),
                                             batch_.size());
    }
  }
}

bool Aggregation::read_next(GroupBatch& batch) {
  if (!std::exchange(finished_, true)) finish();
  if (!tables_[0].read_next(batch)) return false;
  batch.finish_counts(plan_.measures);
  return true;
}

size_t Aggregation::peak_memory() const {
  size_t bytes = 0;
  for (const SpillingTable& table : tables_) bytes += table.peak_memory();
  return bytes;
}

uint64_t Aggregation::spilled_bytes() const {
  uint64_t bytes = 0;
  for (const SpillingTable& table : tables_) bytes += table.spilled_bytes();
  return bytes;
}

}  // namespace raw_fdw
