#include "scan/partitioner.h"

#include <algorithm>

#include "engine/bitmap_kernels.h"
#include "scan/column_loader.h"
#include "tuner/partition_policy.h"

namespace raw_fdw {

Partitioner::Plan Partitioner::plan(ChunkTask& task) {
  const ChunkExtent& chunk = task.chunk.extent;
  consulted_.clear();
  Plan plan;
  for (const uint32_t column : columns_.filter) {
    plan.consults |= task.blocks[column].cached.partitions.present;
  }
  if (chunk.end - chunk.begin < CellGrid::kPageBytes) return plan;

  for (const TunedTest& test : task.pass->tuning.tests) {
    const SlotLookup& slot = task.blocks[test.column].cached;
    const bool cached = static_cast<bool>(slot.pin);
    if (!test.may_partition || slot.selectivity < 0 ||
        !benefits_from_partitions(slot.selectivity) ||
        !wants_new_partitions(slot.partitions, test.points, cached) ||
        !task.file->cache.partitions().has_room(slot.previous_use)) {
      continue;
    }
    plan.to_split = &test;
    task.state.wants_map = true;
    // Partitions that spare some of a chunk would keep the rest from ever being seen again.
    plan.reads_whole =
        !cached && plan.consults && task.pass->tuning.partition_budget.try_spend(split_time(task));
    plan.consults &= !plan.reads_whole;
    break;
  }
  return plan;
}

Nanos Partitioner::split_time(const ChunkTask& task) {
  return task.file->rates.partition.of(task.chunk.extent.rows);
}

const Partitions* Partitioner::pin(ChunkTask& task, uint32_t column) {
  Pin& pin = task.blocks[column].partitions;
  if (!pin) pin = task.file->cache.partitions().pin(task.state.id.value(), column);
  const Partitions* partitions = Partitions::in(pin);
  if (partitions != nullptr && partitions->hint().has_offsets)
    task.partitions_with_offsets = partitions;
  return partitions;
}

bool Partitioner::narrow(ChunkTask& task, bool cached) {
  bool any = false;
  const uint64_t possible = request_.filter.possible_cells([&](uint32_t column, bool points) {
    const bool wanted =
        should_consult_partitions(task.blocks[column].cached.partitions, points, cached);
    any |= wanted;
    return wanted ? pin(task, column) : nullptr;
  });
  if (!any) return false;

  const CellGrid cells(task.chunk.extent);
  for (const TunedTest& test : task.pass->tuning.tests) {
    const Partitions* partitions = Partitions::in(task.blocks[test.column].partitions);
    if (partitions != nullptr) consulted_.emplace_back(&test, partitions);
  }
  const bool has_bitmaps = std::any_of(consulted_.begin(), consulted_.end(), [](const auto& entry) {
    return entry.second->has_bitmaps();
  });
  const auto spares_enough = [&](uint32_t rows) {
    return cached ? should_test_singly(rows, cells.rows()) : rows < cells.rows();
  };
  examined_cells_ = ~uint64_t{0};
  const uint32_t rows_in_cells = cells.rows_in(possible);
  if (!has_bitmaps && !spares_enough(rows_in_cells)) return false;

  Selection& selection = task.chunk.selection;
  selection.undecided.clear();
  if (rows_in_cells != 0) {
    const size_t words = words_for(cells.rows());
    bitmap_.resize(words);
    for (uint32_t cell = 0; cell < cells.count(); ++cell) {
      std::fill(&bitmap_[cells.first_row(cell) / 64],
                &bitmap_[words_for(cells.first_row(cell + 1))],
                (possible >> cell & 1) != 0 ? ~uint64_t{0} : 0);
    }
    if (cells.rows() % 64 != 0) bitmap_[words - 1] &= low_bits(cells.rows() % 64);
    for (const auto& [test, partitions] : consulted_) {
      if (partitions->has_bitmaps()) partitions->match_bitmaps(*test->values, bitmap_.data());
    }
    selection.rows.reserve(words * 64);
    selection.rows.resize(list_set_bits(bitmap_.data(), words, selection.rows.data(),
                                        task.file->settings.decoder.simd));
  }
  if (!spares_enough(selection.rows.size())) return false;
  examined_cells_ = possible;
  return true;
}

std::optional<FilterEvaluator::BestTest> Partitioner::skipping_test() const {
  if (consulted_.empty()) return std::nullopt;
  // A test for single values is the likeliest.
  const auto points = std::find_if(consulted_.begin(), consulted_.end(),
                                   [](const auto& entry) { return entry.first->points; });
  return FilterEvaluator::BestTest{
      (points != consulted_.end() ? *points : consulted_.front()).first->column, 0};
}

void Partitioner::finish(ChunkTask& task, const Plan& plan, Nanos time) {
  for (const auto& [test, partitions] : consulted_) {
    partitions->note_query(test->query, examined_cells_, task.chunk.selection.rows);
  }
  PartitionBudget& budget = task.pass->tuning.partition_budget;
  plan.reads_whole ? budget.spend(time)
                   : budget.earn(task.file->settings.index_build.budget * time);
  if (plan.to_split == nullptr) return;
  const ChunkColumn& column = task.chunk.columns[plan.to_split->column];
  const Nanos expected = split_time(task);
  // Among much briefer tasks, a split holds up the window, and so all threads.
  const double threads = !plan.reads_whole && expected > 4 * time ? budget.threads() : 1;
  if (!column.segment || !column.fetched.empty() ||
      !(plan.reads_whole || budget.try_spend(threads * expected))) {
    return;
  }
  const Stopwatch watch;
  ColumnLoader::look_up_map(task);
  split(task, *plan.to_split);
  const Nanos taken = watch.elapsed();
  budget.spend(
      threads *
      (std::min(taken, task.file->rates.partition.most_for(task.chunk.extent.rows)) - expected));
  task.file->rates.partition.measure(taken, task.chunk.extent.rows);
}

void Partitioner::split(ChunkTask& task, const TunedTest& test) {
  const SlotLookup& slot = task.blocks[test.column].cached;
  const Segment& segment = task.chunk.columns[test.column].segment;
  const TypeKind kind = task.file->table.types[test.column].kind;
  const CellGrid cells(task.chunk.extent);
  const Partitions* old = pin(task, test.column);
  profile_.load(segment, kind, cells);
  parts_.clear();
  usage_.clear();

  uint32_t distinct = 0;
  if (old == nullptr) {
    const Partition whole{0, cells.count(), false, profile_.describe(0, cells.count())};
    distinct = whole.values.distinct;
    split_one(whole, {}, slot.selectivity, cells);
  } else {
    distinct = old->distinct();
    const std::vector<PartitionUsage> usage = old->usage();
    for (size_t i = 0; i < usage.size(); ++i) {
      split_one(old->all()[i], usage[i],
                usage[i].selectivity < 0 ? slot.selectivity : usage[i].selectivity, cells);
    }
  }

  std::vector<uint32_t> offsets;
  if (task.map.bytes != nullptr) {
    offsets = Partitions::cell_offsets(cells, PositionalMap(task.map.bytes));
  } else if (old != nullptr) {
    offsets.assign(old->offsets().begin(), old->offsets().end());
  }
  const PartitionsPlan plan{.chunk = task.chunk.extent,
                            .kind = kind,
                            .segment = segment,
                            .profile = profile_,
                            .distinct = distinct,
                            .partitions = parts_,
                            .usage = usage_,
                            .with_filters = test.points || slot.partitions.has_filters,
                            .offsets = offsets};
  const Pin pin =
      task.file->cache.partitions().allocate(Partitions::bytes_for(plan), slot.previous_use);
  if (!pin) return;
  task.file->cache.partitions().keep(task.state.id.value(), test.column, pin,
                                     Partitions::create(plan, pin.bytes()).hint());
  task.state.partitioned = true;
}

/// Adds `whole`, or its parts, to parts_.
void Partitioner::split_one(const Partition& whole, const PartitionUsage& usage, double selectivity,
                            const CellGrid& cells) {
  const uint32_t size = whole.end_cell - whole.first_cell;
  if (whole.stable || size == 1 || whole.values.distinct == 0) {
    parts_.emplace_back(whole).stable = true;
    usage_.push_back(usage);
    return;
  }
  const Splitting splitting =
      size == cells.count() ? choose_splitting(whole.values, zone_overlap(profile_.cell_zones()))
                            : Splitting::Homogeneous;
  const uint32_t count = count_parts(splitting, cells.rows_in(whole.cells()), size, selectivity);
  for (uint32_t i = 0; i < count; ++i) {
    Partition& part = parts_.emplace_back();
    part.first_cell = whole.first_cell + size * i / count;
    part.end_cell = whole.first_cell + size * (i + 1) / count;
    part.values = profile_.describe(part.first_cell, part.end_cell);
    part.stable = splitting == Splitting::QueryBased || part.end_cell == part.first_cell + 1 ||
                  has_stabilized(whole.values, part.values);
    usage_.push_back(usage);
  }
}

}  // namespace raw_fdw
