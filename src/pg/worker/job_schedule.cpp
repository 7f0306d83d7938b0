#include "pg/worker/job_schedule.h"

#include <sys/stat.h>

#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"
#include "pg/worker/transaction.h"

namespace raw_fdw::pg {
namespace {

bool is_loading(JobKind kind) {
  return kind != JobKind::Index && kind != JobKind::Guess && kind != JobKind::CatchUp;
}

/// A guess is the same work as an actual index, and may become one.
JobKind family_of(JobKind kind) { return kind == JobKind::Guess ? JobKind::Index : kind; }

}  // namespace

bool queries_take_all_cores() { return cache().cores().busy() >= usable_cores(); }

IdleHost::IdleHost(bool insists) : cores_(cache().cores()), insists_(insists) {}

bool IdleHost::requested() const noexcept {
  return BackendHost::requested() || (!insists_ && cores_.busy() >= usable_cores());
}

void IdleHost::check_interrupts() {
  BackendHost::check_interrupts();
  if (requested() || watch_.elapsed() > 2 * kSliceTime) throw GiveWay();
}

JobSchedule::JobSchedule(WorkerSharedState& shared, const WorkRequest& errand)
    : board(shared),
      idleness(errand.has_idle_core ? 1 : 0),
      loading_waits_since_(errand.loading_since != 0 ? errand.loading_since
                                                     : GetCurrentTimestamp()),
      safeguard_left_(errand.is_overdue(GetCurrentTimestamp()) ? kSafeguardTime : 0) {}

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
  board.log(activity);
  if (outcome != JobOutcome::Done) return;
  board.note_useful_visit(MyDatabaseId);
  board.note_success({MyDatabaseId, activity.relation, family_of(activity.kind)});
}

bool JobSchedule::backs_off(Oid relation, JobKind kind) {
  const int64 wait =
      board.retry_time({MyDatabaseId, relation, family_of(kind)}) - GetCurrentTimestamp();
  if (wait > 0) come_back_in(wait, kind);
  return wait > 0;
}

bool JobSchedule::in_transaction(Record& record, const std::function<bool()>& work) {
  const Activity& activity = record.activity;
  if (activity.started == 0) record.activity.started = GetCurrentTimestamp();
  bool done = false;
  const TimestampTz began = GetCurrentTimestamp();
  const std::optional<Failure> failure =
      pg::in_transaction([&] { done = !check_database() && work(); });
  // A reload that meets a locked row may have done much in vain.
  if (failure &&
      (!failure->passing || (failure->locked_out && activity.kind == JobKind::LoadInto))) {
    constexpr int64 kRestPerWork = 10;
    const TimestampTz now = GetCurrentTimestamp();
    board.note_failure({MyDatabaseId, activity.relation, family_of(activity.kind)},
                       now + kRestPerWork * (now - began));
    backs_off(activity.relation, activity.kind);
    close(record, JobOutcome::Failed, failure->message);
  } else if (failure || !done) {
    come_back_in(failure || check_database() ? USECS_PER_SEC : kSoon, activity.kind);
  }
  return done && !failure;
}

bool JobSchedule::check_database() { return database_wanted_ |= is_database_wanted(MyDatabaseId); }

bool JobSchedule::with_table(Record& record, LOCKMODE mode,
                             const std::function<void(Relation)>& work) {
  return in_transaction(record,
                        [&] { return with_raw_table(record.activity.relation, mode, work); });
}

void JobSchedule::come_back_in(int64 microseconds, JobKind kind) {
  const TimestampTz time = GetCurrentTimestamp() + microseconds;
  return_time_ = std::min(return_time_.value_or(time), time);
  returns_to_load_ |= is_loading(kind);
  returns_to_files_ |= kind == JobKind::CatchUp;
}

void JobSchedule::wait_until_settled(const FileVersion& version, JobKind kind) {
  if (version.settles_soon()) come_back_in(kSoon, kind);
}

bool JobSchedule::may_load(std::optional<uint64_t> file_device) {
  if (is_safeguard_due()) return true;
  struct stat data {};
  const bool idle = !is_pressed() &&
                    (stat(DatabasePath, &data) != 0 || idleness.has_idle_disk(data.st_dev)) &&
                    (!file_device || idleness.has_idle_disk(*file_device));
  if (!idle) come_back_in(kSoon, JobKind::Load);
  return idle;
}

void JobSchedule::note_loading(Nanos time) {
  safeguard_left_ -= time;
  loading_waits_since_ = GetCurrentTimestamp();
}

void JobSchedule::end() {
  for (auto& [id, record] : records_) {
    if (!record.closed && record.activity.microseconds != 0) close(record, JobOutcome::Paused);
  }
  if (return_time_)
    request_worker(*return_time_, returns_to_load_ ? loading_waits_since_ : 0, returns_to_files_);
  board.visit_has_ended = true;
}

}  // namespace raw_fdw::pg
