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
    // That is a change too, which the worker will report.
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
      [](const Database& a, const Database& b) { return a.visit_time() < b.visit_time(); });
}

::Latch* WorkerSharedState::request_visit(Oid database, TimestampTz not_before,
                                          TimestampTz loading_since, bool looks_at_files) {
  const std::lock_guard lock(mutex_);
  Database* entry = find(database);
  if (entry == nullptr) {
    entry = std::min_element(databases_.begin(), databases_.end(),
                             [](const Database& a, const Database& b) {
                               return std::pair(a.due.has_value(), a.rests_until) <
                                      std::pair(b.due.has_value(), b.rests_until);
                             });
    if (entry->due) return nullptr;  // Its next query will ask again.
    *entry = {.id = database};
  }
  if (entry->loading_since == 0 || (loading_since != 0 && loading_since < entry->loading_since)) {
    entry->loading_since = loading_since;
  }
  entry->looks_at_files |= looks_at_files;
  if (entry->due && *entry->due <= not_before) return nullptr;
  entry->due = not_before;
  return launcher_;
}

std::optional<TimestampTz> WorkerSharedState::next_visit() {
  const std::lock_guard lock(mutex_);
  const Database& first = first_due();
  return first.due ? std::optional(first.visit_time()) : std::nullopt;
}

size_t WorkerSharedState::visits_due() {
  const std::lock_guard lock(mutex_);
  return std::count_if(databases_.begin(), databases_.end(),
                       [](const Database& database) { return database.due.has_value(); });
}

std::optional<WorkRequest> WorkerSharedState::begin_visit(bool has_idle_core, TimestampTz now) {
  const std::lock_guard lock(mutex_);
  Database* first = nullptr;
  for (Database& database : databases_) {
    const bool may_go =
        has_idle_core || WorkRequest{.loading_since = database.loading_since}.is_overdue(now);
    if (may_go && database.visit_time() <= now &&
        (first == nullptr || database.visit_time() < first->visit_time())) {
      first = &database;
    }
  }
  if (first == nullptr) return std::nullopt;
  first->due.reset();
  ++first->vain_visits;
  return WorkRequest{first->id, std::exchange(first->loading_since, 0), has_idle_core,
                     std::exchange(first->looks_at_files, false)};
}

bool WorkerSharedState::leave_watches(Watch::Kind kind, const std::vector<Watch>& watches) {
  std::vector<Watch> copy = watches;
  sealed::Writer write;
  write(copy);
  Watches& place = watches_.at(static_cast<size_t>(kind));
  if (write.bytes.size() > place.bytes.size()) return false;
  const std::lock_guard lock(mutex_);
  place.size = write.bytes.copy(place.bytes.data(), place.bytes.size());
  return true;
}

std::optional<std::vector<Watch>> WorkerSharedState::take_watches(Watch::Kind kind) {
  const std::lock_guard lock(mutex_);
  Watches& place = watches_.at(static_cast<size_t>(kind));
  if (place.size == 0) return std::nullopt;
  std::vector<Watch> watches;
  sealed::Reader({place.bytes.data(), std::exchange(place.size, 0)})(watches);
  return watches;
}

void WorkerSharedState::note_useful_visit(Oid database) {
  const std::lock_guard lock(mutex_);
  if (Database* entry = find(database)) entry->vain_visits = 0;
}

void WorkerSharedState::end_visit(Oid database, TimestampTz now) {
  constexpr int64 kShortestRest = 25'000;
  constexpr unsigned kMostDoublings = 7;
  const std::lock_guard lock(mutex_);
  if (Database* entry = find(database)) {
    entry->rests_until = now + (kShortestRest << std::min(entry->vain_visits, kMostDoublings));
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
  // Somebody waits for those rows, and will soon have mended the file.
  constexpr unsigned kMostLoadIntoFailures = 7;
  const std::lock_guard lock(mutex_);
  Failure* failure = find(jobs);
  if (failure == nullptr) {
    failure = std::min_element(
        failures_.begin(), failures_.end(),
        [](const Failure& a, const Failure& b) { return a.retry_time < b.retry_time; });
    // It takes over the count, so that more tables than fit here still back off.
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
