#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "base/shared_locks.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The kinds of job in raw_fdw.activity and raw_fdw.progress, in the order of the names in
/// functions/worker_views.cpp. A Guess builds an index that no query has asked for. StoreNative,
/// RemoveNative and LoadInto write to the database's tables, and are called *write jobs*.
enum class JobKind : uint8_t {
  Scan,
  Tune,
  Index,
  Guess,
  StoreNative,
  RemoveNative,
  LoadInto,
  CatchUp
};
enum class JobOutcome : uint8_t { Done, Paused, NoRoom, Failed };

/// How long write jobs wait for idle cores and disks, in microseconds. After that they get a little
/// time regardless; see kSafeguardTime.
inline constexpr int64 kMaxWriteDelay = 2 * USECS_PER_SEC;

/// What a worker run is started for. A *run* is the life of one worker process in one database.
struct WorkRequest {
  Oid database = InvalidOid;
  /// Since when write jobs have been waiting; 0 if the native tables need not be checked.
  TimestampTz writes_pending_since = 0;
  bool has_idle_core = true;
  /// Whether recently read files may have changed, or need to be watched.
  bool checks_files = false;

  bool is_overdue(TimestampTz now) const {
    return writes_pending_since != 0 && now - writes_pending_since >= kMaxWriteDelay;
  }
};

/// A path that the launcher watches. A change to the path's files triggers a worker run.
struct Watch {
  enum class Kind : uint8_t { LoadInto, RecentlyRead };

  /// Makes a watch with the current fingerprint of the files, as far as they lie in the `allowed`
  /// folders.
  static Watch of(const std::string& path, const std::string& allowed,
                  TimestampTz until = DT_NOEND);

  std::string path;
  /// raw_fdw.allowed_directories for the table's owner, whom the launcher cannot look up.
  std::string allowed;
  /// A hash of the files' names and versions.
  uint64_t fingerprint = 0;
  TimestampTz until = DT_NOEND;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(path, allowed, fingerprint, until);
  }
};

/// The jobs that fail and back off together.
struct JobFamily {
  Oid database = InvalidOid;
  Oid relation = InvalidOid;
  JobKind kind = JobKind::Index;

  bool operator==(const JobFamily&) const = default;
};

/// A row of raw_fdw.activity.
struct Activity {
  TimestampTz started = 0;
  TimestampTz finished = 0;
  Oid database = InvalidOid;
  Oid relation = InvalidOid;
  AttrNumber attribute = InvalidAttrNumber;
  JobKind kind = JobKind::Index;
  JobOutcome outcome = JobOutcome::Done;
  int64 microseconds = 0;
  std::array<char, 160> detail{};  ///< In the database's encoding, and ended by a zero.
};

/// A row of raw_fdw.progress. Only the process that runs the job writes to the slot. `pid` is 0
/// while the slot is free, and -1 while the other fields are being set.
struct alignas(64) ProgressSlot {
  std::atomic<int> pid = 0;
  std::atomic<Oid> database = InvalidOid;
  std::atomic<Oid> relation = InvalidOid;
  std::atomic<JobKind> kind = JobKind::Scan;
  std::atomic<TimestampTz> started = 0;
  std::atomic<uint64_t> done = 0;
  std::atomic<uint64_t> total = 0;
};

/// The state through which backends, the launcher and workers communicate. It lies in the spare
/// part of main shared memory, so it is small, and each of its arrays drops entries when it is
/// full. One mutex protects the private members. No method calls PostgreSQL.
class WorkerSharedState {
 public:
  // The launcher.

  /// Whether the caller should start a launcher. While none is running, this returns true once
  /// every few seconds.
  bool claim_launcher_start(TimestampTz now);
  /// Registers the caller as the launcher. Returns false if another launcher is running.
  bool launcher_starts(::Latch* latch);
  void launcher_ends();

  // The queue of databases that need a worker run.

  /// Queues a run, or merges the request into the database's pending one. Returns the launcher's
  /// latch if the caller should set it, and otherwise null.
  ::Latch* request_run(Oid database, TimestampTz not_before, TimestampTz writes_pending_since,
                       bool checks_files = false);
  size_t pending_runs();
  /// The earliest time at which a pending run may start.
  std::optional<TimestampTz> next_run_time();
  /// Dequeues the database that is due first; call end_run() afterwards. Without an idle core,
  /// only a database with overdue write jobs qualifies.
  std::optional<WorkRequest> begin_run(bool has_idle_core, TimestampTz now);
  /// Sets the pause before the database's next run. The pause doubles with each run in a row that
  /// did nothing useful.
  void end_run(Oid database, TimestampTz now);
  void note_useful_run(Oid database);

  /// Hands a list of watches from the worker to the launcher. Returns false if the list is too
  /// long.
  bool publish_watches(Watch::Kind kind, const std::vector<Watch>& watches);
  /// Returns the list that a worker has published since the last call, if there is one.
  std::optional<std::vector<Watch>> take_watches(Watch::Kind kind);

  // Back-off for failed jobs.

  TimestampTz retry_time(const JobFamily& jobs);
  void note_failure(const JobFamily& jobs, TimestampTz now);
  void note_success(const JobFamily& jobs);

  void log(const Activity& activity);
  /// Returns the latest logged activities, oldest first.
  std::vector<Activity> activities();

  std::array<ProgressSlot, 128> progress;
  /// Set by a worker that ends normally, after it has requested any further run. If the flag is not
  /// set, the launcher knows that the worker was terminated.
  std::atomic<bool> run_ended_normally = false;

 private:
  struct Database {
    Oid id = InvalidOid;
    std::optional<TimestampTz> due{};
    TimestampTz writes_pending_since = 0;
    bool checks_files = false;
    TimestampTz paused_until = 0;
    unsigned fruitless_runs = 0;

    TimestampTz earliest_start() const { return due ? std::max(*due, paused_until) : DT_NOEND; }
  };

  struct Failure {
    JobFamily jobs{};
    unsigned count = 0;
    TimestampTz retry_time = 0;
  };

  struct Watches {
    std::array<char, 8 << 10> bytes{};
    size_t size = 0;
  };

  Database* find(Oid database);
  Database& first_due();
  Failure* find(const JobFamily& jobs);

  SharedMemoryMutex mutex_;
  ::Latch* launcher_ = nullptr;
  TimestampTz launcher_requested_ = 0;
  std::array<Database, 64> databases_{};
  std::array<Failure, 64> failures_{};
  std::array<Activity, 128> activities_{};
  uint64_t activity_count_ = 0;
  std::array<Watches, 2> watches_{};  ///< Indexed by Watch::Kind.
};

}  // namespace raw_fdw::pg
