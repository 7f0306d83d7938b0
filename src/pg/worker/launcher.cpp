#include "pg/worker/launcher.h"

#include <csignal>

#include "pg/api/guard.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"
#include "pg/server/worker_shared_state.h"
#include "pg/worker/file_watcher.h"
#include "pg/worker/idleness.h"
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
      // Without a lock this is only a hint.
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

/// Returns false if the server has no worker process to spare. A worker that stays in another's way
/// for longer than a slice is cancelled.
bool run_visit(const WorkRequest& errand) {
  constexpr long kWatchMillis = 100;
  constexpr Nanos kPatience = 150e6;
  BackgroundWorker process = describe_process("raw_fdw worker", "raw_fdw_worker");
  process.bgw_main_arg = ObjectIdGetDatum(errand.database);
  process.bgw_notify_pid = MyProcPid;
  static_assert(sizeof errand <= BGW_EXTRALEN);
  memcpy(process.bgw_extra, &errand, sizeof errand);
  BackgroundWorkerHandle* handle = nullptr;
  if (!call(RegisterDynamicBackgroundWorker, &process, &handle)) return false;

  Stopwatch in_the_way;
  pid_t pid = 0;
  for (BgwHandleStatus status{};
       (status = call(GetBackgroundWorkerPid, handle, &pid)) != BGWH_STOPPED; nap(kWatchMillis)) {
    if (status != BGWH_STARTED || !(is_database_wanted(errand.database) || blocks_others(pid))) {
      in_the_way = {};
    } else if (in_the_way.elapsed() > kPatience) {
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

/// Those that allow connections.
std::vector<KnownDatabase> list_databases() {
  std::vector<KnownDatabase> databases;
  in_transaction([&databases] {
    // Without a database of its own, a process can read shared catalogs only from end to end.
    Relation catalog = call(table_open, DatabaseRelationId, AccessShareLock);
    TableScanDesc scan = call(table_beginscan_catalog, catalog, 0, nullptr);
    while (HeapTuple row = call(heap_getnext, scan, ForwardScanDirection)) {
      const auto* entry = reinterpret_cast<Form_pg_database>(GETSTRUCT(row));
      // The last is the mark of a database that is half dropped.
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
  explicit Launcher(WorkerSharedState& board) : board_(board) {}

  [[noreturn]] void run() {
    while (true) {
      const WorkRequest errand = wait_for_work();
      const std::vector<KnownDatabase> databases = list_databases();
      const auto exists = [&databases](Oid id) {
        return std::any_of(databases.begin(), databases.end(),
                           [id](const KnownDatabase& database) { return database.id == id; });
      };
      if (exists(errand.database)) visit(errand);
      lookout_.take_watches(errand.database, exists);
      board_.end_visit(errand.database, GetCurrentTimestamp());
      if (!errand.has_idle_core) last_safeguard_ = GetCurrentTimestamp();
    }
  }

 private:
  void visit(const WorkRequest& errand) {
    const JobFamily visits{errand.database, InvalidOid, JobKind::Scan};
    if (!run_visit(errand)) {
      board_.request_visit(errand.database, 0, errand.loading_since, errand.looks_at_files);
    } else if (board_.visit_has_ended.exchange(false)) {
      board_.note_success(visits);
    } else {  // The worker was terminated.
      const TimestampTz now = GetCurrentTimestamp();
      board_.note_failure(visits, now);
      board_.request_visit(errand.database, board_.retry_time(visits), now, errand.looks_at_files);
    }
  }

  /// Returns once a visit is due, and a core has been idle for a window or the safeguard is due.
  WorkRequest wait_for_work() {
    Idleness idleness(0);
    while (true) {
      if (background_enabled()) {
        look_for_loading();
        lookout_.look();
      }
      const TimestampTz now = GetCurrentTimestamp();
      const std::optional<TimestampTz> due = board_.next_visit();
      const long wait = due ? TimestampDifferenceMilliseconds(now, *due) : LONG_MAX;
      if (!background_enabled() || wait > Idleness::kWindowMillis) {
        const bool polls = lookout_.polls() || !unvisited_.empty() || !swept_size_;
        const long longest =
            std::min(wait - Idleness::kWindowMillis, polls ? FileWatcher::kPollMillis : INT_MAX);
        nap(background_enabled() && (due || polls) ? longest : -1,
            background_enabled() ? lookout_.descriptor() : -1);
        idleness = Idleness(0);
        continue;
      }
      idleness.update();
      const bool idle = idleness.threads() != 0;
      if (wait == 0 && (idle || now - last_safeguard_ >= kLoadingPatience)) {
        if (std::optional<WorkRequest> errand = board_.begin_visit(idle, now)) return *errand;
      }
      nap(Idleness::kWindowMillis);
    }
  }

  /// Asks for the visits that no query asks for: to each database at the start and when the budget
  /// changes.
  void look_for_loading() {
    constexpr size_t kMostDue = 8;
    const TimestampTz now = GetCurrentTimestamp();
    if (swept_size_ != native_size() && !call(RecoveryInProgress)) {
      swept_size_ = native_size();
      unvisited_.clear();
      for (const KnownDatabase& database : list_databases()) {
        if (!database.is_template) unvisited_.push_back(database.id);
      }
    }
    for (; !unvisited_.empty() && board_.visits_due() < kMostDue; unvisited_.pop_back()) {
      board_.request_visit(unvisited_.back(), 0, now);
    }
  }

  WorkerSharedState& board_;
  std::optional<uint64_t> swept_size_;
  std::vector<Oid> unvisited_;
  FileWatcher lookout_{board_};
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
  const pg_on_exit_callback leave = [](int /*code*/, Datum board) {
    reinterpret_cast<WorkerSharedState*>(board)->launcher_ends();
  };
  call(before_shmem_exit, leave, PointerGetDatum(shared));

  Launcher(*shared).run();
}

}  // namespace raw_fdw::pg
