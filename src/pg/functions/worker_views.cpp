#include "pg/functions/worker_views.h"

#include "pg/functions/inspection.h"
#include "pg/server/shared_memory.h"
#include "pg/server/worker_shared_state.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

Datum job_name(JobKind kind) {
  constexpr std::array kNames = {"scan", "tune",    "index",     "guess",
                                 "load", "collect", "load_into", "catch up"};
  return text_datum(kNames.at(static_cast<size_t>(kind)));
}

Datum outcome_name(JobOutcome outcome) {
  constexpr std::array kNames = {"done", "paused", "no room", "failed"};
  return text_datum(kNames.at(static_cast<size_t>(outcome)));
}

/// Whether the user may see a job. A job for the whole database has no relation, and its error may
/// be about any table, so only superusers see it.
bool is_visible(Oid database, Oid relation) {
  if (!OidIsValid(relation)) return database == MyDatabaseId && call(superuser);
  return database == MyDatabaseId && call([relation] {
           bool missing = false;
           return pg_class_aclcheck_ext(relation, GetUserId(), ACL_SELECT, &missing) ==
                      ACLCHECK_OK &&
                  !missing;
         });
}

}  // namespace

Datum activities(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  WorkerSharedState* shared = worker_shared_state();
  if (shared == nullptr) PG_RETURN_VOID();
  for (const Activity& activity : shared->activities()) {
    if (!is_visible(activity.database, activity.relation)) continue;
    const char* column = call(get_attname, activity.relation, activity.attribute, true);
    NameData name{};
    if (column != nullptr) namestrcpy(&name, column);
    Interval duration{.time = activity.microseconds, .day = 0, .month = 0};
    const std::string_view detail = activity.detail.data();
    result.add(
        {TimestampTzGetDatum(activity.started), TimestampTzGetDatum(activity.finished),
         activity.relation, column != nullptr ? std::optional(NameGetDatum(&name)) : std::nullopt,
         job_name(activity.kind), outcome_name(activity.outcome), IntervalPGetDatum(&duration),
         detail.empty() ? std::nullopt : std::optional(text_datum(detail))});
  }
  PG_RETURN_VOID();
}

Datum running_jobs(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  const WorkerSharedState* shared = worker_shared_state();
  if (shared == nullptr) PG_RETURN_VOID();
  for (const ProgressSlot& slot : shared->progress) {
    const int pid = slot.pid;
    const TimestampTz started = slot.started;
    const Oid database = slot.database;
    const Oid relation = slot.relation;
    const JobKind kind = slot.kind;
    const uint64_t done = slot.done;
    const uint64_t total = slot.total;
    // The slot may have gone to another job meanwhile.
    if (pid <= 0 || slot.pid != pid || slot.started != started || !is_visible(database, relation))
      continue;
    result.add(
        {Int32GetDatum(pid), relation, job_name(kind), TimestampTzGetDatum(started), done, total});
  }
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
