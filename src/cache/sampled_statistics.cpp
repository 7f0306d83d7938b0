// The part of Cache and Store that keeps the statistics which were sampled for the planner.

#include <algorithm>
#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {
namespace shared {

SampledColumn* Store::add_sampled_column(const SampleKey& key, size_t values) {
  constexpr size_t kShareOfArena = 32;
  constexpr size_t kMostColumns = 1024;  // The list is searched under the store's mutex.
  const size_t bytes = SampledColumn::bytes_for(values);
  const size_t limit = arena_->size() / kShareOfArena;
  if (bytes > limit) return nullptr;
  while (sampled_bytes_ + bytes > limit || sampled_columns_.size() >= kMostColumns) {
    drop(sampled_columns_.front());
  }
  void* memory = allocate_metadata(bytes);
  if (memory == nullptr) return nullptr;
  auto* column = new (memory) SampledColumn();
  column->key = key;
  column->value_count = values;
  sampled_bytes_ += bytes;
  sampled_columns_.push_back(*column);
  return column;
}

void Store::drop(SampledColumn& column) {
  sampled_bytes_ -= SampledColumn::bytes_for(column.value_count);
  sampled_columns_.erase(sampled_columns_.iterator_to(column));
  arena_->free(&column);
}

}  // namespace shared

namespace {

template <typename Predicate>
void drop_sampled_columns(shared::Store& store, Predicate is_dropped) {
  auto& columns = store.sampled_columns();
  for (auto next = columns.begin(); next != columns.end();) {
    shared::SampledColumn& column = *next++;
    if (is_dropped(column.key)) store.drop(column);
  }
}

}  // namespace

std::optional<ColumnStatistics> Cache::sampled_statistics(const SampleKey& key) {
  const std::lock_guard lock(*store_);
  auto& columns = store_->sampled_columns();
  const auto found = std::find_if(columns.rbegin(), columns.rend(),
                                  [&key](const auto& column) { return column.key == key; });
  if (found == columns.rend()) return std::nullopt;
  shared::SampledColumn& column = *found;
  columns.erase(columns.iterator_to(column));
  columns.push_back(column);
  return ColumnStatistics{column.counts, {column.values().begin(), column.values().end()}};
}

void Cache::keep_sampled_statistics(const SampleKey& key, const ColumnStatistics& statistics) {
  const std::lock_guard lock(*store_);
  drop_sampled_columns(*store_, [&key](const SampleKey& other) {
    return other.table == key.table && other.column == key.column;
  });
  if (shared::SampledColumn* column = store_->add_sampled_column(key, statistics.values.size())) {
    column->counts = statistics;
    std::uninitialized_copy(statistics.values.begin(), statistics.values.end(),
                            column->values().begin());
  }
}

void Cache::forget_sampled_statistics(TableId table) {
  const std::lock_guard lock(*store_);
  drop_sampled_columns(*store_, [table](const SampleKey& key) { return key.table == table; });
}

std::vector<TableId> Cache::sampled_tables() const {
  std::vector<TableId> tables;
  const std::lock_guard lock(*store_);
  for (const shared::SampledColumn& column : store_->sampled_columns()) {
    if (tables.empty() || tables.back() != column.key.table) tables.push_back(column.key.table);
  }
  return tables;
}

}  // namespace raw_fdw
