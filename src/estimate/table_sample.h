#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/backend.h"
#include "column/statistics.h"
#include "scan/table.h"

namespace raw_fdw {

/// A table's files as the planner has found them.
struct TableExtent {
  struct File {
    std::string path;
    FileVersion version;
  };

  /// The files in the order of their paths. If there are very many, this is an evenly spaced
  /// subset.
  std::vector<File> files{};
  size_t file_count = 0;
  double rows = 0;  ///< The estimated number of rows in all files.

  /// Returns the value for SampleKey::contents, which changes when the files do. For an append_only
  /// table, growth changes the hash only in steps of about a sixteenth of a file's size.
  uint64_t contents_hash(const Table& table) const;
};

/// Computes statistics for `columns`, which must ascend, from about ten thousand rows. The rows
/// come from short stretches all over the files, or from the start of a file that can only be read
/// in order. A small table is read whole. The same files always give the same result. Unreadable
/// files and records are skipped, since the scan will report them. For columnar files, see
/// stated_statistics().
std::vector<ColumnStatistics> sample_table(const Table& table, const TableExtent& extent,
                                           std::span<const uint32_t> columns,
                                           const DecoderSettings& settings,
                                           const Cancellation& cancellation);

/// Estimates the number of rows in one file. Uses the cache's summary `known` if it covers more
/// than half of the file, and otherwise asks the source.
double estimate_rows(const ColumnSource& source, const std::optional<FileSummary>& known,
                     Backend& backend);

}  // namespace raw_fdw
