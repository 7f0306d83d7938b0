#include "pg/worker/database_worker.h"

#include "base/checksum.h"
#include "pg/server/role.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/worker/change_duty.h"
#include "pg/worker/index_duty.h"
#include "pg/worker/launcher.h"
#include "pg/worker/load_into_duty.h"
#include "pg/worker/native_duty.h"

namespace raw_fdw::pg {
namespace {

/// Then other databases get their turn.
constexpr Nanos kVisitTime = 2e9;

constexpr long kBusyNapMillis = 2;

class DatabaseWorker {
 public:
  DatabaseWorker(WorkerSharedState& board, const WorkRequest& errand)
      : shift_(board, errand),
        changes_(shift_, errand.looks_at_files),
        native_(shift_, errand.loading_since != 0) {}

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
      const int64 wait = shift_.must_leave() ? USECS_PER_SEC : 0;
      shift_.come_back_in(wait, JobKind::Index);
      if (changes_.has_work()) shift_.come_back_in(wait, JobKind::CatchUp);
      if (loads_.has_work() || native_.has_work()) shift_.come_back_in(wait, JobKind::Load);
    }
    shift_.end();
  }

 private:
  /// Returns whether it has done all that could be done now.
  bool work() {
    for (const Stopwatch watch; take_turns(); shift_.idleness.update()) {
      nap(indexes_.waits() || queries_take_all_cores() ? kBusyNapMillis : 0);
      if (!background_enabled() || shift_.must_leave() || watch.elapsed() > kVisitTime)
        return false;
    }
    return !shift_.is_pressed() && !shift_.must_leave();
  }

  /// What users have asked for alternates with changed files, and then with the indexes that
  /// queries have. Native segments, which serve only after an eviction or a restart, come next, and
  /// guesses last.
  bool take_turns() {
    // A log that keeps growing would otherwise have all of the safeguard's time.
    if (native_comes_first_ && shift_.is_safeguard_due() && native_.take_turn()) return true;
    bool worked = loads_.take_turn();
    if (!shift_.is_pressed() && changes_.take_turn()) return true;
    const bool indexed = !shift_.is_pressed() && indexes_.take_turn(false);
    worked |= indexed;
    if (!indexed || shift_.is_safeguard_due()) worked |= native_.take_turn();
    return worked || (!shift_.is_pressed() && indexes_.take_turn(true));
  }

  JobSchedule shift_;
  ChangeDuty changes_;
  IndexDuty indexes_{shift_};
  NativeDuty native_;
  LoadIntoDuty loads_{shift_};
  bool native_comes_first_ = random_word() % 2 == 0;
};

}  // namespace

void visit_database(Oid database) {
  note_confinement_of_server();
  start_background_process(database);
  // The worker waits for nobody, and what a crash takes back it does again.
  for (const auto& [name, value] : {std::pair("lock_timeout", "100ms"),
                                    {"default_transaction_isolation", "read committed"},
                                    {"synchronous_commit", "off"},
                                    {"max_parallel_workers_per_gather", "0"},
                                    {"search_path", "pg_catalog"}}) {
    call(SetConfigOption, name, value, PGC_SUSET, PGC_S_OVERRIDE);
  }
  WorkRequest errand;
  memcpy(&errand, MyBgworkerEntry->bgw_extra, sizeof errand);
  if (WorkerSharedState* shared = worker_shared_state()) DatabaseWorker(*shared, errand).run();
}

}  // namespace raw_fdw::pg
