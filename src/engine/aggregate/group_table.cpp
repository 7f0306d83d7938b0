#include "engine/aggregate/group_table.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace raw_fdw {
namespace {

using Kind = Measure::Kind;

std::vector<ValueType> key_types(const TableLayout& layout) {
  std::vector<ValueType> types;
  for (const InputId key : layout.keys) types.push_back(layout.input_types[key]);
  return types;
}

std::unique_ptr<Accumulator> make_accumulator(const Measure& measure, const TableLayout& layout) {
  if (measure.kind == Kind::Count || measure.kind == Kind::CountDistinct) return nullptr;
  const ValueType type = layout.input_types[measure.argument.value()];
  switch (measure.kind) {
    case Kind::Sum:
      return type.domain == Domain::Float ? make_float_sum() : make_exact_sum(type, layout.simd);
    case Kind::SumOfSquares: return make_exact_sum_of_squares(type, layout.simd);
    case Kind::Moments: return make_float_moments();
    case Kind::Min: return make_pick(Pick::Min, type, layout.simd);
    case Kind::Max: return make_pick(Pick::Max, type, layout.simd);
    default: return make_pick(Pick::First, type, layout.simd);
  }
}

template <typename Batch, typename Visitor>
void each_vector(Batch& batch, Visitor visit) {
  for (auto& key : batch.keys) visit(key);
  visit(batch.rows);
  for (auto& state : batch.states) {
    for (auto& vector : state) visit(vector);
  }
}

}  // namespace

void GroupBatch::write(Buffer<char>& out) const {
  each_vector(*this, [&](const Vector& vector) { write_vector(vector, out); });
}

void GroupBatch::read(std::string_view& in) {
  each_vector(*this, [&](Vector& vector) { read_vector(in, vector); });
}

GroupTable::GroupTable(const TableLayout& layout)
    : layout_(&layout), keys_(key_types(layout)), code_map_(key_types(layout), layout.simd) {
  for (const Measure& measure : layout.measures) {
    columns_.emplace_back().accumulator = make_accumulator(measure, layout);
  }
  if (layout.keys.empty()) find_groups_of({}, 1);
}

void GroupTable::clear() {
  if (!layout_->keys.empty()) {
    *this = GroupTable(*layout_);
    return;
  }
  // The one group stays. This may run for every few rows, so it keeps its buffers too.
  rows_.clear();
  for (size_t i = 0; i < columns_.size(); ++i) {
    columns_[i].accumulator = make_accumulator(layout_->measures[i], *layout_);
    columns_[i].tally.clear();
  }
  grow();
}

size_t GroupTable::memory() const {
  size_t bytes = keys_.memory() + code_map_.memory() + rows_.size() * sizeof(int64_t);
  for (const Column& column : columns_) {
    bytes +=
        column.accumulator ? column.accumulator->memory() : column.tally.size() * sizeof(int64_t);
  }
  return bytes;
}

void GroupTable::grow() {
  const size_t count = size() + 1;
  if (count == rows_.size() || columns_.empty()) return;
  grow_states(rows_, count);
  for (Column& column : columns_) {
    if (column.accumulator) column.accumulator->grow(count);
    if (!column.tally.empty()) grow_states(column.tally, count);
  }
}

void GroupTable::find_groups(const RowBatch& batch) {
  const size_t count = batch.rows.size();
  groups_.resize(count);
  GroupId* groups = groups_.data();
  key_vectors_.clear();
  for (const InputId key : layout_->keys) key_vectors_.push_back(batch.inputs[key]);

  const bool coded = !key_vectors_.empty() && batch.code_map_entries != 0 &&
                     code_map_.look_up(key_vectors_, count, batch.code_map_entries, groups);
  if (!coded) std::fill_n(groups, count, key_vectors_.empty() ? 1 : kNoGroup);

  if (std::count(groups, groups + count, kNoGroup) != 0) {
    unknown_rows_.resize(count);
    size_t unknown = 0;
    for (size_t row = 0; row < count; ++row) {
      unknown_rows_[unknown] = row;
      unknown +=
          groups[row] == kNoGroup && (batch.omitted.empty() || batch.omitted[row] == 0) ? 1 : 0;
    }
    unknown_rows_.resize(unknown);
    keys_.find_or_add(key_vectors_, unknown_rows_, groups);
    if (coded) code_map_.remember(unknown_rows_, groups);
    grow();
  }
  const uint8_t* __restrict omitted = batch.omitted.data();
  for (size_t row = 0; row < batch.omitted.size(); ++row) {
    groups[row] = omitted[row] != 0 ? kNoGroup : groups[row];
  }
}

void GroupTable::find_groups_of(std::span<const Vector> keys, size_t count) {
  key_vectors_.clear();
  for (const Vector& key : keys) key_vectors_.push_back(&key);
  groups_.resize(count);
  unknown_rows_.resize(count);
  std::iota(unknown_rows_.begin(), unknown_rows_.end(), 0);
  keys_.find_or_add(key_vectors_, unknown_rows_, groups_.data());
  grow();
}

std::span<const GroupId> GroupTable::groups_for(const Measure& measure, const RowBatch& batch) {
  const Vector* argument = measure.argument ? batch.inputs[*measure.argument] : nullptr;
  const Vector* filter = measure.filter ? batch.inputs[*measure.filter] : nullptr;
  if (filter == nullptr && (argument == nullptr || argument->states.empty())) return {};
  counted_groups_.clear();
  counted_groups_.append(groups_.data(), groups_.size());
  GroupId* groups = counted_groups_.data();
  for (const Vector* input : {argument, filter}) {
    for (size_t row = 0; input != nullptr && row < input->states.size(); ++row) {
      groups[row] = input->states[row] == RowState::Null ? kNoGroup : groups[row];
    }
  }
  for (size_t row = 0; filter != nullptr && row < groups_.size(); ++row) {
    groups[row] = filter->keys[row] == 0 ? kNoGroup : groups[row];
  }
  return counted_groups_;
}

void GroupTable::add(const RowBatch& batch) {
  find_groups(batch);
  if (columns_.empty()) return;
  const bool one_group = layout_->keys.empty() && batch.omitted.empty();
  if (one_group) {
    rows_[1] += std::ssize(groups_);
  } else {
    int64_t* rows = rows_.data();
    for (const GroupId group : groups_) ++rows[group];
  }

  for (size_t i = 0; i < columns_.size(); ++i) {
    const Measure& measure = layout_->measures[i];
    if (measure.kind == Kind::CountDistinct) continue;
    Column& column = columns_[i];
    const std::span<const GroupId> counted = groups_for(measure, batch);
    if (column.accumulator) {
      column.accumulator->add(
          {.groups = counted.empty() ? std::span<const GroupId>(groups_) : counted,
           .one_group = one_group && counted.empty(),
           .values = *batch.inputs[measure.argument.value()],
           .first_row_id = batch.first_row_id,
           .rows = batch.rows.data()});
    } else if (!counted.empty()) {
      grow_states(column.tally, rows_.size());
      for (size_t row = 0; row < counted.size(); ++row) {
        column.tally[groups_[row]] += counted[row] == kNoGroup ? 1 : 0;
      }
    }
  }
}

void GroupTable::merge(const GroupBatch& batch) {
  const size_t count = batch.size();
  find_groups_of(batch.keys, count);
  if (columns_.empty()) return;
  for (size_t i = 0; i < count; ++i) rows_[groups_[i]] += batch.rows.keys[i];
  for (size_t measure = 0; measure < columns_.size(); ++measure) {
    Column& column = columns_[measure];
    if (column.accumulator) {
      column.accumulator->merge(groups_, batch.states[measure]);
      continue;
    }
    const Buffer<int64_t>& tally = batch.states[measure][1].keys;
    if (std::count(tally.begin(), tally.end(), 0) == std::ssize(tally)) continue;
    grow_states(column.tally, rows_.size());
    for (size_t i = 0; i < count; ++i) column.tally[groups_[i]] += tally[i];
  }
}

void GroupTable::count_distinct(size_t measure, std::span<const Vector> keys, size_t count) {
  find_groups_of(keys, count);
  Buffer<int64_t>& tally = columns_[measure].tally;
  grow_states(tally, rows_.size());
  for (const GroupId group : groups_) ++tally[group];
}

void GroupTable::shape(GroupBatch& batch, size_t count) const {
  batch.keys.resize(layout_->keys.size());
  batch.states.resize(columns_.size());
  for (size_t i = 0; i < columns_.size(); ++i) {
    batch.states[i].resize(columns_[i].accumulator ? columns_[i].accumulator->width() : 2);
  }
  each_vector(batch, [count](Vector& vector) {
    vector.reset(count);
    std::fill_n(vector.keys.data(), count, 0);
  });
}

void GroupTable::read(std::span<const GroupId> groups, GroupBatch& batch) const {
  shape(batch, groups.size());
  keys_.read(groups, batch.keys);
  if (columns_.empty()) return;
  for (size_t i = 0; i < groups.size(); ++i) batch.rows.keys[i] = rows_[groups[i]];
  for (size_t measure = 0; measure < columns_.size(); ++measure) {
    const Column& column = columns_[measure];
    std::vector<Vector>& state = batch.states[measure];
    if (column.accumulator) {
      column.accumulator->read(groups, state);
      continue;
    }
    for (size_t i = 0; !column.tally.empty() && i < groups.size(); ++i) {
      state[1].keys[i] = column.tally[groups[i]];
    }
  }
}

void GroupBatch::finish_counts(std::span<const Measure> measures) {
  for (size_t i = 0; i < measures.size(); ++i) {
    const Kind kind = measures[i].kind;
    if (kind != Kind::Count && kind != Kind::CountDistinct) continue;
    for (size_t row = 0; row < size(); ++row) {
      const int64_t tally = states[i][1].keys[row];
      states[i][0].keys[row] = kind == Kind::Count ? rows.keys[row] - tally : tally;
    }
  }
}

bool GroupTable::read_next(GroupId& next, GroupBatch& batch) const {
  if (next > size()) return false;
  std::array<GroupId, kBatchRows> groups;
  const size_t count = std::min<size_t>(kBatchRows, size() + 1 - next);
  std::iota(groups.begin(), groups.begin() + count, next);
  read({groups.data(), count}, batch);
  next += count;
  return true;
}

}  // namespace raw_fdw
