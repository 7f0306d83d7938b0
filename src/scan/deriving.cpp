// The part of ColumnLoader that makes derived columns from their sources.

#include <algorithm>
#include <numeric>

#include "derived/deriver.h"
#include "scan/column_loader.h"
#include "tuner/conversion_policy.h"

namespace raw_fdw {

void ColumnLoader::look_up_source(ChunkTask& task, const ColumnTarget& target) {
  const Table& table = task.file->table;
  const Derivation& derivation = *table.derivation(target.column);
  derived_targets_.push_back(target);
  look_up(task, {&derivation.source, 1});
  // A source is often most of the file, and would crowd out the small columns that replace it. But
  // a search is likely to come again with other constants, and then needs the source.
  if (table.is_cacheable(target.column) && !derivation.is_search())
    task.blocks[derivation.source].is_transient = true;
}

bool ColumnLoader::derives_whole_from(const ChunkTask& task, uint32_t source,
                                      size_t wanted_rows) const {
  const Table& table = task.file->table;
  return task.state.id && std::ranges::any_of(derived_targets_, [&](const ColumnTarget& target) {
           return table.derivation(target.column)->source == source &&
                  table.is_cacheable(target.column) &&
                  !should_convert_part(fetch_cost(wanted_rows), task.chunk.extent.rows,
                                       task.blocks[target.column].cached.fetch_cost_so_far);
         });
}

void ColumnLoader::derive(ChunkTask& task, std::span<const RowIndex> wanted) {
  const Table& table = task.file->table;
  const auto source_of = [&table](const ColumnTarget& target) {
    return table.derivation(target.column)->source;
  };
  std::ranges::sort(derived_targets_, {}, source_of);
  for (std::span<const ColumnTarget> rest = derived_targets_; !rest.empty();) {
    const uint32_t source = source_of(rest.front());
    const size_t count = std::ranges::upper_bound(rest, source, {}, source_of) - rest.begin();
    derive_from(task, source, rest.first(count), wanted);
    rest = rest.subspan(count);
  }
  derived_targets_.clear();
}

void ColumnLoader::derive_from(ChunkTask& task, uint32_t source,
                               std::span<const ColumnTarget> targets,
                               std::span<const RowIndex> wanted) {
  const Table& table = task.file->table;
  const ChunkColumn& texts = task.chunk.columns[source];
  std::vector<DerivedTarget> derived;
  for (const ColumnTarget& target : targets) {
    derived.push_back({table.derivation(target.column), target.builder});
  }
  const bool has_all_rows = texts.segment.rows() == task.chunk.extent.rows;
  const bool is_whole =
      has_all_rows && (wanted.empty() || derives_whole_from(task, source, wanted.size()));
  rows_.resize(texts.segment.rows());
  std::iota(rows_.begin(), rows_.end(), 0);
  derive_columns(texts.segment, table.types[source].charset,
                 has_all_rows && !is_whole ? wanted : rows_, derived, cancellation_);

  const std::span<const RowIndex> rows = has_all_rows ? wanted : texts.fetched;
  for (const ColumnTarget& target : targets) {
    store_column(task, target, is_whole && table.is_cacheable(target.column));
    if (is_whole) {
      keep_column(task, target.column);
    } else {
      note_fetched(task, target.column, rows, fetch_cost(rows.size()));
    }
  }
}

}  // namespace raw_fdw
