#pragma once

#include <span>
#include <utility>
#include <vector>

#include "base/task_pool.h"
#include "scan/host.h"
#include "scan/scanned_file.h"

namespace raw_fdw {

/// Makes sure that the chunks of a pass are all of one version of the file, where its FileVersion
/// cannot prove that. A write may slip between the reads of a fresh file without changing its
/// version, and what looks like an append may be a rewrite. Such chunks are compared with the file
/// again, and a difference raises File::changed_error().
///
/// All methods but the first two are for the backend, without the pool's lock, and may end the
/// process.
class VersionCheck {
 public:
  /// For `prefix`, see ScanRequest. The arguments must outlive this.
  VersionCheck(const ScannedFile& file, std::vector<ChunkExtent>* prefix, TaskPool& pool,
               Host& host)
      : file_(file),
        prefix_(prefix),
        pool_(pool),
        host_(host),
        allows_growth_(file.settings.allows_growth && !file.source->traits().is_columnar) {}

  /// Call before the pass reads anything.
  void start_pass();
  /// Enters a chunk that was confirmed. Requires the pool's lock.
  void note_chunk(const ChunkExtent& extent, bool trusted) {
    if (!trusted || allows_growth_) chunks_.emplace_back(extent, trusted);
  }

  /// A rewrite that looked like an append must show before its rows or its errors do.
  void check_before_rows();
  /// Only for an error about the file's content.
  void check_before_error();
  /// After the last chunk. `read_all` says that the pass read the whole file in order.
  void check_all(bool read_all);
  /// After the last chunk or before it, once no task of the pass runs.
  void end_pass();

 private:
  std::span<const ChunkExtent> prefix() const;
  /// The chunks that were read before the file had settled. If there are any and the file has
  /// grown, all chunks.
  std::vector<ChunkExtent> doubtful_chunks() const;
  /// Returns whether there were any.
  bool verify_doubtful_chunks();
  /// `chunks` ascend.
  bool all_match(std::span<const ChunkExtent> chunks);

  const ScannedFile& file_;
  std::vector<ChunkExtent>* prefix_;
  TaskPool& pool_;
  Host& host_;
  bool allows_growth_;
  bool saw_growth_ = false;
  std::vector<std::pair<ChunkExtent, bool>> chunks_;  ///< Each with whether it was trusted.
};

}  // namespace raw_fdw
