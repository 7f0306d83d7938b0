#pragma once

#include <deque>

#include "pg/worker/job_schedule.h"

namespace raw_fdw::pg {

/// Keeps the database's load_into tables in step, and tells the launcher which files to watch.
class LoadIntoDuty {
 public:
  explicit LoadIntoDuty(JobSchedule& shift) : shift_(shift) {}

  /// Does one slice, if there is any and it may, and returns whether it did.
  bool take_turn();

  bool has_work() const { return !listed_ || !sources_.empty(); }

 private:
  struct Source {
    Oid relation;
    std::optional<FileVersion> version;
    int64 rows = 0;  ///< That this visit has loaded.
    bool reloaded = false;
  };

  void list_sources();
  /// Returns whether it is over for this visit.
  bool sync(Source& source);

  JobSchedule& shift_;
  bool listed_ = false;
  std::deque<Source> sources_;
};

}  // namespace raw_fdw::pg
