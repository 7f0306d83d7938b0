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

  /// All of them, or of very many an even choice, in the order of their paths.
  std::vector<File> files{};
  size_t file_count = 0;
  double rows = 0;  ///< An estimate.

  /// SampleKey::contents. A file that only grows keeps it until it has grown by about a sixteenth.
  uint64_t contents_hash(const Table& table) const;
};

/// Statistics of `columns`, which ascend, from some ten thousand rows: short stretches from all
/// over the files, the starts of those that can only be read in order, or all of a small table. The
/// same files give the same result. Files and records that cannot be read are passed over, since
/// the scan will report them.
std::vector<ColumnStatistics> sample_table(const Table& table, const TableExtent& extent,
                                           std::span<const uint32_t> columns,
                                           const DecoderSettings& settings,
                                           const Cancellation& cancellation);

/// The rows of one file: from what is `known` of it if that is most of it, and otherwise from a
/// look at a few of its parts.
double estimate_rows(const ColumnSource& source, const std::optional<FileSummary>& known,
                     Backend& backend);

}  // namespace raw_fdw
