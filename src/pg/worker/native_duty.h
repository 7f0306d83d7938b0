#pragma once

#include <deque>

#include "pg/native/loading.h"
#include "pg/worker/job_schedule.h"

namespace raw_fdw::pg {

/// Speculative loading: removes from the native tables what is stale or in the way, and then stores
/// the columns of the plan.
class NativeDuty {
 public:
  NativeDuty(JobSchedule& shift, bool wanted) : shift_(shift), surveyed_(!wanted) {}

  /// Does one slice, if there is any and it may, and returns whether it did.
  bool take_turn();

  bool has_work() const { return !surveyed_ || !removals_.empty() || !loads_.empty(); }

 private:
  void survey();
  // These return whether the job is over for this visit.
  bool remove(const NativeRange& range);
  bool load(LoadState& state);

  JobSchedule& shift_;
  bool surveyed_;
  std::deque<NativeRange> removals_;
  std::deque<LoadState> loads_;
  int64_t room_ = 0;
};

}  // namespace raw_fdw::pg
