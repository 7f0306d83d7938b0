#include "engine/aggregate/group_table.h"

#include <algorithm>

#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

using Kind = Measure::Kind;

std::unique_ptr<Accumulator> make_accumulator(const Measure& measure, const AggregationPlan& plan,
                                              Simd simd) {
  if (measure.kind == Kind::Count) return nullptr;
  const ValueType type = plan.argument_type(measure);
  switch (measure.kind) {
    case Kind::Min:
    case Kind::Max:
    case Kind::First: return make_pick(measure, type, simd);
    case Kind::CrossDeviations: return make_cross_deviations();
    case Kind::SumOfSquares: return make_exact_sum_of_squares(type, simd);
    default:
      return type.domain == Domain::Float ? make_float_sum(measure.kind, simd)
                                          : make_exact_sum(type, simd);
  }
}

/// Writes the state of `measure` over all of a column's chunk, if its zone map tells it.
bool state_from_zone(Kind measure, const ChunkZones::Column& column, int64_t first_row_id,
                     std::span<Vector> state) {
  const auto& [zone, kind] = column;
  if (zone.deferred != 0) return false;
  if (measure == Kind::Count) {
    state[0].keys[0] = zone.nulls;
    return true;
  }
  if (zone.values == 0 || !has_keys(kind)) return false;
  state[0].scale = zone.scale;
  if (measure == Kind::Sum) {
    state[0].keys[0] = zone.sum;
    return zone.has_sum && domain_of(kind) != Domain::Float;
  }
  if ((measure != Kind::Min && measure != Kind::Max) || zone.mixed_scales) return false;
  const int64_t key = state[0].keys[0] = measure == Kind::Min ? zone.min : zone.max;
  if (state.size() > 1) state[1].keys[0] = first_row_id;
  if (domain_of(kind) != Domain::Float) return true;
  state[0].set_real(0, kind == TypeKind::Float4 ? float4_of(key) : float8_of(key));
  return state[0].real(0) != 0;  // Otherwise its sign is that of the last zero.
}

}  // namespace

GroupTable::GroupTable(const AggregationPlan& plan, Simd simd)
    : plan_(&plan),
      simd_(simd),
      index_(plan.key_types(), simd),
      state_vectors_(plan.key_count + (plan.measures.empty() ? 0 : 1)) {
  for (const Measure& measure : plan.measures) {
    MeasureState& state = measures_.emplace_back();
    state.accumulator = make_accumulator(measure, plan, simd);
    state.first_vector = state_vectors_;
    state_vectors_ += state.accumulator ? state.accumulator->width() : 1;
  }
  if (plan.key_count == 0) find_groups({.size = 1}, 0);
}

size_t GroupTable::memory() const {
  size_t bytes = index_.memory() + rows_.size() * sizeof(int64_t);
  for (const MeasureState& state : measures_) {
    bytes += state.accumulator ? state.accumulator->memory() : state.tally.size() * sizeof(int64_t);
  }
  return bytes;
}

bool GroupTable::reads_row_ids() const {
  return std::ranges::any_of(measures_, [](const MeasureState& state) {
    return state.accumulator && state.accumulator->reads_row_ids();
  });
}

void GroupTable::clear() {
  index_.clear();
  rows_.clear();
  for (MeasureState& state : measures_) {
    if (state.accumulator) state.accumulator->clear();
    state.tally.clear();
  }
}

void GroupTable::grow() {
  const size_t count = size() + 1;
  if (count == rows_.size() || measures_.empty()) return;
  rows_.grow_to(count);
  for (MeasureState& state : measures_) {
    if (state.accumulator) state.accumulator->grow(count);
    if (!state.tally.empty()) state.tally.grow_to(count);
  }
}

void GroupTable::find_groups(const Batch& batch, size_t code_map_bytes) {
  groups_.resize(batch.size);
  index_.find_or_add(batch.columns.first(plan_->key_count), batch, code_map_bytes, groups_.data());
  grow();
}

std::span<const GroupId> GroupTable::groups_with_values(const Vector& argument) {
  groups_with_values_.resize(groups_.size());
  GroupId* __restrict out = groups_with_values_.data();
  const GroupId* groups = groups_.data();
  const RowState* states = argument.states.data();
  for (size_t row = 0, size = groups_.size(); row < size; ++row) {
    out[row] = states[row] == RowState::Null ? kNoGroup : groups[row];
  }
  return groups_with_values_;
}

void GroupTable::add(const Batch& rows, size_t code_map_bytes) {
  find_groups(rows, code_map_bytes);
  if (measures_.empty()) return;
  if (plan_->key_count == 0 && rows.statuses.empty()) {
    rows_[1] += std::ssize(groups_);
  } else {
    int64_t* counts = rows_.data();
    for (const GroupId group : groups_) ++counts[group];
  }

  for (size_t i = 0; i < measures_.size(); ++i) {
    const Measure& measure = plan_->measures[i];
    if (measure.feeder || !measure.argument) continue;
    const Vector& values = *rows.columns[*measure.argument];
    MeasureState& state = measures_[i];
    if (state.accumulator) {
      accumulate(i, rows);
    } else if (!values.states.empty()) {
      state.tally.grow_to(rows_.size());
      for (size_t row = 0; row < rows.size; ++row) {
        state.tally[groups_[row]] += values.states[row] == RowState::Null ? 1 : 0;
      }
    }
  }
}

void GroupTable::accumulate(size_t measure, const Batch& rows) {
  const std::optional<uint32_t>& second = plan_->measures[measure].second_argument;
  const Vector& values = *rows.columns[plan_->measures[measure].argument.value()];
  const bool has_nulls = !values.states.empty();
  measures_[measure].accumulator->add(
      {.groups = has_nulls ? groups_with_values(values) : std::span<const GroupId>(groups_),
       .one_group = plan_->key_count == 0 && rows.statuses.empty() && !has_nulls,
       .values = values,
       .ids = rows.ids,
       .second_values = second ? rows.columns[*second] : nullptr});
}

void GroupTable::merge(const Batch& states) {
  find_groups(states, 0);
  if (measures_.empty()) return;
  const Buffer<int64_t>& rows = states.columns[plan_->key_count]->keys;
  for (size_t i = 0; i < states.size; ++i) rows_[groups_[i]] += rows[i];
  for (MeasureState& state : measures_) {
    if (state.accumulator) {
      state.accumulator->merge(groups_, states.columns.subspan(state.first_vector));
      continue;
    }
    const Buffer<int64_t>& tally = states.columns[state.first_vector]->keys;
    if (std::count(tally.begin(), tally.end(), 0) == std::ssize(tally)) continue;
    state.tally.grow_to(rows_.size());
    for (size_t i = 0; i < states.size; ++i) state.tally[groups_[i]] += tally[i];
  }
}

void GroupTable::add_fed(uint32_t feeder, const Batch& rows) {
  find_groups(rows, 0);
  for (size_t i = 0; i < measures_.size(); ++i) {
    if (plan_->measures[i].feeder != feeder) continue;
    if (measures_[i].accumulator) {
      accumulate(i, rows);
      continue;
    }
    Buffer<int64_t>& tally = measures_[i].tally;
    tally.grow_to(rows_.size());
    for (const GroupId group : groups_) ++tally[group];
  }
}

bool GroupTable::add_zones(const ChunkZones& zones) {
  if (!zones.gives_all_rows || plan_->key_count != 0 || !plan_->feeders.empty()) return false;
  if (measures_.empty()) return true;
  const std::span<Vector> vectors = zone_states_.reset(state_vectors_, 1);
  vectors[0].keys[0] = zones.rows;
  for (size_t i = 0; i < measures_.size(); ++i) {
    const Measure& measure = plan_->measures[i];
    const MeasureState& state = measures_[i];
    vectors[state.first_vector].keys[0] = 0;
    if (!measure.argument) continue;
    const std::optional<ChunkZones::Column> column = zones.column(*measure.argument);
    const size_t width = state.accumulator ? state.accumulator->width() : 1;
    if (!column || !state_from_zone(measure.kind, *column, zones.first_row_id,
                                    vectors.subspan(state.first_vector, width))) {
      return false;
    }
  }
  merge(zone_states_.batch());
  return true;
}

GroupRange GroupTable::next_range(GroupId first, GroupId end) const {
  constexpr size_t kMostStringBytes = 1 << 20;
  constexpr size_t kMostBytes = 4 << 20;
  const size_t bytes_per_group = memory() / size() + 1;
  const auto count = std::min<size_t>({kBatchRows, end - first, kMostBytes / bytes_per_group + 1});
  return index_.keys().limit_string_bytes({first, count}, kMostStringBytes);
}

void GroupTable::read_tally(const MeasureState& state, GroupRange groups, Vector& out) {
  state.tally.empty() ? std::fill_n(out.keys.data(), groups.size, 0)
                      : std::copy_n(&state.tally[groups.first], groups.size, out.keys.data());
}

Batch GroupTable::read_states(GroupRange groups, VectorSet& storage) {
  const std::span<Vector> vectors = storage.reset(state_vectors_, groups.size);
  index_.keys().read(groups, vectors);
  if (!measures_.empty()) {
    std::copy_n(&rows_[groups.first], groups.size, vectors[plan_->key_count].keys.data());
  }
  for (MeasureState& state : measures_) {
    state.accumulator ? state.accumulator->read_state(groups, vectors.subspan(state.first_vector))
                      : read_tally(state, groups, vectors[state.first_vector]);
  }
  return storage.batch();
}

Batch GroupTable::read_results(GroupRange groups, VectorSet& storage) const {
  const std::span<Vector> vectors = storage.reset(plan_->key_count + measures_.size(), groups.size);
  index_.keys().read(groups, vectors);
  for (size_t i = 0; i < measures_.size(); ++i) {
    const MeasureState& state = measures_[i];
    Vector& result = vectors[plan_->key_count + i];
    state.accumulator ? state.accumulator->read_result(groups, result)
                      : read_tally(state, groups, result);
    if (plan_->measures[i].kind != Kind::Count || plan_->measures[i].feeder) continue;
    int64_t* __restrict counts = result.keys.data();
    const int64_t* rows = &rows_[groups.first];
    for (size_t row = 0; row < groups.size; ++row) counts[row] = rows[row] - counts[row];
  }
  // Bounds spare the operators above their checks for overflow.
  for (Vector& vector : vectors) {
    if (vector.has_strings()) continue;
    const KeySummary summary = summarize_keys(vector.keys, simd_);
    vector.min = summary.min;
    vector.max = summary.max;
  }
  return storage.batch();
}

}  // namespace raw_fdw
