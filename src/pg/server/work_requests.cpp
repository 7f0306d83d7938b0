#include "pg/server/work_requests.h"

#include <utility>

#include "pg/api/guard.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/server/worker_shared_state.h"

namespace raw_fdw::pg {
namespace {

/// pg_upgrade starts both clusters, and relies on nothing else writing to either meanwhile.
bool may_start_launcher() { return !IsBinaryUpgrade; }

BackgroundWorker describe_launcher() {
  return describe_process("raw_fdw launcher", "raw_fdw_launcher");
}

bool write_jobs_requested = false;

void at_transaction_end(XactEvent event, void* /*argument*/) {
  if (event == XACT_EVENT_ABORT) write_jobs_requested = false;
  if ((event == XACT_EVENT_COMMIT || event == XACT_EVENT_PREPARE) &&
      std::exchange(write_jobs_requested, false)) {
    request_write_jobs();
  }
}

}  // namespace

BackgroundWorker describe_process(const char* name, const char* function) {
  BackgroundWorker process{};
  strlcpy(process.bgw_name, name, sizeof process.bgw_name);
  strlcpy(process.bgw_type, name, sizeof process.bgw_type);
  strlcpy(process.bgw_library_name, "raw_fdw", sizeof process.bgw_library_name);
  strlcpy(process.bgw_function_name, function, sizeof process.bgw_function_name);
  process.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION;
  process.bgw_start_time = BgWorkerStart_ConsistentState;
  process.bgw_restart_time = BGW_NEVER_RESTART;
  return process;
}

void register_launcher() {
  constexpr int kRestartSeconds = 5;
  if (!may_start_launcher()) return;
  BackgroundWorker process = describe_launcher();
  process.bgw_restart_time = kRestartSeconds;
  call(RegisterBackgroundWorker, &process);
}

void request_write_jobs() { request_worker(0, GetCurrentStatementStartTimestamp()); }

void request_write_jobs_at_commit() {
  static bool registered = false;
  // Create the arena and the WorkerSharedState now, since nothing may fail during the commit.
  cache();
  if (!registered) call(RegisterXactCallback, entry<at_transaction_end, XactEvent, void*>, nullptr);
  registered = write_jobs_requested = true;
}

void request_worker(TimestampTz not_before, TimestampTz writes_pending_since, bool checks_files) {
  WorkerSharedState* shared = worker_shared_state();
  if (shared == nullptr) return;
  if (::Latch* latch =
          shared->request_run(MyDatabaseId, not_before, writes_pending_since, checks_files)) {
    SetLatch(latch);
  }
  // A preloaded server restarts its launcher itself.
  if (background_enabled() && may_start_launcher() && std::string_view(arena_kind()) != "main" &&
      shared->claim_launcher_start(GetCurrentStatementStartTimestamp())) {
    BackgroundWorker process = describe_launcher();
    call(RegisterDynamicBackgroundWorker, &process, nullptr);
  }
}

}  // namespace raw_fdw::pg
