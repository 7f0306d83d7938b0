#include "pg/worker/launcher.h"

#include <csignal>

#include "pg/guard.h"
#include "pg/settings.h"
#include "pg/shared_memory.h"
#include "pg/worker/board.h"
#include "pg/worker/idleness.h"
#include "pg/worker/lookout.h"
#include "pg/worker/transaction.h"

namespace raw_fdw::pg {
namespace {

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

/// pg_upgrade starts both clusters, and relies on nothing else writing to either meanwhile.
bool may_start_launcher() { return !IsBinaryUpgrade; }

BackgroundWorker describe_launcher() {
  return describe_process("raw_fdw launcher", "raw_fdw_launcher");
}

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
bool run_visit(const Errand& errand) {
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
  explicit Launcher(Board& board) : board_(board) {}

  [[noreturn]] void run() {
    while (true) {
      const Errand errand = wait_for_work();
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
  void visit(const Errand& errand) {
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
  Errand wait_for_work() {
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
            std::min(wait - Idleness::kWindowMillis, polls ? Lookout::kPollMillis : INT_MAX);
        nap(background_enabled() && (due || polls) ? longest : -1,
            background_enabled() ? lookout_.descriptor() : -1);
        idleness = Idleness(0);
        continue;
      }
      idleness.update();
      const bool idle = idleness.threads() != 0;
      if (wait == 0 && (idle || now - last_safeguard_ >= kLoadingPatience)) {
        if (std::optional<Errand> errand = board_.begin_visit(idle, now)) return *errand;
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

  Board& board_;
  std::optional<uint64_t> swept_size_;
  std::vector<Oid> unvisited_;
  Lookout lookout_{board_};
  TimestampTz last_safeguard_ = 0;
};

bool loading_requested = false;

void at_transaction_end(XactEvent event, void* /*argument*/) {
  if (event == XACT_EVENT_ABORT) loading_requested = false;
  if ((event == XACT_EVENT_COMMIT || event == XACT_EVENT_PREPARE) &&
      std::exchange(loading_requested, false)) {
    request_loading();
  }
}

}  // namespace

void register_launcher() {
  constexpr int kRestartSeconds = 5;
  if (!may_start_launcher()) return;
  BackgroundWorker process = describe_launcher();
  process.bgw_restart_time = kRestartSeconds;
  call(RegisterBackgroundWorker, &process);
}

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
  Board* shared = board();
  if (shared == nullptr || !shared->launcher_starts(MyLatch)) return;
  const pg_on_exit_callback leave = [](int /*code*/, Datum board) {
    reinterpret_cast<Board*>(board)->launcher_ends();
  };
  call(before_shmem_exit, leave, PointerGetDatum(shared));

  Launcher(*shared).run();
}

void request_loading() { request_visit(0, GetCurrentStatementStartTimestamp()); }

void request_loading_at_commit() {
  static bool registered = false;
  cache();  // The board comes with it, and nothing may fail later.
  if (!registered) call(RegisterXactCallback, entry<at_transaction_end, XactEvent, void*>, nullptr);
  registered = loading_requested = true;
}

void request_visit(TimestampTz not_before, TimestampTz loading_since, bool looks_at_files) {
  Board* shared = board();
  if (shared == nullptr) return;
  if (::Latch* latch =
          shared->request_visit(MyDatabaseId, not_before, loading_since, looks_at_files)) {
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
