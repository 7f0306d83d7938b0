#include "pg/worker/load_into_jobs.h"

#include "base/checksum.h"
#include "io/local_file_system.h"
#include "pg/api/extension_table.h"
#include "pg/api/owned.h"
#include "pg/load_into/record.h"
#include "pg/load_into/sync.h"
#include "pg/server/role.h"
#include "pg/server/settings.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {
namespace {

/// The length of a transaction that appends rows. A transaction that replaces all rows has no
/// limit.
constexpr Nanos kAppendTime = 100e6;

/// The host for work that cannot be interrupted and resumed. It sleeps while no core is idle, but
/// only briefly, since its open transaction holds back vacuum.
class PausingHost final : public BackendHost, public Owned {
 public:
  explicit PausingHost(JobSchedule& schedule) : schedule_(schedule) {}

  void check_interrupts() override {
    BackendHost::check_interrupts();
    if (ConfigReloadPending != 0) wait_on_latch(0);
    if (!background_enabled()) throw GiveWay();
    schedule_.idle_monitor.update();
    if (!schedule_.has_no_idle_core() || since_pause_.elapsed() < 2 * kSafeguardTime) return;
    for (const Stopwatch pause;
         schedule_.has_no_idle_core() && pause.elapsed() < 8 * kSafeguardTime;
         schedule_.idle_monitor.update()) {
      wait_on_latch(IdleMonitor::kWindowMillis);
    }
    since_pause_ = {};
  }

 private:
  JobSchedule& schedule_;
  Stopwatch since_pause_;
};

}  // namespace

bool LoadIntoJobs::run_slice() {
  if (!std::exchange(listed_, true)) list_sources();
  if (sources_.empty()) return false;
  const std::optional<FileVersion>& version = sources_.front().version;
  if (!schedule_.may_run_write_job(version ? std::optional(version->volume()) : std::nullopt))
    return false;
  const Stopwatch watch;
  Source source = sources_.front();
  sources_.pop_front();
  if (!sync(source)) sources_.push_back(source);
  schedule_.note_write_time(watch.elapsed());
  return true;
}

void LoadIntoJobs::list_sources() {
  if (schedule_.is_backing_off(InvalidOid, JobKind::LoadInto)) return;
  schedule_.in_transaction(schedule_.record_of(InvalidOid, JobKind::LoadInto), [this] {
    if (!may_write()) return true;
    std::vector<Watch> watches;
    for (const Oid relation : list_loads()) {
      if (!call(ConditionalLockRelationOid, relation, AccessShareLock)) {
        schedule_.request_run_in(USECS_PER_SEC, JobKind::LoadInto);
        continue;
      }
      if (is_load_started(relation)) {
        const std::string path =
            parse_table_options(call(GetForeignTable, relation)->options).filename.value_or("");
        watches.push_back(Watch::of(path, allowed_directories_of_owner(relation)));
        if (!schedule_.is_backing_off(relation, JobKind::LoadInto)) {
          sources_.push_back({relation, local_file_system().try_version_of(path)});
        }
      }
      call(UnlockRelationOid, relation, AccessShareLock);
    }
    // Shuffle the sources, since the safeguard's time is enough for only the first.
    std::shuffle(sources_.begin(), sources_.end(), std::minstd_rand(random_word()));
    if (!schedule_.shared_state.publish_watches(Watch::Kind::LoadInto, watches)) {
      schedule_.request_run_in(5 * USECS_PER_SEC, JobKind::LoadInto);
    }
    return true;
  });
}

bool LoadIntoJobs::sync(Source& source) {
  JobSchedule::Record& record = schedule_.record_of(source.relation, JobKind::LoadInto);
  const Stopwatch watch;
  SyncResult result;
  if (!schedule_.with_table(record, ShareUpdateExclusiveLock, [&](Relation relation) {
        if (!is_load_started(source.relation)) return;
        auto* host = Owned::make<PausingHost>(schedule_);
        result = sync_target(relation, *host,
                             schedule_.has_no_idle_core() ? kSafeguardTime : kAppendTime, false);
        Owned::destroy(host);
      })) {
    return true;
  }
  if (result.awaits_restore) schedule_.request_run_in(USECS_PER_SEC, JobKind::LoadInto);
  if (result.unsettled) schedule_.wait_until_settled(*result.unsettled, JobKind::LoadInto);
  if (result.rows != 0 || result.reloaded) {
    schedule_.shared_state.note_useful_run(MyDatabaseId);
    record.add_time(watch.elapsed());
  }
  source.rows += result.rows;
  source.reloaded |= result.reloaded;
  if (result.ended && (source.rows != 0 || source.reloaded)) {
    schedule_.close(
        record, JobOutcome::Done,
        (source.reloaded ? "rows reloaded: " : "rows appended: ") + std::to_string(source.rows));
  }
  return result.ended;
}

}  // namespace raw_fdw::pg
