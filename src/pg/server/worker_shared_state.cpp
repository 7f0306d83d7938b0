#include "pg/server/worker_shared_state.h"

#include "base/sealed_record.h"
#include "io/confinement.h"
#include "io/local_file_system.h"
#include "tuner/idle_policy.h"

namespace raw_fdw::pg {

Watch Watch::of(const std::string& path, const std::string& allowed, TimestampTz until) {
  const ConfinedTo confined(allowed);
  sealed::Writer write;
  try {
    for (std::string& file :
         local_file_system().list(path, never_cancelled()).value_or(std::vector{path})) {
      FileVersion version = local_file_system().try_version_of(file).value_or(FileVersion());
      write(file, version);
    }
  } catch (const Error&) {
    // An error changes the fingerprint too, and the worker will report it.
  }
  return {path, allowed, hash_bytes(write.bytes), until};
}

bool WorkerSharedState::claim_launcher_start(TimestampTz now) {
  constexpr int64 kStartTime = 5 * USECS_PER_SEC;
  const std::lock_guard lock(mutex_);
  if (launcher_ != nullptr || std::abs(now - launcher_requested_) < kStartTime) return false;
  launcher_requested_ = now;
  return true;
}

bool WorkerSharedState::launcher_starts(::Latch* latch) {
  const std::lock_guard lock(mutex_);
  if (launcher_ != nullptr) return false;
  launcher_ = latch;
  return true;
}

void WorkerSharedState::launcher_ends() {
  const std::lock_guard lock(mutex_);
  launcher_ = nullptr;
  launcher_requested_ = 0;
}

WorkerSharedState::Database* WorkerSharedState::find(Oid database) {
  auto* found = std::find_if(databases_.begin(), databases_.end(),
                             [database](const Database& other) { return other.id == database; });
  return found != databases_.end() ? found : nullptr;
}

WorkerSharedState::Database& WorkerSharedState::first_due() {
  return *std::min_element(
      databases_.begin(), databases_.end(),
      [](const Database& a, const Database& b) { return a.earliest_start() < b.earliest_start(); });
}

::Latch* WorkerSharedState::request_run(Oid database, TimestampTz not_before,
                                        TimestampTz writes_pending_since, bool checks_files) {
  const std::lock_guard lock(mutex_);
  Database* entry = find(database);
  if (entry == nullptr) {
    entry = std::min_element(databases_.begin(), databases_.end(),
                             [](const Database& a, const Database& b) {
                               return std::pair(a.due.has_value(), a.paused_until) <
                                      std::pair(b.due.has_value(), b.paused_until);
                             });
    if (entry->due) return nullptr;  // The queue is full. The database's next query will ask again.
    *entry = {.id = database};
  }
  if (entry->writes_pending_since == 0 ||
      (writes_pending_since != 0 && writes_pending_since < entry->writes_pending_since)) {
    entry->writes_pending_since = writes_pending_since;
  }
  entry->checks_files |= checks_files;
  if (entry->due && *entry->due <= not_before) return nullptr;
  entry->due = not_before;
  return launcher_;
}

std::optional<TimestampTz> WorkerSharedState::next_run_time() {
  const std::lock_guard lock(mutex_);
  const Database& first = first_due();
  return first.due ? std::optional(first.earliest_start()) : std::nullopt;
}

size_t WorkerSharedState::pending_runs() {
  const std::lock_guard lock(mutex_);
  return std::count_if(databases_.begin(), databases_.end(),
                       [](const Database& database) { return database.due.has_value(); });
}

std::optional<WorkRequest> WorkerSharedState::begin_run(bool has_idle_core, TimestampTz now) {
  const std::lock_guard lock(mutex_);
  Database* first = nullptr;
  for (Database& database : databases_) {
    const bool may_go =
        has_idle_core ||
        WorkRequest{.writes_pending_since = database.writes_pending_since}.is_overdue(now);
    if (may_go && database.earliest_start() <= now &&
        (first == nullptr || database.earliest_start() < first->earliest_start())) {
      first = &database;
    }
  }
  if (first == nullptr) return std::nullopt;
  first->due.reset();
  ++first->fruitless_runs;
  return WorkRequest{first->id, std::exchange(first->writes_pending_since, 0), has_idle_core,
                     std::exchange(first->checks_files, false)};
}

bool WorkerSharedState::publish_watches(Watch::Kind kind, const std::vector<Watch>& watches) {
  std::vector<Watch> copy = watches;
  sealed::Writer write;
  write(copy);
  Watches& slot = watches_.at(static_cast<size_t>(kind));
  if (write.bytes.size() > slot.bytes.size()) return false;
  const std::lock_guard lock(mutex_);
  slot.size = write.bytes.copy(slot.bytes.data(), slot.bytes.size());
  return true;
}

std::optional<std::vector<Watch>> WorkerSharedState::take_watches(Watch::Kind kind) {
  const std::lock_guard lock(mutex_);
  Watches& slot = watches_.at(static_cast<size_t>(kind));
  if (slot.size == 0) return std::nullopt;
  std::vector<Watch> watches;
  sealed::Reader({slot.bytes.data(), std::exchange(slot.size, 0)})(watches);
  return watches;
}

void WorkerSharedState::note_useful_run(Oid database) {
  const std::lock_guard lock(mutex_);
  if (Database* entry = find(database)) entry->fruitless_runs = 0;
}

void WorkerSharedState::end_run(Oid database, TimestampTz now) {
  constexpr int64 kShortestPause = 25'000;
  constexpr unsigned kMostDoublings = 7;
  const std::lock_guard lock(mutex_);
  if (Database* entry = find(database)) {
    entry->paused_until = now + (kShortestPause << std::min(entry->fruitless_runs, kMostDoublings));
  }
}

WorkerSharedState::Failure* WorkerSharedState::find(const JobFamily& jobs) {
  auto* found = std::find_if(failures_.begin(), failures_.end(),
                             [&jobs](const Failure& failure) { return failure.jobs == jobs; });
  return found != failures_.end() ? found : nullptr;
}

TimestampTz WorkerSharedState::retry_time(const JobFamily& jobs) {
  const std::lock_guard lock(mutex_);
  const Failure* failure = find(jobs);
  return failure != nullptr ? failure->retry_time : 0;
}

void WorkerSharedState::note_failure(const JobFamily& jobs, TimestampTz now) {
  // The back-off of load_into stays short, since a user waits for the rows and will soon repair the
  // file.
  constexpr unsigned kMostLoadIntoFailures = 7;
  const std::lock_guard lock(mutex_);
  Failure* failure = find(jobs);
  if (failure == nullptr) {
    failure = std::min_element(
        failures_.begin(), failures_.end(),
        [](const Failure& a, const Failure& b) { return a.retry_time < b.retry_time; });
    // The new entry inherits the count, so that jobs back off even if more tables fail than fit
    // here.
    *failure = {jobs, failure->count};
  }
  failure->count = std::min(failure->count + 1,
                            jobs.kind == JobKind::LoadInto ? kMostLoadIntoFailures : UINT16_MAX);
  failure->retry_time = now + static_cast<int64>(retry_seconds(failure->count) * USECS_PER_SEC);
}

void WorkerSharedState::note_success(const JobFamily& jobs) {
  const std::lock_guard lock(mutex_);
  if (Failure* failure = find(jobs)) *failure = {};
}

void WorkerSharedState::log(const Activity& activity) {
  const std::lock_guard lock(mutex_);
  activities_.at(activity_count_++ % activities_.size()) = activity;
}

std::vector<Activity> WorkerSharedState::activities() {
  std::vector<Activity> all;
  all.reserve(activities_.size());
  const std::lock_guard lock(mutex_);
  for (uint64_t i = activity_count_ - std::min<uint64_t>(activity_count_, activities_.size());
       i < activity_count_; ++i) {
    all.push_back(activities_.at(i % activities_.size()));
  }
  return all;
}

}  // namespace raw_fdw::pg
