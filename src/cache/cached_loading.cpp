// The part of CachedFile that concerns the native tables.

#include <algorithm>
#include <mutex>

#include "base/checksum.h"
#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {
namespace {

using shared::Column;
using shared::FileEntry;
using shared::Slot;

/// The shape with this hash. If there is none, the lightest makes way.
size_t place_of_shape(FileEntry& file, uint32_t hash, Tick now) {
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
  for (Column& column : file.columns.span()) {
    column.costs.read_by &= others;
    column.costs.computed_by &= others;
  }
  return shape - shapes.begin();
}

}  // namespace

bool CachedFile::note_query(std::span<const uint32_t> columns, std::span<const uint32_t> computed) {
  constexpr uint32_t kQueriesPerPlan = 64;
  if (entry_ == nullptr || columns.empty()) return false;
  uint64_t hash = 0;
  for (const uint32_t column : columns) hash = mix_hash(hash, column);

  const std::lock_guard lock(*store_);
  if (entry_->dropped || store_->use_column(*entry_, columns.back()) == nullptr) return false;
  const size_t place = place_of_shape(*entry_, static_cast<uint32_t>(hash), tick_);
  QueryShape& shape = entry_->costs.shapes.at(place);
  shape.weight = static_cast<float>(shape.weight_at(tick_) + 1);
  shape.last = std::max(shape.last, tick_);
  ++shape.queries;

  const auto bit = static_cast<ShapeSet>(1U << place);
  bool misses = false;
  for (const uint32_t number : columns) {
    Column& column = *entry_->column(number);
    column.costs.read_by |= bit;
    misses |= column.native_chunks < directory_->chunks_with_rows;
  }
  for (const uint32_t number : computed) entry_->column(number)->costs.computed_by |= bit;
  return misses && (std::has_single_bit(shape.queries) || shape.queries % kQueriesPerPlan == 0);
}

void CachedFile::note_costs(const DecodingCosts& costs) {
  if (entry_ == nullptr || costs.rows == 0) return;
  const std::lock_guard lock(*store_);
  if (entry_->dropped) return;
  // A short last chunk is mostly overhead.
  const bool typical = 2 * uint64_t{costs.rows} * directory_->chunks_with_rows >= directory_->rows;
  const auto note = [typical](float& mean, double sample) {
    constexpr double kOutlier = 3;  // A thread that has lost its core measures any time.
    if (typical || mean < 0)
      mean = blend(mean, mean > 0 ? std::min(sample, kOutlier * mean) : sample);
  };
  if (costs.bytes != 0) {
    note(entry_->costs.read_nanos, costs.read / static_cast<double>(costs.bytes));
    note(entry_->costs.tokenize_nanos, costs.tokenize / static_cast<double>(costs.bytes));
  }
  for (const DecodingCosts::Column& measured : costs.columns) {
    Column* column = store_->use_column(*entry_, measured.number);
    if (column == nullptr) return;
    note(column->costs.parse_nanos, measured.parse / costs.rows);
    note(column->costs.row_bytes, static_cast<double>(measured.bytes) / costs.rows);
  }
}

LoadStatistics CachedFile::load_statistics() const {
  if (entry_ == nullptr) return {};
  const std::lock_guard lock(*store_);
  LoadStatistics statistics{.file = entry_->costs, .columns = {}};
  statistics.columns.reserve(entry_->columns.size);
  for (const Column& column : entry_->columns.span()) statistics.columns.push_back(column.costs);
  return statistics;
}

void CachedFile::restore_statistics(const LoadStatistics& statistics) {
  if (entry_ == nullptr) return;
  const std::lock_guard lock(*store_);
  const auto& shapes = entry_->costs.shapes;
  if (entry_->dropped || std::any_of(shapes.begin(), shapes.end(),
                                     [](const QueryShape& shape) { return shape.queries != 0; })) {
    return;
  }
  entry_->costs = statistics.file;
  for (uint32_t number = 0; number < statistics.columns.size(); ++number) {
    if (Column* column = store_->use_column(*entry_, number)) {
      column->costs = statistics.columns[number];
    }
  }
}

void CachedFile::keep_native(ChunkId chunk, uint32_t column, const NativeSegment& segment,
                             const ZoneMap* zone) {
  const std::lock_guard lock(*store_);
  shared::Chunk* found = entry_->chunk(chunk);
  Slot* slot = found != nullptr ? store_->use_slot(*found, column, kNever) : nullptr;
  if (slot == nullptr) return;
  entry_->set_native(*slot, segment);
  if (zone != nullptr) entry_->set_zone(*slot, *zone);
}

void CachedFile::note_damage(ChunkId chunk, uint32_t column, uint64_t blob) {
  const std::lock_guard lock(*store_);
  Slot* slot = entry_->slot(chunk, column);
  if (slot == nullptr || slot->native.blob != blob) return;
  entry_->set_native(*slot, {.blob = blob, .damaged = true});
}

void CachedFile::forget_native(uint32_t column) {
  if (entry_ == nullptr) return;
  const std::lock_guard lock(*store_);
  for (const shared::NamedChunk& named : entry_->chunks.span()) {
    if (Slot* slot = named.chunk->find(column)) entry_->set_native(*slot, {});
  }
}

}  // namespace raw_fdw
