#pragma once

#include <optional>
#include <vector>

#include "pg/table/definition.h"
#include "pg/worker/job_schedule.h"
#include "scan/idle_work.h"

namespace raw_fdw::pg {

/// Holistic refinement of the database's indexes.
class IndexDuty {
 public:
  explicit IndexDuty(JobSchedule& shift) : shift_(shift) {}

  /// Does one slice, if there is any, and returns whether there was.
  bool take_turn(bool may_guess);

  /// Whether another process is at work on the index of the last slice, or a query wanted its core.
  bool waits() const { return waits_; }

 private:
  JobSchedule::Record& record_of(const IdleJob& job);
  void drop_jobs_that_wait();
  bool has_stalled(const IdleJob& job, JobSchedule::Record& record);
  void list_jobs(const FileKey& file);
  /// Empty if the table has no such file any more.
  const std::string& path_of(const FileKey& file, const Definition& definition);
  void work_on(const IdleJob& job);
  TuneResult run_slice(const IdleJob& job, Relation relation, Activity& activity);

  JobSchedule& shift_;
  std::vector<IdleJob> jobs_;
  std::optional<Stopwatch> listed_;
  std::map<std::pair<Oid, uint64_t>, std::string> paths_;  ///< By relation and FileKey::path.
  bool waits_ = false;
};

}  // namespace raw_fdw::pg
