#include "pg/worker/database_worker.h"

#include "base/checksum.h"
#include "pg/server/role.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/worker/catch_up_jobs.h"
#include "pg/worker/index_jobs.h"
#include "pg/worker/launcher.h"
#include "pg/worker/load_into_jobs.h"
#include "pg/worker/native_jobs.h"

namespace raw_fdw::pg {
namespace {

/// A run ends after this time, so that other databases get their turn.
constexpr Nanos kMaxRunTime = 2e9;

constexpr long kBusySleepMillis = 2;

class DatabaseWorker {
 public:
  DatabaseWorker(WorkerSharedState& shared_state, const WorkRequest& request)
      : schedule_(shared_state, request),
        changes_(schedule_, request.checks_files),
        native_(schedule_, request.writes_pending_since != 0) {}

  void run() {
    bool cut_short = true;
    try {
      cut_short = !work();
    } catch (const PostgresError& error) {
      // The launcher's cancel has come between two transactions.
      if (error.data->sqlerrcode != ERRCODE_QUERY_CANCELED || IsTransactionOrTransactionBlock()) {
        throw;
      }
    }
    if (cut_short) {
      const int64 wait = schedule_.must_disconnect() ? USECS_PER_SEC : 0;
      schedule_.request_run_in(wait, JobKind::Index);
      if (changes_.has_work()) schedule_.request_run_in(wait, JobKind::CatchUp);
      if (load_into_.has_work() || native_.has_work())
        schedule_.request_run_in(wait, JobKind::StoreNative);
    }
    schedule_.end();
  }

 private:
  /// Runs slices until the run must end. Returns whether all work that is possible now has been
  /// done.
  bool work() {
    for (const Stopwatch watch; run_next_slices(); schedule_.idle_monitor.update()) {
      wait_on_latch(indexes_.was_blocked() || queries_take_all_cores() ? kBusySleepMillis : 0);
      if (!background_enabled() || schedule_.must_disconnect() || watch.elapsed() > kMaxRunTime)
        return false;
    }
    return !schedule_.has_no_idle_core() && !schedule_.must_disconnect();
  }

  /// Runs the next slices by priority, and returns whether any ran. load_into, which users have
  /// asked for, alternates with catching up with changed files, and then with refining the indexes
  /// that queries have asked for. Native segments, which help only after an eviction or a restart,
  /// come next. Guessed indexes come last.
  bool run_next_slices() {
    // The native jobs go first in half of the runs. Otherwise load_into from a log that keeps
    // growing would take all of the safeguard's time.
    if (native_comes_first_ && schedule_.is_safeguard_due() && native_.run_slice()) return true;
    bool worked = load_into_.run_slice();
    if (!schedule_.has_no_idle_core() && changes_.run_slice()) return true;
    const bool indexed = !schedule_.has_no_idle_core() && indexes_.run_slice(false);
    worked |= indexed;
    if (!indexed || schedule_.is_safeguard_due()) worked |= native_.run_slice();
    return worked || (!schedule_.has_no_idle_core() && indexes_.run_slice(true));
  }

  JobSchedule schedule_;
  CatchUpJobs changes_;
  IndexJobs indexes_{schedule_};
  NativeJobs native_;
  LoadIntoJobs load_into_{schedule_};
  bool native_comes_first_ = random_word() % 2 == 0;
};

}  // namespace

void run_database_worker(Oid database) {
  remember_server_allowed_directories();
  start_background_process(database);
  // The worker should not wait for locks or for its commits. It repeats any work that a crash
  // undoes.
  for (const auto& [name, value] : {std::pair("lock_timeout", "100ms"),
                                    {"default_transaction_isolation", "read committed"},
                                    {"synchronous_commit", "off"},
                                    {"max_parallel_workers_per_gather", "0"},
                                    {"search_path", "pg_catalog"}}) {
    call(SetConfigOption, name, value, PGC_SUSET, PGC_S_OVERRIDE);
  }
  WorkRequest request;
  memcpy(&request, MyBgworkerEntry->bgw_extra, sizeof request);
  if (WorkerSharedState* shared = worker_shared_state()) DatabaseWorker(*shared, request).run();
}

}  // namespace raw_fdw::pg
