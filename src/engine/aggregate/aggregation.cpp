#include "engine/aggregate/aggregation.h"

#include <algorithm>

#include "engine/aggregate/aggregation_worker.h"

namespace raw_fdw {

Aggregation::Aggregation(const AggregationPlan& plan, Simd simd, size_t memory_limit,
                         SpillSpace& space)
    : plan_(plan),
      layout_(plan, simd),
      memory_limit_(memory_limit),
      space_(space),
      merged_(layout_, memory_limit, space) {}

Aggregation::~Aggregation() = default;

std::vector<uint32_t> Aggregation::columns() const {
  return plan_.program.columns(plan_.sources());
}

ChunkSink::Worker& Aggregation::add_worker(const Cancellation& cancellation) {
  auto worker =
      std::make_unique<AggregationWorker>(plan_, layout_, memory_limit_, merged_, cancellation);
  const std::lock_guard lock(mutex_);
  return *workers_.emplace_back(std::move(worker));
}

void Aggregation::take_summary(const Chunk& chunk) {
  if (chunk.summary.empty()) return;
  merged_.use([&](std::vector<SpillingTable>& tables) {
    for (std::string_view bytes(chunk.summary.data(), chunk.summary.size()); !bytes.empty();) {
      space_.check_interrupts();
      GroupTable& table = tables[load<uint32_t>(bytes.data())].for_update();
      bytes.remove_prefix(sizeof(uint32_t));
      table.shape(batch_, 0);
      batch_.read(bytes);
      table.merge(batch_);
    }
  });
}

void Aggregation::add_row(std::span<const Vector> inputs, uint64_t place) {
  row_inputs_.clear();
  for (const Vector& input : inputs) row_inputs_.push_back(&input);
  const RowIndex row = 0;
  merged_.use([&](std::vector<SpillingTable>& tables) {
    layout_.add(
        {row_inputs_, {}, place, {&row, 1}, 0},
        [&tables](size_t table) -> GroupTable& { return tables[table].for_update(); }, scratch_);
  });
}

void Aggregation::finish() {
  for (std::unique_ptr<AggregationWorker>& worker : workers_) {
    std::vector<GroupTable> tables = worker->release_tables();
    worker.reset();
    for (size_t i = 0; i < tables.size(); ++i) merged_.tables()[i].absorb(std::move(tables[i]));
  }
  workers_.clear();
  std::vector<SpillingTable>& merged = merged_.tables();
  for (size_t i = 1; i < merged.size(); ++i) {
    while (merged[i].read_next(batch_)) {
      space_.check_interrupts();
      merged[0].for_update().count_distinct(layout_.distinct_measures[i - 1],
                                            std::span(batch_.keys).first(plan_.keys.size()),
                                            batch_.size());
    }
  }
}

bool Aggregation::read_next(GroupBatch& batch) {
  if (!std::exchange(finished_, true)) finish();
  if (!merged_.tables()[0].read_next(batch)) return false;
  batch.finish_counts(plan_.measures);
  return true;
}

}  // namespace raw_fdw
