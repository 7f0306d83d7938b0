#pragma once

#include <cstdint>
#include <memory>

#include "base/file.h"
#include "cache/cache.h"
#include "exec/chunk.h"
#include "scan/host.h"
#include "scan/pipeline.h"
#include "scan/scan_context.h"
#include "scan/table.h"

namespace raw_fdw {

/// One pass over one version of a table's file. It belongs to one thread, and may start others.
/// Destroying it, at any point, stops those and releases all that it holds in the cache.
class Scan {
 public:
  /// `table`, `request` and `host` must outlive the scan. Nothing is read before next().
  Scan(const Table& table, std::shared_ptr<const File> file, const ScanRequest& request,
       const ScanSettings& settings, Cache cache, Host& host);

  /// See Pipeline::next.
  const Chunk* next();

  /// The line on which a row of the current chunk starts.
  uint64_t line_of(const Chunk& chunk, RowIndex row);

  ScanCounters counters() const;

 private:
  void choose_stripe_size();
  void verify_unsettled_chunks();

  std::shared_ptr<const File> file_;
  uint64_t bytes_read_before_;
  ScanSettings settings_;
  Host& host_;
  CachedFile cached_file_;
  ScanContext context_;
  Pipeline pipeline_;
  bool started_ = false;
  bool ended_ = false;
};

/// What the cache knows a scan's file by.
FileKey file_key(const Table& table, const File& file, const ScanSettings& settings);

/// From what is `known` of the file if that is most of it, otherwise from a look at a few places.
double estimate_rows(const Table& table, const File& file, const ScanSettings& settings,
                     const std::optional<FileSummary>& known, Host& host);

}  // namespace raw_fdw
