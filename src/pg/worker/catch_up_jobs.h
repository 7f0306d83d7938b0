#pragma once

#include <deque>
#include <string>

#include "cache/cache.h"
#include "pg/worker/job_schedule.h"

namespace raw_fdw::pg {

/// The jobs that bring the cache up to date with changes to recently read files, so that the next
/// query need not. They also tell the launcher to watch those files.
class CatchUpJobs {
 public:
  CatchUpJobs(JobSchedule& schedule, bool is_due) : schedule_(schedule), listed_(!is_due) {}

  /// Runs one slice of a job, if there is a job and its disk is idle. Returns whether a slice ran.
  bool run_slice();

  bool has_work() const { return !listed_ || !jobs_.empty(); }

 private:
  struct Job {
    FileKey key;
    std::string path;
    uint64_t chunks_read = 0;
    int64_t chunks_done = -1;  ///< The number of trusted chunks before the last slice.
    unsigned stalls = 0;
  };

  void list_jobs();
  void list_jobs(Relation relation, const std::map<uint64_t, FileSummary>& recently_read,
                 std::vector<Watch>& watches);
  /// Runs one slice of the job. Returns whether the job needs no further slice in this run.
  bool catch_up(Job& job);

  JobSchedule& schedule_;
  bool listed_;
  std::deque<Job> jobs_;
};

}  // namespace raw_fdw::pg
