#pragma once

#include <optional>
#include <vector>

#include "pg/table/definition.h"
#include "pg/worker/job_schedule.h"
#include "scan/idle_work.h"

namespace raw_fdw::pg {

/// The jobs that refine the database's indexes on idle cores, as in holistic indexing.
class IndexJobs {
 public:
  explicit IndexJobs(JobSchedule& schedule) : schedule_(schedule) {}

  /// Runs one slice of a job, and returns whether there was a job. Guessed indexes, which no query
  /// has asked for, count only if `may_guess`.
  bool run_slice(bool may_guess);

  /// Whether the last slice ended early, because another process was working on its index or a
  /// query needed the core.
  bool was_blocked() const { return was_blocked_; }

 private:
  JobSchedule::Record& record_of(const IdleJob& job);
  void drop_blocked_jobs();
  bool has_stalled(const IdleJob& job, JobSchedule::Record& record);
  void list_jobs(const FileKey& file);
  /// Returns the file's path, which is empty if the table no longer has such a file.
  const std::string& path_of(const FileKey& file, const Definition& definition);
  void work_on(const IdleJob& job);
  TuneResult refine(const IdleJob& job, Relation relation, Activity& activity);

  JobSchedule& schedule_;
  std::vector<IdleJob> jobs_;
  std::optional<Stopwatch> listed_;
  std::map<std::pair<Oid, uint64_t>, std::string> paths_;  ///< By relation and FileKey::path.
  bool was_blocked_ = false;
};

}  // namespace raw_fdw::pg
