#include "engine/sort/sorted_groups.h"

namespace raw_fdw {
namespace {

bool values_differ(Domain domain, const Vector& a, size_t i, const Vector& b, size_t j) {
  const bool is_null = a.state(i) == RowState::Null;
  if (is_null || b.state(j) == RowState::Null) return is_null != (b.state(j) == RowState::Null);
  if (domain == Domain::String) return a.string(i) != b.string(j);
  return compare_values(domain, nullptr, a, i, b, j) != 0;
}

/// Raises the mark of each row but the first to `mark`, if its value is not that of the row before.
void mark_changes(Domain domain, const Vector& values, int64_t mark, int64_t* __restrict marks) {
  const int64_t* keys = values.keys.data();
  const size_t size = values.size;
  const bool are_keys_unique =
      domain == Domain::String ? values.growing_dictionary != nullptr : domain != Domain::Float;
  if (values.states.empty() && are_keys_unique) {
    for (size_t row = 1; row < size; ++row) {
      marks[row] = std::max(marks[row], keys[row] != keys[row - 1] ? mark : 0);
    }
    return;
  }
  const bool equal_keys_suffice = values.states.empty() && values.strings.empty();
  for (size_t row = 1; row < size; ++row) {
    if (equal_keys_suffice && keys[row] == keys[row - 1]) continue;
    if (marks[row] < mark && values_differ(domain, values, row - 1, values, row)) marks[row] = mark;
  }
}

}  // namespace

SortedGroups::SortedGroups(size_t columns, const RowOrder& order, Workspace& workspace)
    : columns_(columns), order_(order), rows_(columns + 1, workspace), last_row_(columns, false) {}

void SortedGroups::mark_boundaries(const Batch& batch) {
  boundaries_.reset(batch.size);
  int64_t* marks = boundaries_.keys.data();
  std::fill_n(marks, batch.size, static_cast<int64_t>(Boundary::None));
  if (last_row_.size() == 0) marks[0] = static_cast<int64_t>(Boundary::Group);
  const Batch& before = last_row_.batch();
  for (size_t i = 0; i < order_.keys.size(); ++i) {
    const SortKey& key = order_.keys[i];
    const Vector& values = *batch.columns[key.source];
    const auto mark =
        static_cast<int64_t>(i < order_.group_keys ? Boundary::Group : Boundary::Peers);
    if (marks[0] < mark && values_differ(key.domain, *before.columns[key.source], 0, values, 0)) {
      marks[0] = mark;
    }
    mark_changes(key.domain, values, mark, marks);
  }
  const auto last = static_cast<RowIndex>(batch.size - 1);
  last_row_.clear();
  last_row_.append(batch, {&last, 1});
}

void SortedGroups::add(const Batch& batch, Task& task) {
  mark_boundaries(batch);
  vectors_.assign(batch.columns.begin(), batch.columns.begin() + columns_);
  vectors_.push_back(&boundaries_);
  const uint64_t first = rows_.size();
  rows_.append({.size = batch.size, .columns = vectors_, .ids = batch.ids}, task);

  const uint64_t readable = rows_.readable_rows();
  if (last_group_ <= readable) complete_ = last_group_;
  for (size_t row = 0; row < batch.size; ++row) {
    if (boundaries_.keys[row] != static_cast<int64_t>(Boundary::Group)) continue;
    last_group_ = first + row;
    if (last_group_ <= readable) complete_ = last_group_;
  }
}

void SortedGroups::end() {
  rows_.close();
  complete_ = rows_.size();
}

uint64_t SortedGroups::clear() {
  rows_.clear();
  last_row_.clear();
  return complete_ = last_group_ = rows_.size();
}

uint64_t SortedGroups::end_of(Boundary unit, uint64_t position, RowStore::Cursor& cursor,
                              const Cancellation& cancellation) const {
  for (++position; position < complete_;) {
    const size_t first = cursor.seek(position, cancellation);
    const Buffer<int64_t>& marks = cursor.column(columns_).keys;
    const int64_t* found = std::find_if(marks.begin() + first, marks.end(), [unit](int64_t mark) {
      return mark >= static_cast<int64_t>(unit);
    });
    position += found - (marks.begin() + first);
    if (found != marks.end()) break;
  }
  return position;
}

}  // namespace raw_fdw
