#pragma once

#include <deque>

#include "pg/native/maintenance.h"
#include "pg/worker/job_schedule.h"

namespace raw_fdw::pg {

/// The jobs that maintain the native tables, which the ScanRaw thesis calls speculative loading.
/// They remove the items that are stale or must make room, and then store the columns that the
/// NativePlan has chosen.
class NativeJobs {
 public:
  NativeJobs(JobSchedule& schedule, bool wanted) : schedule_(schedule), listed_(!wanted) {}

  /// Runs one slice of a job, if there is a job and writing is allowed now. Returns whether a slice
  /// ran.
  bool run_slice();

  bool has_work() const { return !listed_ || !removals_.empty() || !stores_.empty(); }

 private:
  void list_jobs();
  // remove() and store() run one slice, and return whether the job needs no further slice in this
  // run.
  bool remove(const NativeRange& range);
  bool store(StoreJobState& state);

  JobSchedule& schedule_;
  bool listed_;
  std::deque<NativeRange> removals_;
  std::deque<StoreJobState> stores_;
  int64_t room_ = 0;
};

}  // namespace raw_fdw::pg
