#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "base/shared_locks.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

enum class JobKind : uint8_t { Scan, Tune, Index, Guess, Load, Collect, LoadInto, CatchUp };
enum class JobOutcome : uint8_t { Done, Paused, NoRoom, Failed };

/// For so many microseconds, loading waits for idle resources.
inline constexpr int64 kLoadingPatience = 2 * USECS_PER_SEC;

/// What a visit is started for.
struct WorkRequest {
  Oid database = InvalidOid;
  /// Since when something has waited to be loaded; 0 if the native tables need no look.
  TimestampTz loading_since = 0;
  bool has_idle_core = true;
  bool looks_at_files = false;  ///< Whether hot files may have changed, or want watching.

  bool is_overdue(TimestampTz now) const {
    return loading_since != 0 && now - loading_since >= kLoadingPatience;
  }
};

/// A path whose change is to bring a visit.
struct Watch {
  enum class Kind : uint8_t { LoadInto, Hot };

  /// Of the files as they are now, as far as they lie in the `allowed` folders.
  static Watch of(const std::string& path, const std::string& allowed,
                  TimestampTz until = DT_NOEND);

  std::string path;
  std::string allowed;  ///< For the table's owner, whom the launcher does not know.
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

/// A running job. Its process alone writes to it; `pid` is 0 while it is free, and -1 while the
/// rest is being set.
struct alignas(64) ProgressSlot {
  std::atomic<int> pid = 0;
  std::atomic<Oid> database = InvalidOid;
  std::atomic<Oid> relation = InvalidOid;
  std::atomic<JobKind> kind = JobKind::Scan;
  std::atomic<TimestampTz> started = 0;
  std::atomic<uint64_t> done = 0;
  std::atomic<uint64_t> total = 0;
};

/// What backends, the launcher and its workers tell each other. It lies in the spare part of main
/// shared memory, so it is small, and each of its tables forgets when it is full. It never calls
/// PostgreSQL.
class WorkerSharedState {
 public:
  // The launcher.

  /// Whether the caller should start one, which is so once in a while for as long as none runs.
  bool claim_launcher_start(TimestampTz now);
  /// Returns false if another runs.
  bool launcher_starts(::Latch* latch);
  void launcher_ends();

  // The databases that have work for idle cores.

  /// Returns the launcher's latch if that should be set.
  ::Latch* request_visit(Oid database, TimestampTz not_before, TimestampTz loading_since,
                         bool looks_at_files = false);
  size_t visits_due();
  /// The earliest time at which one is due.
  std::optional<TimestampTz> next_visit();
  /// Takes the database that is due first, until end_visit(). Without an idle core, only one whose
  /// loading is overdue will do.
  std::optional<WorkRequest> begin_visit(bool has_idle_core, TimestampTz now);
  /// After visits that found nothing to do, a database must wait longer for the next.
  void end_visit(Oid database, TimestampTz now);
  void note_useful_visit(Oid database);

  /// From a worker to the launcher. Returns false if they are too many.
  bool leave_watches(Watch::Kind kind, const std::vector<Watch>& watches);
  std::optional<std::vector<Watch>> take_watches(Watch::Kind kind);

  // The jobs that fail.

  TimestampTz retry_time(const JobFamily& jobs);
  void note_failure(const JobFamily& jobs, TimestampTz now);
  void note_success(const JobFamily& jobs);

  void log(const Activity& activity);
  /// The oldest first.
  std::vector<Activity> activities();

  std::array<ProgressSlot, 128> progress;
  /// Set by a worker that has asked for the next visit, if it needs one.
  std::atomic<bool> visit_has_ended = false;

 private:
  struct Database {
    Oid id = InvalidOid;
    std::optional<TimestampTz> due{};
    TimestampTz loading_since = 0;
    bool looks_at_files = false;
    TimestampTz rests_until = 0;
    unsigned vain_visits = 0;

    TimestampTz visit_time() const { return due ? std::max(*due, rests_until) : DT_NOEND; }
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
  std::array<Watches, 2> watches_{};  ///< By their kind.
};

}  // namespace raw_fdw::pg
