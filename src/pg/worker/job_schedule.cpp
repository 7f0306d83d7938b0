#include "pg/worker/job_schedule.h"

#include <sys/stat.h>

#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"
#include "pg/worker/transaction.h"

namespace raw_fdw::pg {
namespace {

bool is_write_job(JobKind kind) {
  return kind != JobKind::Index && kind != JobKind::Guess && kind != JobKind::CatchUp;
}

/// A guessed index takes the same work as one that a query has asked for, and may become such an
/// index.
JobKind family_of(JobKind kind) { return kind == JobKind::Guess ? JobKind::Index : kind; }

}  // namespace

bool queries_take_all_cores() { return cache().cores().busy() >= usable_cores(); }

IdleHost::IdleHost(bool ignores_busy_cores)
    : cores_(cache().cores()), ignores_busy_cores_(ignores_busy_cores) {}

bool IdleHost::requested() const noexcept {
  return BackendHost::requested() || (!ignores_busy_cores_ && cores_.busy() >= usable_cores());
}

void IdleHost::check_interrupts() {
  BackendHost::check_interrupts();
  if (requested() || watch_.elapsed() > 2 * kSliceTime) throw GiveWay();
}

JobSchedule::JobSchedule(WorkerSharedState& shared, const WorkRequest& request)
    : shared_state(shared),
      idle_monitor(request.has_idle_core ? 1 : 0),
      writes_pending_since_(request.writes_pending_since != 0 ? request.writes_pending_since
                                                              : GetCurrentTimestamp()),
      safeguard_left_(request.is_overdue(GetCurrentTimestamp()) ? kSafeguardTime : 0) {}

JobSchedule::Record& JobSchedule::record_of(Oid relation, JobKind kind, uint64_t job) {
  Record& record = records_[{relation, family_of(kind), job}];
  record.activity.relation = relation;
  record.activity.kind = kind;
  return record;
}

void JobSchedule::close(Record& record, JobOutcome outcome, std::string_view detail) {
  Activity& activity = record.activity;
  record.closed = true;
  activity.finished = GetCurrentTimestamp();
  activity.database = MyDatabaseId;
  activity.outcome = outcome;
  activity.detail = {};  // A record may be closed more than once.
  detail.copy(activity.detail.data(), pg_mbcliplen(detail.data(), static_cast<int>(detail.size()),
                                                   static_cast<int>(activity.detail.size()) - 1));
  shared_state.log(activity);
  if (outcome != JobOutcome::Done) return;
  shared_state.note_useful_run(MyDatabaseId);
  shared_state.note_success({MyDatabaseId, activity.relation, family_of(activity.kind)});
}

bool JobSchedule::is_backing_off(Oid relation, JobKind kind) {
  const int64 wait =
      shared_state.retry_time({MyDatabaseId, relation, family_of(kind)}) - GetCurrentTimestamp();
  if (wait > 0) request_run_in(wait, kind);
  return wait > 0;
}

bool JobSchedule::in_transaction(Record& record, const std::function<bool()>& work) {
  const Activity& activity = record.activity;
  if (activity.started == 0) record.activity.started = GetCurrentTimestamp();
  bool done = false;
  const TimestampTz began = GetCurrentTimestamp();
  const std::optional<TransactionFailure> failure =
      pg::in_transaction([&] { done = !check_database() && work(); });
  // A lock timeout is usually transient. But a reload that meets a locked row may have wasted much
  // work, so load_into backs off.
  if (failure && (!failure->is_transient ||
                  (failure->lock_unavailable && activity.kind == JobKind::LoadInto))) {
    constexpr int64 kPausePerWork = 10;
    const TimestampTz now = GetCurrentTimestamp();
    shared_state.note_failure({MyDatabaseId, activity.relation, family_of(activity.kind)},
                              now + kPausePerWork * (now - began));
    is_backing_off(activity.relation, activity.kind);
    close(record, JobOutcome::Failed, failure->message);
  } else if (failure || !done) {
    request_run_in(failure || check_database() ? USECS_PER_SEC : kRetryDelay, activity.kind);
  }
  return done && !failure;
}

bool JobSchedule::check_database() { return database_wanted_ |= is_database_wanted(MyDatabaseId); }

bool JobSchedule::with_table(Record& record, LOCKMODE mode,
                             const std::function<void(Relation)>& work) {
  return in_transaction(record,
                        [&] { return with_raw_table(record.activity.relation, mode, work); });
}

void JobSchedule::request_run_in(int64 microseconds, JobKind kind) {
  const TimestampTz time = GetCurrentTimestamp() + microseconds;
  next_run_time_ = std::min(next_run_time_.value_or(time), time);
  next_run_writes_ |= is_write_job(kind);
  next_run_checks_files_ |= kind == JobKind::CatchUp;
}

void JobSchedule::wait_until_settled(const FileVersion& version, JobKind kind) {
  if (version.settles_soon()) request_run_in(kRetryDelay, kind);
}

bool JobSchedule::may_run_write_job(std::optional<uint64_t> file_device) {
  if (is_safeguard_due()) return true;
  struct stat data {};
  const bool idle = !has_no_idle_core() &&
                    (stat(DatabasePath, &data) != 0 || idle_monitor.has_idle_disk(data.st_dev)) &&
                    (!file_device || idle_monitor.has_idle_disk(*file_device));
  if (!idle) request_run_in(kRetryDelay, JobKind::StoreNative);
  return idle;
}

void JobSchedule::note_write_time(Nanos time) {
  safeguard_left_ -= time;
  writes_pending_since_ = GetCurrentTimestamp();
}

void JobSchedule::end() {
  for (auto& [id, record] : records_) {
    if (!record.closed && record.activity.microseconds != 0) close(record, JobOutcome::Paused);
  }
  if (next_run_time_)
    request_worker(*next_run_time_, next_run_writes_ ? writes_pending_since_ : 0,
                   next_run_checks_files_);
  shared_state.run_ended_normally = true;
}

}  // namespace raw_fdw::pg
