#include "pg/worker/launcher.h"

#include <csignal>

#include "pg/api/guard.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"
#include "pg/server/worker_shared_state.h"
#include "pg/worker/file_watcher.h"
#include "pg/worker/idle_monitor.h"
#include "pg/worker/transaction.h"

namespace raw_fdw::pg {
namespace {

/// Whether any process waits for a lock that `worker` holds.
bool blocks_others(pid_t worker) {
  MemoryContext scratch = make_memory_context("raw_fdw locks");
  const bool blocks = call([worker, scratch] {
    MemoryContextData* const memory = MemoryContextSwitchTo(scratch);
    bool found = false;
    for (uint32 i = 0; i < ProcGlobal->allProcCount && !found; ++i) {
      // waitLock is read without a lock, so it is only a hint.
      const volatile PGPROC& process = ProcGlobal->allProcs[i];
      if (process.waitLock == nullptr) continue;
      ArrayType* blockers =
          DatumGetArrayTypeP(DirectFunctionCall1(pg_blocking_pids, Int32GetDatum(process.pid)));
      const auto* first = reinterpret_cast<const int32*>(ARR_DATA_PTR(blockers));
      const int32* end = first + ArrayGetNItems(ARR_NDIM(blockers), ARR_DIMS(blockers));
      found = std::find(first, end, worker) != end;
    }
    MemoryContextSwitchTo(memory);
    return found;
  });
  call(MemoryContextDelete, scratch);
  return blocks;
}

/// Starts a worker, and waits for it to end. Returns false if the server has no worker process to
/// spare. A worker that blocks another process for well over a slice is cancelled.
bool start_worker_and_wait(const WorkRequest& request) {
  constexpr long kWatchMillis = 100;
  constexpr Nanos kMaxBlockingTime = 150e6;
  BackgroundWorker process = describe_process("raw_fdw worker", "raw_fdw_worker");
  process.bgw_main_arg = ObjectIdGetDatum(request.database);
  process.bgw_notify_pid = MyProcPid;
  static_assert(sizeof request <= BGW_EXTRALEN);
  memcpy(process.bgw_extra, &request, sizeof request);
  BackgroundWorkerHandle* handle = nullptr;
  if (!call(RegisterDynamicBackgroundWorker, &process, &handle)) return false;

  Stopwatch blocking_time;
  pid_t pid = 0;
  for (BgwHandleStatus status{};
       (status = call(GetBackgroundWorkerPid, handle, &pid)) != BGWH_STOPPED;
       wait_on_latch(kWatchMillis)) {
    if (status != BGWH_STARTED || !(is_database_wanted(request.database) || blocks_others(pid))) {
      blocking_time = {};
    } else if (blocking_time.elapsed() > kMaxBlockingTime) {
      kill(pid, SIGINT);
    }
  }
  call(pfree, handle);
  return true;
}

struct KnownDatabase {
  Oid id;
  bool is_template;
};

/// Lists the databases that allow connections.
std::vector<KnownDatabase> list_databases() {
  std::vector<KnownDatabase> databases;
  in_transaction([&databases] {
    // A process that is connected to no database can read shared catalogs only by sequential scans.
    Relation catalog = call(table_open, DatabaseRelationId, AccessShareLock);
    TableScanDesc scan = call(table_beginscan_catalog, catalog, 0, nullptr);
    while (HeapTuple row = call(heap_getnext, scan, ForwardScanDirection)) {
      const auto* entry = reinterpret_cast<Form_pg_database>(GETSTRUCT(row));
      // A connection limit below -1 marks a database that is half dropped.
      if (entry->datallowconn && entry->datconnlimit >= -1) {
        databases.push_back({entry->oid, entry->datistemplate});
      }
    }
    call(table_endscan, scan);
    call(table_close, catalog, AccessShareLock);
  });
  return databases;
}

class Launcher {
 public:
  explicit Launcher(WorkerSharedState& shared_state) : shared_state_(shared_state) {}

  [[noreturn]] void run() {
    while (true) {
      const WorkRequest request = wait_for_work();
      const std::vector<KnownDatabase> databases = list_databases();
      const auto exists = [&databases](Oid id) {
        return std::any_of(databases.begin(), databases.end(),
                           [id](const KnownDatabase& database) { return database.id == id; });
      };
      if (exists(request.database)) serve(request);
      file_watcher_.take_watches(request.database, exists);
      shared_state_.end_run(request.database, GetCurrentTimestamp());
      if (!request.has_idle_core) last_safeguard_ = GetCurrentTimestamp();
    }
  }

 private:
  void serve(const WorkRequest& request) {
    const JobFamily runs{request.database, InvalidOid, JobKind::Scan};
    if (!start_worker_and_wait(request)) {
      shared_state_.request_run(request.database, 0, request.writes_pending_since,
                                request.checks_files);
    } else if (shared_state_.run_ended_normally.exchange(false)) {
      shared_state_.note_success(runs);
    } else {  // The worker was terminated.
      const TimestampTz now = GetCurrentTimestamp();
      shared_state_.note_failure(runs, now);
      shared_state_.request_run(request.database, shared_state_.retry_time(runs), now,
                                request.checks_files);
    }
  }

  /// Returns once a run is due, and either a core has been idle for a window or the safeguard is
  /// due.
  WorkRequest wait_for_work() {
    IdleMonitor idle_monitor(0);
    while (true) {
      if (background_enabled()) {
        request_runs_in_all_databases();
        file_watcher_.check_paths();
      }
      const TimestampTz now = GetCurrentTimestamp();
      const std::optional<TimestampTz> due = shared_state_.next_run_time();
      const long wait = due ? TimestampDifferenceMilliseconds(now, *due) : LONG_MAX;
      if (!background_enabled() || wait > IdleMonitor::kWindowMillis) {
        const bool polls =
            file_watcher_.polls() || !databases_to_check_.empty() || !checked_native_size_;
        const long longest =
            std::min(wait - IdleMonitor::kWindowMillis, polls ? FileWatcher::kPollMillis : INT_MAX);
        wait_on_latch(background_enabled() && (due || polls) ? longest : -1,
                      background_enabled() ? file_watcher_.descriptor() : -1);
        idle_monitor = IdleMonitor(0);
        continue;
      }
      idle_monitor.update();
      const bool idle = idle_monitor.threads() != 0;
      if (wait == 0 && (idle || now - last_safeguard_ >= kMaxWriteDelay)) {
        if (std::optional<WorkRequest> request = shared_state_.begin_run(idle, now))
          return *request;
      }
      wait_on_latch(IdleMonitor::kWindowMillis);
    }
  }

  /// Requests the runs that no query asks for: one in each database when the launcher starts, and
  /// again when raw_fdw.native_size changes.
  void request_runs_in_all_databases() {
    constexpr size_t kMostDue = 8;
    const TimestampTz now = GetCurrentTimestamp();
    if (checked_native_size_ != native_size() && !call(RecoveryInProgress)) {
      checked_native_size_ = native_size();
      databases_to_check_.clear();
      for (const KnownDatabase& database : list_databases()) {
        if (!database.is_template) databases_to_check_.push_back(database.id);
      }
    }
    for (; !databases_to_check_.empty() && shared_state_.pending_runs() < kMostDue;
         databases_to_check_.pop_back()) {
      shared_state_.request_run(databases_to_check_.back(), 0, now);
    }
  }

  WorkerSharedState& shared_state_;
  std::optional<uint64_t> checked_native_size_;
  std::vector<Oid> databases_to_check_;
  FileWatcher file_watcher_{shared_state_};
  TimestampTz last_safeguard_ = 0;
};

}  // namespace

void start_background_process(Oid database) {
  call([database] {
    // The default handler would end the process in the middle of anything.
    pqsignal(SIGTERM, die);
    pqsignal(SIGHUP, SignalHandlerForConfigReload);
    BackgroundWorkerUnblockSignals();
    BackgroundWorkerInitializeConnectionByOid(database, InvalidOid, 0);
  });
}

void run_launcher() {
  start_background_process(InvalidOid);
  WorkerSharedState* shared = worker_shared_state();
  if (shared == nullptr || !shared->launcher_starts(MyLatch)) return;
  const pg_on_exit_callback leave = [](int /*code*/, Datum shared_state) {
    reinterpret_cast<WorkerSharedState*>(shared_state)->launcher_ends();
  };
  call(before_shmem_exit, leave, PointerGetDatum(shared));

  Launcher(*shared).run();
}

}  // namespace raw_fdw::pg
