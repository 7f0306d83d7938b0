#include "scan/outline_filter.h"

#include <algorithm>
#include <numeric>

namespace raw_fdw {
namespace {

/// The bounds of one of the filter's columns, page by page.
struct BoundedColumn {
  uint32_t column;
  std::vector<PageBounds> pages;
  size_t current = 0;

  const PageBounds& page() const { return pages[current]; }
};

bool is_stored_column(const Table& table, uint32_t column) {
  return column < table.base_columns() && column != table.screen &&
         table.virtual_column(column) == nullptr;
}

/// A chunk that was cut without the outline may lie in several row groups.
std::optional<size_t> only_group_of(const Outline& outline, const ChunkExtent& chunk) {
  const size_t group = outline.group_at(chunk.begin);
  return chunk.end <= outline.group_begin(group + 1) ? std::optional(group) : std::nullopt;
}

/// Whether no row can pass that lies in the current page of every column.
bool rules_out_pages(std::span<const BoundedColumn> columns, const Filter& filter,
                     std::span<const ValueTest> tests) {
  const auto bounds_of = [columns](uint32_t number) {
    const auto found = std::ranges::find(columns, number, &BoundedColumn::column);
    return found != columns.end() ? &found->page().bounds : nullptr;
  };
  const auto fails = [&](const ValueTest& test) {
    const StatedBounds* bounds = bounds_of(test.column);
    return bounds != nullptr && bounds->excludes(*test.values);
  };
  return std::ranges::any_of(tests, fails) || filter.match_zones([&](uint32_t number) {
    const StatedBounds* bounds = bounds_of(number);
    return bounds != nullptr ? std::optional(bounds->zone()) : std::nullopt;
  }) == ZoneMatch::None;
}

/// Lists the rows that the pages' bounds leave. Each column's pages end at other rows.
void select_by_pages(std::span<BoundedColumn> columns, const Filter& filter,
                     std::span<const ValueTest> tests, uint32_t rows, Buffer<RowIndex>& selected) {
  for (uint32_t begin = 0, end = 0; begin < rows; begin = end) {
    end = rows;
    for (BoundedColumn& column : columns) {
      if (column.page().end_row <= begin) ++column.current;
      end = std::min(end, column.page().end_row);
    }
    if (rules_out_pages(columns, filter, tests)) continue;
    RowIndex* numbers = selected.extend(end - begin);
    std::iota(numbers, numbers + (end - begin), begin);
  }
}

}  // namespace

std::optional<ZoneMap> stated_zone(const ChunkTask& task, uint32_t column,
                                   const Cancellation& cancellation) {
  const Table& table = task.file->table;
  if (!is_stored_column(table, column)) return std::nullopt;
  const Outline* outline = task.file->source->outline(cancellation);
  const std::optional<size_t> group =
      outline != nullptr ? only_group_of(*outline, task.chunk.extent) : std::nullopt;
  if (!group) return std::nullopt;
  return outline->group_bounds(*group, column, table.types[column]).zone();
}

bool narrow_by_outline(ChunkTask& task, const Filter& filter, const Cancellation& cancellation) {
  const Table& table = task.file->table;
  const ChunkExtent& chunk = task.chunk.extent;
  const Outline* outline = task.file->source->outline(cancellation);
  const std::optional<size_t> group =
      outline != nullptr ? only_group_of(*outline, chunk) : std::nullopt;
  if (!group) return false;
  std::vector<ValueTest> tests;
  filter.list_tests(tests);
  std::vector<BoundedColumn> columns;
  for (const uint32_t column : filter.columns()) {
    if (!is_stored_column(table, column)) continue;
    columns.push_back(
        {column, {{chunk.rows, outline->group_bounds(*group, column, table.types[column])}}});
  }
  Selection& selection = task.chunk.selection;
  selection.undecided.clear();
  if (rules_out_pages(columns, filter, tests)) return true;

  bool has_pages = false;
  for (BoundedColumn& bounded : columns) {
    std::vector<PageBounds> pages =
        outline->page_bounds(chunk, bounded.column, table.types[bounded.column], cancellation);
    has_pages |= !pages.empty();
    if (!pages.empty()) bounded.pages = std::move(pages);
  }
  if (has_pages) select_by_pages(columns, filter, tests, chunk.rows, selection.rows);
  if (has_pages && selection.rows.empty()) return true;

  const bool is_excluded = std::ranges::any_of(tests, [&](const ValueTest& test) {
    return is_stored_column(table, test.column) &&
           outline->filter_excludes(*group, test.column, table.types[test.column], *test.values,
                                    cancellation);
  });
  // Testing single rows is slower than testing all, so it takes a clear saving.
  const bool is_narrow = has_pages && 2 * selection.rows.size() <= chunk.rows;
  if (is_excluded || !is_narrow) selection.rows.clear();
  return is_excluded || is_narrow;
}

}  // namespace raw_fdw
