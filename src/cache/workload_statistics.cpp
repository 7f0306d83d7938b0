#include "cache/workload_statistics.h"

#include <algorithm>
#include <bit>
#include <mutex>
#include <utility>

#include "base/checksum.h"
#include "cache/store.h"

namespace raw_fdw {
namespace {

/// Locks the file's entry. First it gives the entry `count` columns, as far as there is room.
std::unique_lock<SharedMemoryMutex> lock_with_columns(const shared::EntryRef& file, size_t count) {
  std::unique_lock entry_lock(file.entry->mutex);
  if (file.entry->columns.size < count && !file.entry->dropped) {
    // Adding columns needs the store's mutex, which comes first in the lock order.
    entry_lock.unlock();
    const std::lock_guard store_lock(*file.store);
    if (!file.entry->dropped) file.store->grow_columns(*file.entry, count);
    entry_lock.lock();
  }
  return entry_lock;
}

/// Returns the position of the shape with this hash. A new shape replaces the one of least weight.
size_t find_or_add_shape(shared::FileEntry& file, uint32_t hash, Tick now) {
  auto& shapes = file.costs.shapes;
  auto* shape = std::find_if(shapes.begin(), shapes.end(), [hash](const QueryShape& other) {
    return other.hash == hash && other.queries != 0;
  });
  if (shape != shapes.end()) return shape - shapes.begin();
  shape = std::min_element(shapes.begin(), shapes.end(), [now](const auto& a, const auto& b) {
    return a.weight_at(now) < b.weight_at(now);
  });
  *shape = {.hash = hash};
  const auto others = static_cast<ShapeSet>(~(1U << (shape - shapes.begin())));
  for (shared::Column& column : file.columns.span()) {
    column.costs.read_by &= others;
    column.costs.computed_by &= others;
  }
  return shape - shapes.begin();
}

}  // namespace

std::optional<Workload> WorkloadStatistics::update_column(
    uint32_t column, const std::function<void(Workload&)>& update) const {
  const std::lock_guard lock(file_.entry->mutex);
  shared::Column* found = file_.entry->column(column);
  if (found == nullptr) return std::nullopt;
  update(found->workload);
  return found->workload;
}

void WorkloadStatistics::update_chunks(
    uint32_t column, std::span<const ChunkId> ids,
    const std::function<void(size_t, ChunkUsage&)>& update) const {
  if (ids.empty()) return;
  shared::for_each_locked(file_.entry->mutex, ids.size(), [&](size_t i) {
    if (shared::Slot* slot = file_.entry->slot(ids[i], column)) update(i, slot->usage);
  });
}

Nanos WorkloadStatistics::take_credit() const {
  const std::lock_guard lock(file_.entry->mutex);
  return std::exchange(file_.entry->credit, 0);
}

void WorkloadStatistics::add_credit(Nanos time) const {
  const std::lock_guard lock(file_.entry->mutex);
  file_.entry->credit += time;
}

bool WorkloadStatistics::note_interest() const {
  if (file_.entry == nullptr) return false;
  shared::FileEntry& entry = *file_.entry;
  const std::lock_guard lock(entry.mutex);
  entry.since_query = {};
  entry.unread_versions = 0;
  const std::optional<Stopwatch>& watched = entry.since_watched;
  if (++entry.queries < 2 || file_.directory->bytes < kLeastWatchedBytes ||
      (watched && watched->elapsed() < kWatchTime / 2))
    return false;
  entry.since_watched.emplace();
  return true;
}

bool WorkloadStatistics::note_query(std::span<const uint32_t> columns,
                                    std::span<const uint32_t> computed) const {
  constexpr uint32_t kQueriesPerPlan = 64;
  if (file_.entry == nullptr || columns.empty()) return false;
  uint64_t hash = 0;
  for (const uint32_t column : columns) hash = mix_hash(hash, column);

  shared::FileEntry& entry = *file_.entry;
  const auto lock = lock_with_columns(file_, size_t{columns.back()} + 1);
  const std::span<shared::Column> known = entry.columns.span();
  if (columns.back() >= known.size()) return false;
  const size_t position = find_or_add_shape(entry, static_cast<uint32_t>(hash), file_.tick);
  QueryShape& shape = entry.costs.shapes.at(position);
  shape.weight = static_cast<float>(shape.weight_at(file_.tick) + 1);
  shape.last = std::max(shape.last, file_.tick);
  ++shape.queries;

  const auto bit = static_cast<ShapeSet>(1U << position);
  bool any_unstored = false;
  for (const uint32_t number : columns) {
    known[number].costs.read_by |= bit;
    any_unstored |= known[number].native_chunks < file_.directory->chunks_with_rows;
  }
  for (const uint32_t number : computed) known[number].costs.computed_by |= bit;
  return any_unstored &&
         (std::has_single_bit(shape.queries) || shape.queries % kQueriesPerPlan == 0);
}

void WorkloadStatistics::note_costs(const DecodingCosts& costs) const {
  if (file_.entry == nullptr || costs.rows == 0) return;
  size_t column_count = 0;
  for (const DecodingCosts::Column& measured : costs.columns)
    column_count = std::max(column_count, size_t{measured.number} + 1);

  shared::FileEntry& entry = *file_.entry;
  const auto lock = lock_with_columns(file_, column_count);
  if (entry.dropped) return;
  // The time of a short last chunk is mostly overhead.
  const bool typical =
      2 * uint64_t{costs.rows} * file_.directory->chunks_with_rows >= file_.directory->rows;
  const auto note = [typical](float& mean, double sample) {
    constexpr double kOutlier = 3;  // A thread that has lost its core can measure any time.
    if (typical || mean < 0)
      mean = blend(mean, mean > 0 ? std::min(sample, kOutlier * mean) : sample);
  };
  if (costs.bytes != 0) {
    note(entry.costs.read_nanos, costs.read / static_cast<double>(costs.bytes));
    note(entry.costs.tokenize_nanos, costs.tokenize / static_cast<double>(costs.bytes));
  }
  for (const DecodingCosts::Column& measured : costs.columns) {
    shared::Column* column = entry.column(measured.number);
    if (column == nullptr) continue;
    note(column->costs.parse_nanos, measured.parse / costs.rows);
    note(column->costs.row_bytes, static_cast<double>(measured.bytes) / costs.rows);
  }
}

CostStatistics WorkloadStatistics::cost_statistics() const {
  if (file_.entry == nullptr) return {};
  const std::lock_guard lock(file_.entry->mutex);
  CostStatistics statistics{.file = file_.entry->costs, .columns = {}};
  statistics.columns.reserve(file_.entry->columns.size);
  for (const shared::Column& column : file_.entry->columns.span())
    statistics.columns.push_back(column.costs);
  return statistics;
}

void WorkloadStatistics::restore_statistics(const CostStatistics& statistics) const {
  if (file_.entry == nullptr) return;
  shared::FileEntry& entry = *file_.entry;
  const auto lock = lock_with_columns(file_, statistics.columns.size());
  const auto has_queries = [](const QueryShape& shape) { return shape.queries != 0; };
  if (entry.dropped || std::ranges::any_of(entry.costs.shapes, has_queries)) return;
  entry.costs = statistics.file;
  for (uint32_t number = 0; number < statistics.columns.size(); ++number) {
    if (shared::Column* column = entry.column(number)) column->costs = statistics.columns[number];
  }
}

}  // namespace raw_fdw
