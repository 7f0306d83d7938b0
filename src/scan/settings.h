#pragma once

#include <cstdint>
#include <optional>

#include "cache/cache.h"
#include "format/reader.h"
#include "tuner/compression_policy.h"
#include "tuner/refinement_budget.h"

namespace raw_fdw {

struct ScanSettings {
  DecoderSettings decoder;
  /// The most bytes between the starts of a chunk's first and last record.
  uint64_t chunk_size = 4 << 20;
  /// The most threads, with the backend.
  unsigned threads = 1;
  /// Helper threads pause while so many threads are working for any scan.
  unsigned cores = 1;
  bool use_cache = true;
  /// Whether zone maps and partitions may rule out rows.
  bool skip_chunks = true;
  bool use_index = true;
  TextCompression text_compression = TextCompression::Auto;
  /// Whether the scan runs for no query. It then takes no core from one, and counts as no use of
  /// the cache.
  bool background = false;
  bool follows_changes = false;  ///< Whether a background scan takes on a new version.
  /// Whether the first pass may go on if the file is appended to. If another pass has seen that
  /// file, it needs ScanRequest::prefix.
  bool allows_growth = false;
  IndexBuildSettings index_build{};
  Nanos statement_age = 0;  ///< How long the statement had run when the scan was made.
};

}  // namespace raw_fdw
