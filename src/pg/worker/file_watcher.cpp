#include "pg/worker/file_watcher.h"

namespace raw_fdw::pg {

void FileWatcher::take_watches(Oid database, const std::function<bool(Oid)>& exists) {
  for (const Watch::Kind kind : {Watch::Kind::LoadInto, Watch::Kind::RecentlyRead}) {
    std::optional<std::vector<Watch>> watches = shared_state_.take_watches(kind);
    if (!watches) continue;
    std::vector<Watch>& kept = watches_[{database, kind}];
    // The files may have changed since the worker saw them.
    has_notification_ |= !watches->empty() || !kept.empty();
    kept = std::move(*watches);
  }
  std::erase_if(watches_, [&](const auto& entry) {
    return entry.second.empty() || !exists(entry.first.first);
  });
}

void FileWatcher::check_paths() {
  has_notification_ |= notifier_.take_events();
  // Many files are checked less often, so that checking takes about a 200th of the time at most.
  if (!(polls_ || has_notification_) ||
      since_check_.elapsed() < std::max(kPollMillis * 0.9e6, 200 * check_duration_))
    return;
  since_check_ = {};
  const TimestampTz now = GetCurrentTimestamp();
  std::vector<std::string> paths;
  polls_ = false;
  for (auto& [owner, watches] : watches_) {
    std::erase_if(watches, [now](const Watch& watch) { return watch.until < now; });
    for (const Watch& watch : watches) paths.push_back(watch.path);
    polls_ |= owner.second == Watch::Kind::LoadInto;
  }
  polls_ |= !notifier_.watch(paths);
  notifier_.take_events();
  has_notification_ = false;

  for (auto& [owner, watches] : watches_) {
    const auto [database, kind] = owner;
    for (Watch& watch : watches) {
      const Watch before = std::exchange(watch, Watch::of(watch.path, watch.allowed, watch.until));
      if (before.fingerprint == watch.fingerprint) continue;
      shared_state_.request_run(database, 0, kind == Watch::Kind::LoadInto ? now : 0,
                                kind == Watch::Kind::RecentlyRead);
    }
  }
  check_duration_ = std::min(since_check_.elapsed(), 0.3e9);
}

}  // namespace raw_fdw::pg
