#include "engine/aggregate/aggregation_worker.h"

#include <algorithm>
#include <bit>
#include <new>
#include <numeric>

namespace raw_fdw {
namespace {

using ByZones = ChunkSink::ByZones;
using Kind = Measure::Kind;

std::vector<InputId> summed_floats(const AggregationPlan& plan) {
  std::vector<InputId> inputs;
  for (const Measure& measure : plan.measures) {
    if ((measure.kind == Kind::Sum || measure.kind == Kind::Moments) &&
        plan.inputs[measure.argument.value()].type.domain == Domain::Float) {
      inputs.push_back(measure.argument.value());
    }
  }
  return inputs;
}

/// Whether a float is finite, but could make a sum of squares overflow. That is an error or not by
/// what came before it in the file, so such terms are left to be added in the file's order.
bool is_huge(int64_t bits) {
  constexpr auto kLeast = static_cast<uint32_t>(std::bit_cast<uint64_t>(0x1p400) >> 52);
  constexpr uint32_t kNotFinite = 0x7FF;
  return (static_cast<uint32_t>(bits >> 52) & kNotFinite) - kLeast < kNotFinite - kLeast;
}

/// Writes the state of `measure` over all of a column of kind `kind`, if its zone map tells it.
bool state_from_zone(Kind measure, TypeKind kind, const ZoneMap& zone, uint64_t first_row_id,
                     std::span<Vector> state) {
  if (zone.deferred != 0) return false;
  if (measure == Kind::Count) {
    state[1].keys[0] = zone.nulls;
    return true;
  }
  if (zone.values == 0 || !has_keys(kind)) return false;
  state[0].scale = zone.scale;
  if (measure == Kind::Sum) {
    state[0].keys[0] = zone.sum;
    return zone.has_sum;
  }
  if ((measure != Kind::Min && measure != Kind::Max) || zone.mixed_scales) return false;
  const int64_t key = state[0].keys[0] = measure == Kind::Min ? zone.min : zone.max;
  if (state.size() > 1) state[1].keys[0] = static_cast<int64_t>(first_row_id);
  if (domain_of(kind) != Domain::Float) return true;
  state[0].set_real(0, kind == TypeKind::Float4 ? float4_of(key) : float8_of(key));
  return state[0].real(0) != 0;  // Otherwise its sign is that of the last zero.
}

}  // namespace

AggregationWorker::AggregationWorker(const AggregationPlan& plan, const AggregationLayout& layout,
                                     size_t memory_limit, MergedGroups& merged,
                                     const Cancellation& cancellation)
    : plan_(plan),
      layout_(layout),
      memory_limit_(memory_limit),
      summary_limit_(memory_limit / 2),
      merged_(merged),
      summed_floats_(summed_floats(plan)),
      evaluator_(plan.program, plan.sources(), layout.tables[0].simd, cancellation) {
  for (const Register source : plan.sources()) inputs_.push_back(&evaluator_[source]);
  for (const TableLayout& table : layout.tables) tables_.emplace_back(table);
}

template <typename Work>
void AggregationWorker::change_tables(Work work) {
  if (is_torn_) throw std::bad_alloc();
  try {
    work();
  } catch (const std::bad_alloc&) {
    is_torn_ = true;
    throw;
  }
}

ByZones AggregationWorker::take_from_zones(const Chunk& chunk, ZoneMatch zone_match,
                                           const ZoneSource& zone_of) {
  if (zone_match != ZoneMatch::All || !plan_.keys.empty()) return ByZones::Unsettled;
  tables_[0].shape(groups_, 1);
  groups_.rows.keys[0] = chunk.extent.rows;
  for (size_t i = 0; i < plan_.measures.size(); ++i) {
    const Measure& measure = plan_.measures[i];
    if (measure.filter) return ByZones::Unsettled;
    if (!measure.argument) continue;
    const Step& step = plan_.program[plan_.inputs[*measure.argument].source];
    const std::optional<ZoneMap> zone = step.op == Op::Column ? zone_of(step.a) : std::nullopt;
    if (!zone || !state_from_zone(measure.kind, static_cast<TypeKind>(step.b), *zone,
                                  chunk.first_row_id(), groups_.states[i])) {
      return ByZones::Unsettled;
    }
  }
  change_tables([this] { tables_[0].merge(groups_); });
  return ByZones::Answered;
}

/// Chooses the rows of the next batch, and sets `count` to the number of `selected` among them.
/// Where few rows are left out it is quicker to evaluate them too than to gather the others.
std::span<const RowIndex> AggregationWorker::start_batch(std::span<const RowIndex> selected,
                                                         bool may_add_rows, size_t& count) {
  omitted_.clear();
  const std::span<const RowIndex> most = selected.first(std::min(kBatchRows, selected.size()));
  const size_t first = selected.front();
  count = std::lower_bound(most.begin(), most.end(), first + kBatchRows) - most.begin();
  const size_t length = selected[count - 1] - first + 1;
  if (!may_add_rows || count == length || count * 4 < kBatchRows * 3) {
    count = most.size();
    return most;
  }
  stretch_.resize(length);
  std::iota(stretch_.begin(), stretch_.end(), first);
  uint8_t* omitted = omitted_.extend(length);
  std::fill_n(omitted, length, 1);
  for (const RowIndex row : selected.first(count)) omitted[row - first] = 0;
  return stretch_;
}

/// Leaves out the rows that PostgreSQL must evaluate, and notes them in the chunk.
void AggregationWorker::omit_undecided(Chunk& chunk, std::span<const RowIndex> rows) {
  const auto may_be_undecided = [](const Vector* input) {
    return std::count(input->states.begin(), input->states.end(), RowState::Undecided) != 0;
  };
  const auto has_huge = [this](InputId input) {
    return std::count_if(inputs_[input]->keys.begin(), inputs_[input]->keys.end(), is_huge) != 0;
  };
  if (chunk.selection.undecided.empty() &&
      std::none_of(summed_floats_.begin(), summed_floats_.end(), has_huge) &&
      std::none_of(inputs_.begin(), inputs_.end(), may_be_undecided)) {
    return;
  }
  grow_states(omitted_, rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    const auto undecided = [&](std::optional<InputId> input) {
      return input && inputs_[*input]->state(i) == RowState::Undecided;
    };
    const auto needs_undecided = [&](const Measure& measure) {
      return undecided(measure.filter) ||
             (undecided(measure.argument) &&
              (!measure.filter || inputs_[*measure.filter]->is_true(i)));
    };
    const auto huge = [&](InputId input) { return is_huge(inputs_[input]->keys[i]); };
    if (omitted_[i] == 0 &&
        (chunk.selection.is_undecided(rows[i]) ||
         std::any_of(plan_.keys.begin(), plan_.keys.end(), undecided) ||
         std::any_of(summed_floats_.begin(), summed_floats_.end(), huge) ||
         std::any_of(plan_.measures.begin(), plan_.measures.end(), needs_undecided))) {
      omitted_[i] = 1;
      chunk.left_rows.push_back(rows[i]);
    }
  }
}

void AggregationWorker::take(Chunk& chunk) {
  Buffer<RowIndex>& pending = chunk.pending_rows;
  if (pending.empty()) {
    std::swap(pending, chunk.selection.rows);
    chunk.left_rows.clear();
  }
  size_t taken = 0;
  change_tables([&] {
    taken = take_pending_rows(chunk);
    if (!summed_floats_.empty()) summarize(chunk);
  });
  std::shift_left(pending.begin(), pending.end(), static_cast<ptrdiff_t>(taken));
  pending.resize(pending.size() - taken);
  if (pending.empty()) std::swap(chunk.selection.rows, chunk.left_rows);
}

size_t AggregationWorker::take_pending_rows(Chunk& chunk) {
  // The array of a CodeMap may be cleared for each chunk, and is part of the table's memory.
  const size_t worthwhile_entries = 16 * chunk.pending_rows.size() + 1024;
  // A fetched column has only the selected rows, and a single group is quickest without gaps.
  const bool may_add_rows =
      !plan_.keys.empty() &&
      std::all_of(chunk.columns.begin(), chunk.columns.end(),
                  [](const ChunkColumn& column) { return column.fetched.empty(); });
  evaluator_.start_chunk(chunk.columns);
  std::span<const RowIndex> selected = chunk.pending_rows;
  while (!selected.empty() && chunk.summary.size() <= summary_limit_) {
    size_t count = 0;
    const std::span<const RowIndex> rows = start_batch(selected, may_add_rows, count);
    try {
      evaluator_.run(rows);
    } catch (const Cancelled&) {
      break;  // Earlier batches cannot be taken back, so it pauses instead.
    }
    selected = selected.subspan(count);
    omit_undecided(chunk, rows);
    RowBatch batch{inputs_, omitted_, chunk.first_row_id(), rows,
                   std::min(worthwhile_entries, merged_.memory_limit() / 32)};
    if (prefers_merged_ && merged_.try_add(batch, scratch_)) continue;
    batch.code_map_entries = std::min(worthwhile_entries, memory_limit_ / 32);
    layout_.add(
        batch, [this](size_t table) -> GroupTable& { return tables_[table]; }, scratch_);
    rows_in_tables_ += count;
    if (!is_full()) continue;
    give_up_memory();
    summarize(chunk);
  }
  return chunk.pending_rows.size() - selected.size();
}

bool AggregationWorker::is_full() const {
  size_t memory = 0;
  for (const GroupTable& table : tables_) {
    if (table.exhausted()) return true;
    memory += table.memory();
  }
  return memory > memory_limit_;
}

/// A table that cannot hold all groups joins few rows at any size, so its memory does more good in
/// the merged table. Not so with sums of floats: when that spills must not depend on the threads.
void AggregationWorker::give_up_memory() {
  constexpr uint64_t kFewRowsPerGroup = 4;
  if (!summed_floats_.empty()) return;
  prefers_merged_ = std::exchange(rows_in_tables_, 0) < kFewRowsPerGroup * tables_.back().size();
  if (std::exchange(has_given_up_memory_, true)) return;
  const size_t kept = memory_limit_ / 8;
  merged_.add_memory(std::exchange(memory_limit_, kept) - kept);
}

std::vector<GroupTable> AggregationWorker::release_tables() {
  if (summed_floats_.empty()) merged_.add_memory(std::exchange(memory_limit_, 0));
  return std::move(tables_);
}

void AggregationWorker::summarize(Chunk& chunk) {
  for (uint32_t index = 0; index < tables_.size(); ++index) {
    for (GroupId next = 1; tables_[index].read_next(next, groups_);) {
      if (summed_floats_.empty() && merged_.try_merge(index, groups_)) continue;
      store(chunk.summary.extend(sizeof index), index);
      groups_.write(chunk.summary);
    }
    tables_[index].clear();
  }
}

}  // namespace raw_fdw
