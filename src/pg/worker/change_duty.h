#pragma once

#include <deque>
#include <string>

#include "cache/cache.h"
#include "pg/worker/job_schedule.h"

namespace raw_fdw::pg {

/// Catches up with the changes to the files that queries have read of late, so that the next query
/// need not, and tells the launcher to watch those.
class ChangeDuty {
 public:
  ChangeDuty(JobSchedule& shift, bool is_due) : shift_(shift), listed_(!is_due) {}

  /// Does one slice, if there is any and it may, and returns whether it did.
  bool take_turn();

  bool has_work() const { return !listed_ || !jobs_.empty(); }

 private:
  struct Job {
    FileKey key;
    std::string path;
    uint64_t chunks_read = 0;
    int64_t chunks_done = -1;  ///< Before the last slice.
    unsigned stalls = 0;
  };

  void list_jobs();
  void list_jobs(Relation relation, const std::map<uint64_t, FileSummary>& hot,
                 std::vector<Watch>& watches);
  /// Returns whether it is over for this visit.
  bool catch_up(Job& job);

  JobSchedule& shift_;
  bool listed_;
  std::deque<Job> jobs_;
};

}  // namespace raw_fdw::pg
