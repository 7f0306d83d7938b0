// The part of Cache and Store that gives numbers to derived columns.

#include "cache/derived_columns.h"

#include <algorithm>
#include <cstring>
#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {
namespace shared {

DerivedColumn* Store::add_derived_column(const DefinitionKey& key, ColumnRange range,
                                         std::string_view derivation) {
  constexpr size_t kShareOfArena = 64;
  constexpr size_t kMostColumns = 1024;  // The list is searched under the store's mutex.
  const auto drop_oldest = [this](auto is_candidate) {
    const auto oldest = std::ranges::find_if(derived_columns_, [&](const DerivedColumn& column) {
      return column.leases == 0 && is_candidate(column);
    });
    return oldest != derived_columns_.end() && (drop(*oldest), true);
  };
  const auto is_rival = [&](const DerivedColumn& column) {
    return column.key == key && column.number - range.first < range.count;
  };
  const auto first_free = [&] {
    uint64_t taken = 0;
    for (const DerivedColumn& column : derived_columns_)
      taken |= is_rival(column) ? uint64_t{1} << (column.number - range.first) : 0;
    return static_cast<uint32_t>(std::countr_one(taken));
  };

  const size_t bytes = sizeof(DerivedColumn) + derivation.size();
  const size_t limit = arena_->size() / kShareOfArena;
  if (bytes > limit / 8 || (first_free() == range.count && !drop_oldest(is_rival))) return nullptr;
  while (derived_bytes_ + bytes > limit || derived_columns_.size() >= kMostColumns) {
    if (!drop_oldest([](const DerivedColumn& /*column*/) { return true; })) return nullptr;
  }
  void* memory = allocate_metadata(bytes);
  if (memory == nullptr) return nullptr;
  auto* column = new (memory) DerivedColumn();
  column->key = key;
  column->number = range.first + first_free();
  column->derivation_bytes = derivation.size();
  derivation.copy(static_cast<char*>(memory) + sizeof(DerivedColumn), derivation.size());
  derived_bytes_ += bytes;
  derived_columns_.push_back(*column);
  return column;
}

void Store::drop(DerivedColumn& column) {
  const TableId table = column.key.table;
  for (auto file = files_by_table_.lower_bound({table, 0});
       file != files_by_table_.end() && file->key.table == table; ++file) {
    if (file->key.definition == column.key.definition) clear_column(*file, column.number);
  }
  derived_bytes_ -= sizeof(DerivedColumn) + column.derivation_bytes;
  derived_columns_.erase(derived_columns_.iterator_to(column));
  arena_->free(&column);
}

void Store::clear_column(FileEntry& file, uint32_t number) {
  Column* column = file.column(number);
  if (column == nullptr) return;
  const std::lock_guard entry_lock(file.mutex);
  for (const ChunkById& known : file.chunks.span()) {
    Slot* slot = known.chunk->find(number);
    if (slot == nullptr) continue;
    if (slot->block) remove(*slot->block);
    if (slot->partitions) remove(*slot->partitions);
    *slot = {.number = number};
  }
  for (IndexPair& pair : column->indexes) {
    while (pair.current) remove(*pair.current);
  }
  if (column->sketch) {
    arena_->free(column->sketch.get());
    --file.sketches;
    --sketches_;
  }
  *column = {};
}

}  // namespace shared

DerivedColumnLease::DerivedColumnLease(shared::Store& store, shared::DerivedColumn& column)
    : store_(store), column_(column) {
  ++column.leases;
}

DerivedColumnLease::~DerivedColumnLease() {
  const std::lock_guard lock(store_);
  --column_.leases;
}

uint32_t DerivedColumnLease::column() const { return column_.number; }

std::string_view DerivedColumnLease::derivation() const { return column_.derivation(); }

DerivedColumnRef Cache::lease_derived_column(const DefinitionKey& key, ColumnRange range,
                                             std::string_view derivation) {
  const std::lock_guard lock(*store_);
  auto& columns = store_->derived_columns();
  const auto found = std::find_if(columns.rbegin(), columns.rend(), [&](const auto& column) {
    return column.key == key && column.derivation() == derivation;
  });
  shared::DerivedColumn* column =
      found != columns.rend() ? &*found : store_->add_derived_column(key, range, derivation);
  if (column == nullptr) return nullptr;
  columns.splice(columns.end(), columns, columns.iterator_to(*column));
  return std::make_shared<DerivedColumnLease>(*store_, *column);
}

std::vector<DerivedColumnRef> Cache::derived_columns(const DefinitionKey& key) const {
  std::vector<DerivedColumnRef> leases;  // After an exception, they must end without the mutex.
  const std::lock_guard lock(*store_);
  for (shared::DerivedColumn& column : store_->derived_columns()) {
    if (column.key != key) continue;
    DerivedColumnRef& lease = leases.emplace_back();
    lease = std::make_shared<DerivedColumnLease>(*store_, column);
  }
  return leases;
}

void Cache::forget_derived_columns(TableId table) {
  const std::lock_guard lock(*store_);
  auto& columns = store_->derived_columns();
  for (auto next = columns.begin(); next != columns.end();) {
    shared::DerivedColumn& column = *next++;
    if (column.key.table == table && column.leases == 0) store_->drop(column);
  }
}

}  // namespace raw_fdw
