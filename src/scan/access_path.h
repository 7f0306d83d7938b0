#pragma once

#include <memory>
#include <optional>

#include "scan/chunk_window.h"
#include "scan/index_route.h"

namespace raw_fdw {

/// Says which chunks of a file a pass reads, a set at a time.
class AccessPath {
 public:
  virtual ~AccessPath() = default;

  /// The chunks that the pass starts with. Any thread may call this.
  virtual ChunkSet first_chunks() = 0;
  /// On the backend, once the chunks so far are done. Gives nothing at the end of the pass or of
  /// its batch.
  virtual std::optional<ChunkSet> next_chunks() { return std::nullopt; }
  /// Whether first_chunks() gives all.
  virtual bool is_one_set() const { return false; }
  /// Whether any set is a range, whose chunks the directory may lack.
  virtual bool has_ranges() const { return true; }
  virtual bool reads_whole_file() const { return false; }

  /// Whether the rows come in batches that follow each other in the request's order.
  virtual bool has_batches() const { return false; }
  /// After the end of a batch: goes on to the next, if there is one. `counters` are the file's.
  virtual bool next_batch(const ScanCounters& /*counters*/) { return false; }
};

/// Chooses among the whole file, the ranges that the request claims, an index lookup and the order
/// of an index. The arguments must outlive the result. It may throw Cancelled.
std::unique_ptr<AccessPath> choose_access_path(const ScannedFile& file, const ScanRequest& request,
                                               std::span<const TunedTest> tests, IndexRoute& route,
                                               const ScanCounters& counters,
                                               const Cancellation& cancellation);

}  // namespace raw_fdw
