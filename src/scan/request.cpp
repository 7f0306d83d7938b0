#include "scan/request.h"

#include <algorithm>

namespace raw_fdw {
namespace {

/// The columns that the scan's threads work on, with virtual ones.
std::vector<uint32_t> tested_columns(const Table& table, const ScanRequest& request) {
  std::vector<uint32_t> columns = request.filter.columns();
  if (request.pipeline != nullptr) {
    for (const uint32_t column : request.pipeline->columns()) columns.push_back(column);
  }
  if (table.screen) columns.push_back(*table.screen);
  return columns;
}

/// Leaves out the virtual columns, replaces derived ones by their sources, and sorts the result.
std::vector<uint32_t> from_file(const Table& table, std::vector<uint32_t> columns) {
  for (uint32_t& column : columns) column = table.source_column(column);
  std::erase_if(columns,
                [&table](uint32_t column) { return table.virtual_column(column) != nullptr; });
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

/// Whether one of `columns` is in neither `a` nor `b`, which ascend.
bool adds_column(const std::vector<uint32_t>& columns, const std::vector<uint32_t>& a,
                 const std::vector<uint32_t>& b = {}) {
  return std::any_of(columns.begin(), columns.end(), [&](uint32_t column) {
    return !std::binary_search(a.begin(), a.end(), column) &&
           !std::binary_search(b.begin(), b.end(), column);
  });
}

}  // namespace

std::vector<uint32_t> ScanRequest::computed_columns(const Table& table) const {
  return from_file(table, tested_columns(table, *this));
}

std::vector<uint32_t> ScanRequest::needed_columns(const Table& table) const {
  std::vector<uint32_t> columns = tested_columns(table, *this);
  columns.insert(columns.end(), outputs.begin(), outputs.end());
  return from_file(table, std::move(columns));
}

bool ScanRequest::counts_rows(const Table& table) const {
  const auto any_counts = [&table](const std::vector<uint32_t>& columns) {
    return std::ranges::any_of(columns, [&](uint32_t column) { return table.counts_rows(column); });
  };
  return any_counts(tested_columns(table, *this)) || any_counts(outputs) ||
         any_counts(recheck_columns);
}

StageColumns::StageColumns(const ScanRequest& request)
    : filter(request.filter.columns()),
      pipeline(request.pipeline != nullptr ? request.pipeline->columns() : std::vector<uint32_t>()),
      pipeline_needs_more(adds_column(pipeline, filter)),
      outputs_need_more(adds_column(request.outputs, filter, pipeline)) {}

}  // namespace raw_fdw
