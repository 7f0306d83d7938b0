#include "pg/worker/load_into_duty.h"

#include "base/checksum.h"
#include "io/local_file_system.h"
#include "pg/api/own_table.h"
#include "pg/api/owned.h"
#include "pg/load_into/record.h"
#include "pg/load_into/sync.h"
#include "pg/server/role.h"
#include "pg/server/settings.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {
namespace {

/// A transaction takes so long, unless it replaces all rows.
constexpr Nanos kAppendTime = 100e6;

/// For work that cannot be left and taken up again. While no core is idle it sleeps, but not for
/// long, since its transaction holds back vacuum.
class PausingHost final : public BackendHost, public Owned {
 public:
  explicit PausingHost(JobSchedule& shift) : shift_(shift) {}

  void check_interrupts() override {
    BackendHost::check_interrupts();
    if (ConfigReloadPending != 0) nap(0);
    if (!background_enabled()) throw GiveWay();
    shift_.idleness.update();
    if (!shift_.is_pressed() || stint_.elapsed() < 2 * kSafeguardTime) return;
    for (const Stopwatch pause; shift_.is_pressed() && pause.elapsed() < 8 * kSafeguardTime;
         shift_.idleness.update()) {
      nap(Idleness::kWindowMillis);
    }
    stint_ = {};
  }

 private:
  JobSchedule& shift_;
  Stopwatch stint_;
};

}  // namespace

bool LoadIntoDuty::take_turn() {
  if (!std::exchange(listed_, true)) list_sources();
  if (sources_.empty()) return false;
  const std::optional<FileVersion>& version = sources_.front().version;
  if (!shift_.may_load(version ? std::optional(version->device) : std::nullopt)) return false;
  const Stopwatch watch;
  Source source = sources_.front();
  sources_.pop_front();
  if (!sync(source)) sources_.push_back(source);
  shift_.note_loading(watch.elapsed());
  return true;
}

void LoadIntoDuty::list_sources() {
  if (shift_.backs_off(InvalidOid, JobKind::LoadInto)) return;
  shift_.in_transaction(shift_.record_of(InvalidOid, JobKind::LoadInto), [this] {
    if (!may_write()) return true;
    std::vector<Watch> watches;
    for (const Oid relation : list_loads()) {
      if (!call(ConditionalLockRelationOid, relation, AccessShareLock)) {
        shift_.come_back_in(USECS_PER_SEC, JobKind::LoadInto);
        continue;
      }
      if (is_load_started(relation)) {
        const std::string path =
            parse_table_options(call(GetForeignTable, relation)->options).filename.value_or("");
        watches.push_back(Watch::of(path, confinement_of_owner(relation)));
        if (!shift_.backs_off(relation, JobKind::LoadInto)) {
          sources_.push_back({relation, local_file_system().try_version_of(path)});
        }
      }
      call(UnlockRelationOid, relation, AccessShareLock);
    }
    // The safeguard's time is enough for only the first.
    std::shuffle(sources_.begin(), sources_.end(), std::minstd_rand(random_word()));
    if (!shift_.board.leave_watches(Watch::Kind::LoadInto, watches)) {
      shift_.come_back_in(5 * USECS_PER_SEC, JobKind::LoadInto);
    }
    return true;
  });
}

bool LoadIntoDuty::sync(Source& source) {
  JobSchedule::Record& record = shift_.record_of(source.relation, JobKind::LoadInto);
  const Stopwatch watch;
  SyncResult result;
  if (!shift_.with_table(record, ShareUpdateExclusiveLock, [&](Relation relation) {
        if (!is_load_started(source.relation)) return;
        auto* host = Owned::make<PausingHost>(shift_);
        result = keep_in_step(relation, *host, shift_.is_pressed() ? kSafeguardTime : kAppendTime,
                              false);
        Owned::destroy(host);
      })) {
    return true;
  }
  if (result.awaits_restore) shift_.come_back_in(USECS_PER_SEC, JobKind::LoadInto);
  if (result.unsettled) shift_.wait_until_settled(*result.unsettled, JobKind::LoadInto);
  if (result.rows != 0 || result.reloaded) {
    shift_.board.note_useful_visit(MyDatabaseId);
    record.add_time(watch.elapsed());
  }
  source.rows += result.rows;
  source.reloaded |= result.reloaded;
  if (result.ended && (source.rows != 0 || source.reloaded)) {
    shift_.close(
        record, JobOutcome::Done,
        (source.reloaded ? "rows reloaded: " : "rows appended: ") + std::to_string(source.rows));
  }
  return result.ended;
}

}  // namespace raw_fdw::pg
