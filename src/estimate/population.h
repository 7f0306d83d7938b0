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

/// What an estimate has to sample of a table's files.
struct Population {
  std::vector<Synopsis::Part> parts{};
  uint64_t granule_bytes = 0;
  uint64_t table_bytes = 0;
  /// Whether it leaves out what is known to have no row that passes. Its synopsis then serves no
  /// other query.
  bool is_narrowed = false;
  /// Whether the cache has all the columns, so that a scan would read no file.
  bool is_cached = true;
  bool has_stream = false;  ///< Then it is cached.
};

/// `columns` are those that the query needs, and `wants_file` says whether a file can have rows for
/// it. Throws Unsampleable for what can be read only from its start. It may end the process.
Population find_population(const Table& table, std::span<const std::string> paths,
                           const Filter& filter, std::vector<uint32_t> columns,
                           const std::function<bool(const std::string&)>& wants_file,
                           const ScanSettings& settings, Cache cache, Host& host);

}  // namespace raw_fdw
