#pragma once

#include <deque>

#include "pg/worker/job_schedule.h"

namespace raw_fdw::pg {

/// The jobs that keep the database's load_into targets up to date. They also tell the launcher
/// which files to watch.
class LoadIntoJobs {
 public:
  explicit LoadIntoJobs(JobSchedule& schedule) : schedule_(schedule) {}

  /// Runs one slice of a job, if there is a job and writing is allowed now. Returns whether a slice
  /// ran.
  bool run_slice();

  bool has_work() const { return !listed_ || !sources_.empty(); }

 private:
  struct Source {
    Oid relation;
    std::optional<FileVersion> version;
    int64 rows = 0;  ///< The number of rows that this run has loaded.
    bool reloaded = false;
  };

  void list_sources();
  /// Runs one slice for the source. Returns whether the source needs no further slice in this run.
  bool sync(Source& source);

  JobSchedule& schedule_;
  bool listed_ = false;
  std::deque<Source> sources_;
};

}  // namespace raw_fdw::pg
