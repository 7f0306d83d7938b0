#include "pg/worker/file_watcher.h"

namespace raw_fdw::pg {

void FileWatcher::take_watches(Oid database, const std::function<bool(Oid)>& exists) {
  for (const Watch::Kind kind : {Watch::Kind::LoadInto, Watch::Kind::Hot}) {
    std::optional<std::vector<Watch>> watches = board_.take_watches(kind);
    if (!watches) continue;
    std::vector<Watch>& kept = watches_[{database, kind}];
    // They may have changed since the worker saw them.
    has_news_ |= !watches->empty() || !kept.empty();
    kept = std::move(*watches);
  }
  std::erase_if(watches_, [&](const auto& entry) {
    return entry.second.empty() || !exists(entry.first.first);
  });
}

void FileWatcher::look() {
  has_news_ |= watcher_.take_news();
  // Thousands of files are looked at less often, so that it takes a 200th of the time at most.
  if (!(polls_ || has_news_) ||
      since_look_.elapsed() < std::max(kPollMillis * 0.9e6, 200 * look_time_))
    return;
  since_look_ = {};
  const TimestampTz now = GetCurrentTimestamp();
  std::vector<std::string> paths;
  polls_ = false;
  for (auto& [owner, watches] : watches_) {
    std::erase_if(watches, [now](const Watch& watch) { return watch.until < now; });
    for (const Watch& watch : watches) paths.push_back(watch.path);
    polls_ |= owner.second == Watch::Kind::LoadInto;
  }
  polls_ |= !watcher_.watch(paths);
  watcher_.take_news();
  has_news_ = false;

  for (auto& [owner, watches] : watches_) {
    const auto [database, kind] = owner;
    for (Watch& watch : watches) {
      const Watch before = std::exchange(watch, Watch::of(watch.path, watch.allowed, watch.until));
      if (before.fingerprint == watch.fingerprint) continue;
      board_.request_visit(database, 0, kind == Watch::Kind::LoadInto ? now : 0,
                           kind == Watch::Kind::Hot);
    }
  }
  look_time_ = std::min(since_look_.elapsed(), 0.3e9);
}

}  // namespace raw_fdw::pg
