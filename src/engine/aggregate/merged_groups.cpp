#include "engine/aggregate/merged_groups.h"

#include <algorithm>
#include <new>

#include "base/spin.h"

namespace raw_fdw {

MergedGroups::MergedGroups(const AggregationLayout& layout, size_t memory_limit, SpillSpace& space)
    : layout_(layout), memory_limit_(memory_limit) {
  for (const TableLayout& table : layout.tables) tables_.emplace_back(table, 0, space);
  share_memory();
}

void MergedGroups::share_memory() {
  for (SpillingTable& table : tables_) table.set_memory_limit(memory_limit_ / tables_.size());
}

void MergedGroups::set_in_use(bool in_use) {
  const std::lock_guard lock(mutex_);
  if (is_torn_) throw std::bad_alloc();
  in_use_ = in_use;
  share_memory();
}

template <typename Change>
bool MergedGroups::try_to(Change change) {
  constexpr Nanos kBatchTime = 50'000;
  std::unique_lock lock(mutex_, std::defer_lock);
  if (!spin_until([&lock] { return lock.try_lock(); }, kBatchTime)) lock.lock();
  if (in_use_ || is_torn_) return false;
  share_memory();
  if (std::ranges::any_of(tables_, &SpillingTable::is_full)) return false;
  is_torn_ = true;
  change();
  is_torn_ = false;
  return true;
}

bool MergedGroups::try_add(RowBatch batch, Buffer<uint8_t>& scratch) {
  // Each thread numbers dictionaries in its own way.
  if (std::ranges::any_of(batch.inputs, [](auto* input) { return input->dictionary_id != 0; }))
    batch.code_map_entries = 0;
  return try_to([&] {
    layout_.add(
        batch, [this](size_t table) -> GroupTable& { return tables_[table].for_update(); },
        scratch);
  });
}

bool MergedGroups::try_merge(size_t table, const GroupBatch& groups) {
  return try_to([&] { tables_[table].for_update().merge(groups); });
}

size_t MergedGroups::peak_memory() const {
  size_t bytes = 0;
  for (const SpillingTable& table : tables_) bytes += table.peak_memory();
  return bytes;
}

uint64_t MergedGroups::spilled_bytes() const {
  uint64_t bytes = 0;
  for (const SpillingTable& table : tables_) bytes += table.spilled_bytes();
  return bytes;
}

}  // namespace raw_fdw
