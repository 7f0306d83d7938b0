#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "engine/filter.h"
#include "estimate/synopsis.h"
#include "scan/host.h"
#include "scan/request.h"

namespace raw_fdw {

/// The parts of a table's files from which raw_fdw.estimate draws its sample.
struct Population {
  std::vector<Synopsis::Part> parts{};
  uint64_t granule_bytes = 0;
  uint64_t table_bytes = 0;
  /// Whether the synopsis is of no use to other queries. That is so if `parts` leaves out files or
  /// chunks in which no row can pass the query's conditions, or a columnar file has not settled.
  bool is_for_one_query = false;
  /// Whether all needed columns are cached or in the native tables, so that a scan would read no
  /// file.
  bool is_cached = true;
  /// Whether a file is compressed or transcoded. This implies `is_cached`.
  bool has_stream = false;
};

/// Finds the population for a query that reads `columns`. `wants_file` says whether a file can have
/// rows for the query. Throws Unsampleable if the query needs row numbers, a program's output or an
/// uncached stream, all of which must be read from the start. It checks for interrupts, and so may
/// end the process.
Population find_population(const Table& table, std::span<const std::string> paths,
                           const Filter& filter, std::vector<uint32_t> columns,
                           const std::function<bool(const std::string&)>& wants_file,
                           const ScanSettings& settings, Cache cache, Host& host);

}  // namespace raw_fdw
