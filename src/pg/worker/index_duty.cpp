#include "pg/worker/index_duty.h"

#include "base/checksum.h"
#include "pg/api/owned.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/table/table_file.h"
#include "tuner/index_policy.h"

namespace raw_fdw::pg {
namespace {

/// Listing all tables can take longer than a slice. For so long, other work can keep the actual
/// indexes that are not listed waiting.
constexpr Nanos kListingTime = 200e6;

struct RunningSlice final : FileWork {
  using FileWork::FileWork;

  IdleHost host;
  std::optional<IdleSlice> slice;
};

}  // namespace

JobSchedule::Record& IndexDuty::record_of(const IdleJob& job) {
  return shift_.record_of(
      job.file.table.relation, job.is_guess() ? JobKind::Guess : JobKind::Index,
      job.file.path + job.key.column * kKeyings + static_cast<size_t>(job.key.keying));
}

bool IndexDuty::take_turn(bool may_guess) {
  const auto has_only_guesses = [this] {
    drop_jobs_that_wait();
    return std::all_of(jobs_.begin(), jobs_.end(), [](const auto& job) { return job.is_guess(); });
  };
  waits_ = false;
  if (has_only_guesses() && (!listed_ || listed_->elapsed() > kListingTime)) {
    jobs_.clear();
    for (const FileKey& file : cache().files()) {
      if (file.table.database == MyDatabaseId && !shift_.must_leave()) list_jobs(file);
    }
    listed_.emplace();
  }
  if ((has_only_guesses() && !may_guess) || jobs_.empty()) return false;

  std::vector<IndexCandidate> candidates;
  candidates.reserve(jobs_.size());
  for (const IdleJob& job : jobs_) candidates.push_back(job.candidate);
  const IdleJob job = jobs_[choose_index(candidates, refinement_strategy(), random_word())];
  work_on(job);
  std::erase_if(jobs_,
                [&job](const IdleJob& other) { return other.file.is_same_file_as(job.file); });
  list_jobs(job.file);
  return true;
}

void IndexDuty::drop_jobs_that_wait() {
  std::erase_if(jobs_, [this](const IdleJob& job) {
    if (record_of(job).closed) return true;
    const bool waits = job.reads_file && !shift_.idleness.has_idle_disk(job.file.version.volume());
    if (waits) shift_.come_back_in(JobSchedule::kSoon, JobKind::Index);
    return waits;
  });
}

/// Returns whether the job is to be left for another visit.
bool IndexDuty::has_stalled(const IdleJob& job, JobSchedule::Record& record) {
  const std::optional<double> before = std::exchange(record.work_done, job.work_done);
  if (before && *before != job.work_done) shift_.board.note_useful_visit(MyDatabaseId);
  record.stalls = before == job.work_done ? record.stalls + 1 : 0;
  if (record.stalls < kMostStalls) return false;
  shift_.come_back_in(JobSchedule::kSoon, JobKind::Index);
  shift_.close(record, JobOutcome::Paused);
  return true;
}

const std::string& IndexDuty::path_of(const FileKey& file, const Definition& definition) {
  if (!paths_.contains({file.table.relation, file.path})) {
    for (const std::string& path : definition.paths())
      paths_[{file.table.relation, path_hash(path)}] = path;
  }
  return paths_[{file.table.relation, file.path}];
}

void IndexDuty::list_jobs(const FileKey& file) {
  const TableId table = file.table;
  const std::optional<FileSummary> known = cache().summary(table, file.path);
  const auto wants_index = [](const ColumnSummary& column) {
    return column.wants_index != std::array<bool, kKeyings>{};
  };
  if (!known || known->rows < kLeastIndexedRows ||
      std::none_of(known->columns.begin(), known->columns.end(), wants_index) ||
      shift_.backs_off(table.relation, JobKind::Index)) {
    return;
  }
  JobSchedule::Record listing{.activity = {.relation = table.relation}};
  shift_.with_table(listing, AccessShareLock, [&](Relation relation) {
    const std::shared_ptr<const Definition> definition = Definition::of(relation);
    const ScanSettings settings = definition->scan_settings();
    if (definition->table.definition == known->key.definition && settings.use_cache &&
        settings.use_index) {
      list_idle_jobs(cache(), *known, definition->table, jobs_);
    }
  });
}

void IndexDuty::work_on(const IdleJob& job) {
  JobSchedule::Record& record = record_of(job);
  if (has_stalled(job, record)) return;
  const Stopwatch watch;
  TuneResult result = TuneResult::NotWanted;
  if (!shift_.with_table(record, AccessShareLock, [&](Relation relation) {
        result = run_slice(job, relation, record.activity);
      })) {
    return;
  }
  waits_ = result == TuneResult::Unfinished && watch.elapsed() < kSliceTime / 4;
  if (result == TuneResult::Unsettled) shift_.wait_until_settled(job.file.version, JobKind::Index);
  if (result == TuneResult::NotWanted || result == TuneResult::Unsettled) {
    record.closed = true;
    return;
  }
  record.add_time(watch.elapsed());
  if (result == TuneResult::Unfinished) return;
  shift_.close(record, result == TuneResult::NoRoom ? JobOutcome::NoRoom : JobOutcome::Done);
}

TuneResult IndexDuty::run_slice(const IdleJob& job, Relation relation, Activity& activity) {
  const std::string& path = path_of(job.file, *Definition::of(relation));
  auto* running = Owned::make<RunningSlice>(relation, path);
  const Definition& definition = *running->definition;
  TuneResult result = TuneResult::NotWanted;
  if (definition.table.definition == job.file.definition && !path.empty()) {
    activity.attribute = definition.attributes.at(job.key.column);
    const ScanSettings settings = running->scan_settings();
    // A log will have grown again.
    const std::optional<FileSummary> known = cache().summary(job.file.table, job.file.path);
    if (definition.table.append_only && known) running->file.require_version(known->key.version);
    running->slice.emplace(job, definition.table, running->file.open(), settings, cache(),
                           running->host);
    running->host.progress.start(RelationGetRelid(relation), activity.kind,
                                 job.file.version.size());
    try {
      result = running->slice->run(kSliceTime, shift_.idleness.threads());
    } catch (const GiveWay&) {
      result = TuneResult::Unfinished;
    }
  }
  Owned::destroy(running);
  return result;
}

}  // namespace raw_fdw::pg
