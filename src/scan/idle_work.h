#pragma once

// Indexing, and following changes, without a query.

#include <memory>
#include <vector>

#include "scan/table_scan.h"
#include "tuner/idle_policy.h"

namespace raw_fdw {

struct IdleJob {
  FileKey file;
  IndexKey key;
  IndexCandidate candidate;
  bool reads_file = false;  ///< Whether its column is not all cached.
  double work_done = 0;     ///< A figure without a unit, which changes as the job gets on.
  double uncached = 0;      ///< For a guess, the share of its column that is not cached.
  /// What a guess that reads the file converts beside its own column, ascending.
  std::vector<uint32_t> other_columns{};

  bool is_guess() const { return candidate.set == IndexCandidate::Set::Potential; }
};

/// Appends the indexes of a table that idle cores could work on. A guess is a column that no query
/// has tested, in a table on which selective queries run.
void list_idle_jobs(const Cache& cache, const FileSummary& known, const Table& table,
                    std::vector<IdleJob>& jobs);

/// One slice of a job. It does not count as a use of anything in the cache, and only an actual
/// index evicts, as it would for a query. Destroying it, at any point, releases all that it holds.
class IdleSlice {
 public:
  /// `table` and `host` must outlive this.
  IdleSlice(const IdleJob& job, const Table& table, std::shared_ptr<const File> file,
            const ScanSettings& settings, Cache cache, Host& host);

  /// Works for about `time` on up to `threads` threads. The host ends it sooner by throwing.
  TuneResult run(Nanos time, unsigned threads);

 private:
  IdleJob job_;
  ScanRequest request_;
  Host& host_;
  TableScan scan_;
};

/// Brings what is `known` of a file up to the version of `file`: its directory, the columns that
/// are cached, and what its indexes are to hold. In all else it is like an IdleSlice. If it is
/// stopped, the next CatchUp goes on where it was.
class CatchUp {
 public:
  CatchUp(const FileSummary& known, const Table& table, std::shared_ptr<const File> file,
          const ScanSettings& settings, Cache cache, Host& host);

  /// The host ends it sooner by throwing.
  void run();
  ScanCounters counters() const { return scan_.counters(); }

 private:
  ScanRequest request_;
  TableScan scan_;
  std::vector<IndexKey> indexes_;
};

}  // namespace raw_fdw
