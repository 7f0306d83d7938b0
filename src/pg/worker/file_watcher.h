#pragma once

#include <functional>
#include <map>
#include <vector>

#include "base/stopwatch.h"
#include "io/change_notifier.h"
#include "pg/server/worker_shared_state.h"

namespace raw_fdw::pg {

/// The launcher's eye on the paths that workers have left it. It asks for a visit when one has
/// changed.
///
/// The kernel wakes it for local files. The others it polls, and so it does the files of load_into
/// tables, which no query would bring up to date if news got lost.
class FileWatcher {
 public:
  static constexpr long kPollMillis = 500;

  explicit FileWatcher(WorkerSharedState& board) : board_(board) {}

  /// After a visit to `database`. It forgets the databases that no longer exist.
  void take_watches(Oid database, const std::function<bool(Oid)>& exists);

  /// Looks at the paths if it has reason to, and has not just done so.
  void look();

  /// Whether to call that again in kPollMillis, and not only once descriptor() is readable.
  bool polls() const { return polls_ || has_news_; }
  int descriptor() const { return has_news_ ? -1 : watcher_.descriptor(); }

 private:
  WorkerSharedState& board_;
  std::map<std::pair<Oid, Watch::Kind>, std::vector<Watch>> watches_;
  ChangeNotifier watcher_;
  bool polls_ = false;
  bool has_news_ = false;
  Stopwatch since_look_;
  Nanos look_time_ = 0;
};

}  // namespace raw_fdw::pg
