#include "pg/worker/native_duty.h"

#include "estimate/synopsis.h"
#include "pg/api/own_table.h"
#include "pg/api/owned.h"
#include "pg/server/native_tables.h"

namespace raw_fdw::pg {
namespace {

struct RunningLoad final : Owned {
  explicit RunningLoad(bool insists) : host(insists) {}

  IdleHost host;
};

std::string list_columns(Relation relation, const LoadJob& job) {
  const std::vector<AttrNumber> attributes = file_attributes(relation);
  std::string list;
  for (const ColumnToLoad& column : job.columns) {
    if (column.number >= attributes.size()) break;
    list.append(list.empty() ? "" : ", ");
    list.append(
        NameStr(TupleDescAttr(RelationGetDescr(relation), attributes[column.number] - 1)->attname));
  }
  return list;
}

}  // namespace

bool NativeDuty::take_turn() {
  if (!std::exchange(surveyed_, true)) survey();
  if (!has_work()) return false;
  const bool reads_file = removals_.empty() && loads_.front().job.reads_file;
  if (!shift_.may_load(reads_file ? std::optional(loads_.front().job.key.version.volume())
                                  : std::nullopt)) {
    return false;
  }
  const Stopwatch watch;
  if (!removals_.empty()) {
    if (remove(removals_.front())) removals_.pop_front();
  } else if (load(loads_.front())) {
    loads_.pop_front();
  }
  shift_.note_loading(watch.elapsed());
  return true;
}

void NativeDuty::survey() {
  if (shift_.backs_off(InvalidOid, JobKind::Load)) return;
  shift_.in_transaction(shift_.record_of(InvalidOid, JobKind::Load), [this] {
    if (!may_write() || native_tables() == nullptr) return true;
    const NativeSurvey survey;
    const NativePlan& plan = survey.plan.value();
    std::vector<LoadJob> jobs = plan.jobs(std::nullopt, shift_.is_pressed());
    std::erase_if(jobs, [this](const LoadJob& job) {
      return job.reads_long_stream || shift_.backs_off(job.key.table.relation, JobKind::Load);
    });
    const std::vector<NativeRange> in_the_way = plan.removals(jobs);
    removals_.assign(survey.garbage.begin(), survey.garbage.end());
    removals_.insert(removals_.end(), in_the_way.begin(), in_the_way.end());
    jobs.insert(jobs.end(), survey.synopses.begin(), survey.synopses.end());
    for (LoadJob& job : jobs) loads_.push_back({std::move(job)});
    room_ = survey.room();
    // Text is promoted once time is free.
    if (shift_.is_pressed() && (plan.has_text() || !loads_.empty())) {
      shift_.come_back_in(JobSchedule::kSoon, JobKind::Load);
    }
    return survey.is_whole;
  });
}

bool NativeDuty::remove(const NativeRange& range) {
  const Oid relation = range.relation.value();
  if (shift_.backs_off(relation, JobKind::Collect)) return true;
  JobSchedule::Record& record = shift_.record_of(relation, JobKind::Collect);
  const Stopwatch watch;
  bool gone = false;
  int64_t room = room_;
  if (!shift_.in_transaction(record, [&] {
        const bool locked = lock_native_items(relation, false);
        gone = locked && remove_slice(range, room, kSliceTime);
        return locked;
      })) {
    return true;
  }
  room_ = room;
  shift_.board.note_useful_visit(MyDatabaseId);
  record.add_time(watch.elapsed());
  const bool last = removals_.size() == 1 || removals_[1].relation != relation;
  if (gone && last) shift_.close(record, JobOutcome::Done);
  return gone;
}

bool NativeDuty::load(LoadState& state) {
  const FileKey& key = state.job.key;
  JobSchedule::Record& record = shift_.record_of(key.table.relation, JobKind::Load);
  if (record.closed && record.activity.outcome != JobOutcome::Done) return true;
  const Stopwatch watch;
  const uint64_t written_before = state.segments_written;
  LoadResult result = LoadResult::NotWanted;
  std::string columns;
  if (!shift_.with_table(record, ShareUpdateExclusiveLock, [&](Relation relation) {
        if (native_tables() == nullptr) return;
        if (!lock_native_items(key.table.relation, false)) throw GiveWay();
        auto* running = Owned::make<RunningLoad>(shift_.is_safeguard_due());
        running->host.progress.start(key.table.relation, JobKind::Load, key.version.size());
        result = load_slice(relation, state, room_, kSliceTime, running->host);
        Owned::destroy(running);
        columns = key.path == kSynopsisPath ? "synopsis" : list_columns(relation, state.job);
      })) {
    return true;
  }
  if (state.segments_written != written_before) {
    shift_.board.note_useful_visit(MyDatabaseId);
    record.add_time(watch.elapsed());
  }
  switch (result) {
    case LoadResult::Unfinished: return false;
    case LoadResult::NotWanted: break;
    case LoadResult::Unsettled: shift_.wait_until_settled(key.version, JobKind::Load); break;
    case LoadResult::Done:
      // A table's files share a record.
      if (record.activity.microseconds != 0 &&
          (loads_.size() == 1 || loads_[1].job.key.table != key.table)) {
        shift_.close(record, JobOutcome::Done, columns);
      }
      break;
    case LoadResult::NoRoom:
      shift_.close(record, JobOutcome::NoRoom, "raw_fdw.native_size is used up");
      break;
    case LoadResult::NoDiskSpace:
      shift_.board.note_failure({MyDatabaseId, key.table.relation, JobKind::Load},
                                GetCurrentTimestamp());
      shift_.backs_off(key.table.relation, JobKind::Load);
      shift_.close(record, JobOutcome::NoRoom, kNoDiskSpace);
  }
  return true;
}

}  // namespace raw_fdw::pg
