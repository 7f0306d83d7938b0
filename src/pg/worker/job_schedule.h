#pragma once

// What all kinds of job share within one worker run.

#include <functional>
#include <map>
#include <optional>

#include "base/threads.h"
#include "io/file.h"
#include "pg/server/backend_host.h"
#include "pg/server/worker_shared_state.h"
#include "pg/worker/idle_monitor.h"

namespace raw_fdw::pg {

/// The length of a slice. A slice keeps its table locked, and so can keep DDL waiting this long.
inline constexpr Nanos kSliceTime = 20e6;

/// The *safeguard* keeps a busy server from starving the write jobs. Once they have waited
/// kMaxWriteDelay for an idle core and idle disks, they run for this long regardless.
inline constexpr Nanos kSafeguardTime = 40e6;

/// After this many slices in a row without progress, a job is paused for the rest of the run.
inline constexpr unsigned kMostStalls = 25;

bool queries_take_all_cores();

/// The host of a slice. It throws GiveWay at once if queries need its core, and between chunks if
/// its time is up.
class IdleHost final : public BackendHost {
 public:
  /// With `ignores_busy_cores`, the host gives way only when its time is up.
  explicit IdleHost(bool ignores_busy_cores = false);

  bool requested() const noexcept override;
  void check_interrupts() override;

 private:
  const CoreBudget& cores_;
  bool ignores_busy_cores_;
  Stopwatch watch_;
};

/// The bookkeeping of one worker run. It runs the jobs' transactions, logs their outcomes, backs
/// off after failures, and decides when the next run is needed.
class JobSchedule {
 public:
  /// The usual delay before a job is tried again, in microseconds.
  static constexpr int64 kRetryDelay = 250'000;

  /// What this run has done of one job.
  struct Record {
    Activity activity;
    std::optional<double> work_done{};
    unsigned stalls = 0;  ///< The number of slices in a row without progress.
    bool closed = false;  ///< A closed job is left alone for the rest of the run.

    void add_time(Nanos time) { activity.microseconds += std::llround(time / 1e3); }
  };

  JobSchedule(WorkerSharedState& shared, const WorkRequest& request);

  /// Returns a job's record, and creates it if needed. `job` distinguishes a relation's jobs of one
  /// kind.
  Record& record_of(Oid relation, JobKind kind, uint64_t job = 0);
  /// Closes the record, and logs the job in raw_fdw.activity.
  void close(Record& record, JobOutcome outcome, std::string_view detail = {});

  /// Whether the relation's jobs of this kind have failed recently, and must wait. If so, a run is
  /// requested for the end of the wait.
  bool is_backing_off(Oid relation, JobKind kind);

  // in_transaction() and with_table() run `work` in a transaction, and return whether it ran to its
  // end. If not, another run is requested. A failure that is not transient also closes the record.
  bool in_transaction(Record& record, const std::function<bool()>& work);
  bool with_table(Record& record, LOCKMODE mode, const std::function<void(Relation)>& work);

  /// Notes that jobs of this kind need another run after the delay. end() makes the request.
  void request_run_in(int64 microseconds, JobKind kind);
  /// Asks for another run soon, if the file is about to settle. It does not block.
  void wait_until_settled(const FileVersion& version, JobKind kind);

  /// Whether a write job may run a slice now: either a core, the database's disk and the file's
  /// disk are idle, or the safeguard is due. If not, another run is requested.
  bool may_run_write_job(std::optional<uint64_t> file_device);
  /// Without an idle core, only the safeguard lets a job run.
  bool has_no_idle_core() const { return idle_monitor.threads() == 0; }
  bool is_safeguard_due() const { return safeguard_left_ > 0; }
  /// Records the time of a slice that may_run_write_job() has allowed.
  void note_write_time(Nanos time);

  /// Whether another process is waiting for the database's connections to end.
  bool must_disconnect() const { return database_wanted_; }

  /// Logs the unfinished jobs as paused, and requests the next run if one is needed.
  void end();

  WorkerSharedState& shared_state;
  IdleMonitor idle_monitor;

 private:
  bool check_database();

  std::map<std::tuple<Oid, JobKind, uint64_t>, Record> records_;
  bool database_wanted_ = false;
  std::optional<TimestampTz> next_run_time_;
  bool next_run_writes_ = false;
  bool next_run_checks_files_ = false;
  TimestampTz writes_pending_since_;
  Nanos safeguard_left_;
};

}  // namespace raw_fdw::pg
