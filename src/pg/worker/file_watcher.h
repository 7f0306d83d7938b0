#pragma once

#include <functional>
#include <map>
#include <vector>

#include "base/stopwatch.h"
#include "io/change_notifier.h"
#include "pg/server/worker_shared_state.h"

namespace raw_fdw::pg {

/// Watches, in the launcher, the paths that workers have published, and requests a worker run when
/// a path's files have changed.
///
/// The kernel reports changes to files on local file systems. Other files are polled. So are the
/// files of load_into tables, since no query would bring a target up to date if a notification were
/// lost.
class FileWatcher {
 public:
  static constexpr long kPollMillis = 500;

  explicit FileWatcher(WorkerSharedState& shared_state) : shared_state_(shared_state) {}

  /// Takes over the watches that a worker run in `database` has published, and drops the watches of
  /// databases that no longer exist.
  void take_watches(Oid database, const std::function<bool(Oid)>& exists);

  /// Compares the paths' fingerprints, if a notification has come or polling is needed, unless the
  /// last check was very recent.
  void check_paths();

  /// Whether check_paths() must be called again in kPollMillis, and not only once descriptor() is
  /// readable.
  bool polls() const { return polls_ || has_notification_; }
  int descriptor() const { return has_notification_ ? -1 : notifier_.descriptor(); }

 private:
  WorkerSharedState& shared_state_;
  std::map<std::pair<Oid, Watch::Kind>, std::vector<Watch>> watches_;
  ChangeNotifier notifier_;
  bool polls_ = false;
  bool has_notification_ = false;
  Stopwatch since_check_;
  Nanos check_duration_ = 0;
};

}  // namespace raw_fdw::pg
