#include "pg/worker/catch_up_jobs.h"

#include "io/confinement.h"
#include "pg/api/owned.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/table/table_file.h"
#include "scan/idle_work.h"

namespace raw_fdw::pg {
namespace {

/// The worker stops following a file after this many versions that no query has read. Unless the
/// table is append_only, each version costs a pass over the whole file.
constexpr uint32_t kMostUnreadVersions = 3;

struct RunningCatchUp final : FileWork {
  using FileWork::FileWork;

  IdleHost host;
  std::optional<CatchUp> work;
};

}  // namespace

bool CatchUpJobs::run_slice() {
  if (!std::exchange(listed_, true)) list_jobs();
  if (jobs_.empty()) return false;
  if (!schedule_.idle_monitor.has_idle_disk(jobs_.front().key.version.volume())) {
    schedule_.request_run_in(JobSchedule::kRetryDelay, JobKind::CatchUp);
    return false;
  }
  if (catch_up(jobs_.front())) jobs_.pop_front();
  return true;
}

void CatchUpJobs::list_jobs() {
  std::map<Oid, std::map<uint64_t, FileSummary>> recently_read;
  for (const FileKey& key : cache().files()) {
    const auto known =
        key.table.database == MyDatabaseId ? cache().summary(key.table, key.path) : std::nullopt;
    // Streams are left out, since nothing that is cached of a stream survives a change.
    if (known && known->idle_time.value_or(kWatchTime) < kWatchTime &&
        known->key.version.size() >= kLeastWatchedBytes &&
        (!known->complete || known->bytes == known->key.version.size())) {
      recently_read[key.table.relation].emplace(key.path, *known);
    }
  }
  std::vector<Watch> watches;
  for (const auto& table : recently_read) {
    if (schedule_.is_backing_off(table.first, JobKind::CatchUp)) continue;
    JobSchedule::Record listing{.activity = {.relation = table.first, .kind = JobKind::CatchUp}};
    schedule_.with_table(listing, AccessShareLock,
                         [&](Relation relation) { list_jobs(relation, table.second, watches); });
  }
  std::ranges::sort(watches, std::greater(), &Watch::until);
  while (!schedule_.shared_state.publish_watches(Watch::Kind::RecentlyRead, watches))
    watches.pop_back();
}

void CatchUpJobs::list_jobs(Relation relation, const std::map<uint64_t, FileSummary>& recently_read,
                            std::vector<Watch>& watches) {
  const std::shared_ptr<const Definition> definition = Definition::of(relation);
  const Table& table = definition->table;
  Nanos idle_time = kWatchTime;
  for (const auto& [path, known] : recently_read)
    idle_time = std::min(idle_time, known.idle_time.value());
  watches.push_back(
      Watch::of(table.path, confinement(),
                GetCurrentTimestamp() + std::llround((kWatchTime - idle_time) / 1e3)));

  std::vector<std::string> paths;
  try {
    paths = definition->paths();
  } catch (const Error&) {
    return;  // Queries on the table will report the error.
  }
  for (const std::string& path : paths) {
    const auto found = recently_read.find(path_hash(path));
    const std::optional<FileVersion> version =
        found != recently_read.end() ? definition->table.try_version_of(path) : std::nullopt;
    if (!version || found->second.key.definition != table.definition) continue;
    const FileSummary& known = found->second;
    const bool changed = *version != known.key.version;
    // A part of the file that a query has merely left unread is not a change to catch up with.
    const bool is_due =
        changed || (!known.is_settled() && (known.has_changed || known.unread_versions != 0));
    if (!is_due || (changed && !table.append_only && known.unread_versions >= kMostUnreadVersions))
      continue;
    if (table.append_only || version->settled()) {
      jobs_.push_back({known.key, path});
    } else {
      schedule_.wait_until_settled(*version, JobKind::CatchUp);
    }
  }
}

bool CatchUpJobs::catch_up(Job& job) {
  JobSchedule::Record& record =
      schedule_.record_of(job.key.table.relation, JobKind::CatchUp, job.key.path);
  const Stopwatch watch;
  bool finished = true;
  if (!schedule_.with_table(record, AccessShareLock, [&](Relation relation) {
        const std::optional<FileSummary> known = cache().summary(job.key.table, job.key.path);
        if (!known || Definition::of(relation)->table.definition != known->key.definition) return;
        const int64_t done = known->chunks - known->untrusted_chunks;
        job.stalls = std::exchange(job.chunks_done, done) == done ? job.stalls + 1 : 0;
        auto* running = Owned::make<RunningCatchUp>(relation, job.path);
        const ScanSettings settings = running->scan_settings();
        try {
          const std::shared_ptr<const File> file = running->file.open();
          running->host.progress.start(RelationGetRelid(relation), JobKind::CatchUp, file->size());
          running->work
              .emplace(*known, running->definition->table, file, settings, cache(), running->host)
              .run();
        } catch (const GiveWay&) {
          finished = false;
        }
        if (running->work) job.chunks_read += running->work->counters().chunks_from_file;
        Owned::destroy(running);
      })) {
    return true;
  }
  record.add_time(watch.elapsed());
  if (!finished && job.stalls >= kMostStalls) {
    // The chunk directory has no room, or queries leave the worker no time. Queries will do the
    // rest.
    schedule_.close(record, JobOutcome::Paused);
    return true;
  }
  schedule_.shared_state.note_useful_run(MyDatabaseId);
  if (!finished) return false;
  schedule_.close(record, JobOutcome::Done, "chunks read: " + std::to_string(job.chunks_read));
  schedule_.request_run_in(0, JobKind::StoreNative);
  return true;
}

}  // namespace raw_fdw::pg
