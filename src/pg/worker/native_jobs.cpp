#include "pg/worker/native_jobs.h"

#include "estimate/synopsis.h"
#include "pg/api/extension_table.h"
#include "pg/api/owned.h"
#include "pg/server/native_tables.h"

namespace raw_fdw::pg {
namespace {

struct RunningStore final : Owned {
  explicit RunningStore(bool ignores_busy_cores) : host(ignores_busy_cores) {}

  IdleHost host;
};

std::string list_columns(Relation relation, const StoreJob& job) {
  const std::vector<AttrNumber> attributes = file_attributes(relation);
  std::string list;
  for (const ColumnToStore& column : job.columns) {
    if (column.number >= attributes.size()) break;
    list.append(list.empty() ? "" : ", ");
    list.append(
        NameStr(TupleDescAttr(RelationGetDescr(relation), attributes[column.number] - 1)->attname));
  }
  return list;
}

}  // namespace

bool NativeJobs::run_slice() {
  if (!std::exchange(listed_, true)) list_jobs();
  if (!has_work()) return false;
  const bool reads_file = removals_.empty() && stores_.front().job.reads_file;
  if (!schedule_.may_run_write_job(
          reads_file ? std::optional(stores_.front().job.key.version.volume()) : std::nullopt)) {
    return false;
  }
  const Stopwatch watch;
  if (!removals_.empty()) {
    if (remove(removals_.front())) removals_.pop_front();
  } else if (store(stores_.front())) {
    stores_.pop_front();
  }
  schedule_.note_write_time(watch.elapsed());
  return true;
}

void NativeJobs::list_jobs() {
  if (schedule_.is_backing_off(InvalidOid, JobKind::StoreNative)) return;
  schedule_.in_transaction(schedule_.record_of(InvalidOid, JobKind::StoreNative), [this] {
    if (!may_write() || native_tables() == nullptr) return true;
    const NativeInventory inventory;
    const NativePlan& plan = inventory.plan.value();
    std::vector<StoreJob> jobs = plan.jobs(std::nullopt, schedule_.has_no_idle_core());
    std::erase_if(jobs, [this](const StoreJob& job) {
      return job.reads_long_stream ||
             schedule_.is_backing_off(job.key.table.relation, JobKind::StoreNative);
    });
    const std::vector<NativeRange> evictions = plan.removals(jobs);
    removals_.assign(inventory.garbage.begin(), inventory.garbage.end());
    removals_.insert(removals_.end(), evictions.begin(), evictions.end());
    jobs.insert(jobs.end(), inventory.synopses.begin(), inventory.synopses.end());
    for (StoreJob& job : jobs) stores_.push_back({std::move(job)});
    room_ = inventory.room();
    // Without an idle core, columns are stored as text. A later run converts them when there is
    // time.
    if (schedule_.has_no_idle_core() && (plan.has_text_segments() || !stores_.empty())) {
      schedule_.request_run_in(JobSchedule::kRetryDelay, JobKind::StoreNative);
    }
    return inventory.is_whole;
  });
}

bool NativeJobs::remove(const NativeRange& range) {
  const Oid relation = range.relation.value();
  if (schedule_.is_backing_off(relation, JobKind::RemoveNative)) return true;
  JobSchedule::Record& record = schedule_.record_of(relation, JobKind::RemoveNative);
  const Stopwatch watch;
  bool gone = false;
  int64_t room = room_;
  if (!schedule_.in_transaction(record, [&] {
        const bool locked = lock_native_items(relation, false);
        gone = locked && remove_slice(range, room, kSliceTime);
        return locked;
      })) {
    return true;
  }
  room_ = room;
  schedule_.shared_state.note_useful_run(MyDatabaseId);
  record.add_time(watch.elapsed());
  const bool last = removals_.size() == 1 || removals_[1].relation != relation;
  if (gone && last) schedule_.close(record, JobOutcome::Done);
  return gone;
}

bool NativeJobs::store(StoreJobState& state) {
  const FileKey& key = state.job.key;
  JobSchedule::Record& record = schedule_.record_of(key.table.relation, JobKind::StoreNative);
  if (record.closed && record.activity.outcome != JobOutcome::Done) return true;
  const Stopwatch watch;
  const uint64_t written_before = state.segments_written;
  StoreResult result = StoreResult::NotWanted;
  std::string columns;
  if (!schedule_.with_table(record, ShareUpdateExclusiveLock, [&](Relation relation) {
        if (native_tables() == nullptr) return;
        if (!lock_native_items(key.table.relation, false)) throw GiveWay();
        auto* running = Owned::make<RunningStore>(schedule_.is_safeguard_due());
        running->host.progress.start(key.table.relation, JobKind::StoreNative, key.version.size());
        result = store_slice(relation, state, room_, kSliceTime, running->host);
        Owned::destroy(running);
        columns = key.path == kSynopsisPath ? "synopsis" : list_columns(relation, state.job);
      })) {
    return true;
  }
  if (state.segments_written != written_before) {
    schedule_.shared_state.note_useful_run(MyDatabaseId);
    record.add_time(watch.elapsed());
  }
  switch (result) {
    case StoreResult::Unfinished: return false;
    case StoreResult::NotWanted: break;
    case StoreResult::Unsettled:
      schedule_.wait_until_settled(key.version, JobKind::StoreNative);
      break;
    case StoreResult::Done:
      // A table's files share a record.
      if (record.activity.microseconds != 0 &&
          (stores_.size() == 1 || stores_[1].job.key.table != key.table)) {
        schedule_.close(record, JobOutcome::Done, columns);
      }
      break;
    case StoreResult::NoRoom:
      schedule_.close(record, JobOutcome::NoRoom, "raw_fdw.native_size is used up");
      break;
    case StoreResult::NoDiskSpace:
      schedule_.shared_state.note_failure({MyDatabaseId, key.table.relation, JobKind::StoreNative},
                                          GetCurrentTimestamp());
      schedule_.is_backing_off(key.table.relation, JobKind::StoreNative);
      schedule_.close(record, JobOutcome::NoRoom, kNoDiskSpace);
  }
  return true;
}

}  // namespace raw_fdw::pg
