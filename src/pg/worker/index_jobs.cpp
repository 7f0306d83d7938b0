#include "pg/worker/index_jobs.h"

#include "base/checksum.h"
#include "pg/api/owned.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/table/table_file.h"
#include "tuner/index_policy.h"

namespace raw_fdw::pg {
namespace {

/// The shortest time between two listings of all tables' jobs, since a listing can take longer than
/// a slice. An index that a query has just asked for may thus wait this long behind other work.
constexpr Nanos kListingInterval = 200e6;

struct RunningSlice final : FileWork {
  using FileWork::FileWork;

  IdleHost host;
  std::optional<IdleSlice> slice;
};

}  // namespace

JobSchedule::Record& IndexJobs::record_of(const IdleJob& job) {
  return schedule_.record_of(
      job.file.table.relation, job.is_guess() ? JobKind::Guess : JobKind::Index,
      job.file.path + job.key.column * kKeyings + static_cast<size_t>(job.key.keying));
}

bool IndexJobs::run_slice(bool may_guess) {
  const auto has_only_guesses = [this] {
    drop_blocked_jobs();
    return std::all_of(jobs_.begin(), jobs_.end(), [](const auto& job) { return job.is_guess(); });
  };
  was_blocked_ = false;
  if (has_only_guesses() && (!listed_ || listed_->elapsed() > kListingInterval)) {
    jobs_.clear();
    for (const FileKey& file : cache().files()) {
      if (file.table.database == MyDatabaseId && !schedule_.must_disconnect()) list_jobs(file);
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

void IndexJobs::drop_blocked_jobs() {
  std::erase_if(jobs_, [this](const IdleJob& job) {
    if (record_of(job).closed) return true;
    const bool waits =
        job.reads_file && !schedule_.idle_monitor.has_idle_disk(job.file.version.volume());
    if (waits) schedule_.request_run_in(JobSchedule::kRetryDelay, JobKind::Index);
    return waits;
  });
}

/// Returns true, and pauses the job until another run, if its last kMostStalls slices made no
/// progress.
bool IndexJobs::has_stalled(const IdleJob& job, JobSchedule::Record& record) {
  const std::optional<double> before = std::exchange(record.work_done, job.work_done);
  if (before && *before != job.work_done) schedule_.shared_state.note_useful_run(MyDatabaseId);
  record.stalls = before == job.work_done ? record.stalls + 1 : 0;
  if (record.stalls < kMostStalls) return false;
  schedule_.request_run_in(JobSchedule::kRetryDelay, JobKind::Index);
  schedule_.close(record, JobOutcome::Paused);
  return true;
}

const std::string& IndexJobs::path_of(const FileKey& file, const Definition& definition) {
  if (!paths_.contains({file.table.relation, file.path})) {
    for (const std::string& path : definition.paths())
      paths_[{file.table.relation, path_hash(path)}] = path;
  }
  return paths_[{file.table.relation, file.path}];
}

void IndexJobs::list_jobs(const FileKey& file) {
  const TableId table = file.table;
  const std::optional<FileSummary> known = cache().summary(table, file.path);
  const auto wants_index = [](const ColumnSummary& column) {
    return column.wants_index != std::array<bool, kKeyings>{};
  };
  if (!known || known->rows < kLeastIndexedRows ||
      std::none_of(known->columns.begin(), known->columns.end(), wants_index) ||
      schedule_.is_backing_off(table.relation, JobKind::Index)) {
    return;
  }
  JobSchedule::Record listing{.activity = {.relation = table.relation}};
  schedule_.with_table(listing, AccessShareLock, [&](Relation relation) {
    const std::shared_ptr<const Definition> definition = lease_with_derived_columns(relation);
    const ScanSettings settings = definition->scan_settings();
    if (definition->table.definition == known->key.definition && settings.use_cache &&
        settings.use_index) {
      list_idle_jobs(cache(), *known, definition->table, jobs_);
    }
  });
}

void IndexJobs::work_on(const IdleJob& job) {
  JobSchedule::Record& record = record_of(job);
  if (has_stalled(job, record)) return;
  const Stopwatch watch;
  TuneResult result = TuneResult::NotWanted;
  if (!schedule_.with_table(record, AccessShareLock, [&](Relation relation) {
        result = refine(job, relation, record.activity);
      })) {
    return;
  }
  was_blocked_ = result == TuneResult::Unfinished && watch.elapsed() < kSliceTime / 4;
  if (result == TuneResult::Unsettled)
    schedule_.wait_until_settled(job.file.version, JobKind::Index);
  if (result == TuneResult::NotWanted || result == TuneResult::Unsettled) {
    record.closed = true;
    return;
  }
  record.add_time(watch.elapsed());
  if (result == TuneResult::Unfinished) return;
  schedule_.close(record, result == TuneResult::NoRoom ? JobOutcome::NoRoom : JobOutcome::Done);
}

TuneResult IndexJobs::refine(const IdleJob& job, Relation relation, Activity& activity) {
  const std::string& path = path_of(job.file, *Definition::of(relation));
  auto* running = Owned::make<RunningSlice>(relation, path);
  const Definition& definition = *running->definition;
  TuneResult result = TuneResult::NotWanted;
  const Table& table = definition.table;
  // The number of a derived column may have gone to another since the job was listed.
  if (table.definition == job.file.definition && !path.empty() &&
      table.is_cacheable(job.key.column) &&
      (job.key.keying == Keying::Ordered || !has_keys(table.types[job.key.column].kind))) {
    activity.attribute = definition.attributes.at(table.source_column(job.key.column));
    const ScanSettings settings = running->scan_settings();
    // An append-only file has probably grown again, so work on the version that the cache knows.
    const std::optional<FileSummary> known = cache().summary(job.file.table, job.file.path);
    if (definition.table.append_only && known) running->file.require_version(known->key.version);
    running->slice.emplace(job, definition.table, running->file.open(), settings, cache(),
                           running->host);
    running->host.progress.start(RelationGetRelid(relation), activity.kind,
                                 job.file.version.size());
    try {
      result = running->slice->run(kSliceTime, schedule_.idle_monitor.threads());
    } catch (const GiveWay&) {
      result = TuneResult::Unfinished;
    }
  }
  Owned::destroy(running);
  return result;
}

}  // namespace raw_fdw::pg
