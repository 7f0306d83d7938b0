#pragma once

// What the kinds of work within one visit have in common.

#include <functional>
#include <map>
#include <optional>

#include "base/threads.h"
#include "io/file.h"
#include "pg/server/backend_host.h"
#include "pg/server/worker_shared_state.h"
#include "pg/worker/idleness.h"

namespace raw_fdw::pg {

/// For so long a slice holds its table, and so can keep DDL waiting.
inline constexpr Nanos kSliceTime = 20e6;

/// The safeguard: once loading has waited kLoadingPatience for a core and the disks, it takes them
/// for so long.
inline constexpr Nanos kSafeguardTime = 40e6;

/// After so many slices in a row that got nowhere, a job is left alone.
inline constexpr unsigned kMostStalls = 25;

bool queries_take_all_cores();

/// Gives way at once to scans that want its core, and between chunks when its time is up.
class IdleHost final : public BackendHost {
 public:
  /// With `insists`, only its time counts.
  explicit IdleHost(bool insists = false);

  bool requested() const noexcept override;
  void check_interrupts() override;

 private:
  const CoreBudget& cores_;
  bool insists_;
  Stopwatch watch_;
};

class JobSchedule {
 public:
  static constexpr int64 kSoon = 250'000;

  /// What this visit has done of a job.
  struct Record {
    Activity activity;
    std::optional<double> work_done{};
    unsigned stalls = 0;  ///< Slices in a row that got nowhere.
    bool closed = false;  ///< Then it is left alone for the rest of the visit.

    void add_time(Nanos time) { activity.microseconds += std::llround(time / 1e3); }
  };

  JobSchedule(WorkerSharedState& shared, const WorkRequest& errand);

  /// `job` tells a relation's jobs of one kind apart.
  Record& record_of(Oid relation, JobKind kind, uint64_t job = 0);
  void close(Record& record, JobOutcome outcome, std::string_view detail = {});

  /// Whether such jobs of the relation have failed, and must wait. The visit then comes back.
  bool backs_off(Oid relation, JobKind kind);

  // These run a transaction, and return whether `work` has run to its end. If not, the visit comes
  // back, and a failure closes the record.
  bool in_transaction(Record& record, const std::function<bool()>& work);
  bool with_table(Record& record, LOCKMODE mode, const std::function<void(Relation)>& work);

  void come_back_in(int64 microseconds, JobKind kind);
  void wait_until_settled(const FileVersion& version, JobKind kind);

  /// Whether loading may take a slice now: the cores, and the database's and the file's disk, are
  /// idle, or the safeguard is due. If not, the visit comes back.
  bool may_load(std::optional<uint64_t> file_device);
  /// Whether cores are too busy for anything but the safeguard.
  bool is_pressed() const { return idleness.threads() == 0; }
  bool is_safeguard_due() const { return safeguard_left_ > 0; }
  /// Enters the time of a slice that may_load() has allowed.
  void note_loading(Nanos time);

  /// Whether another process waits for the database to be left.
  bool must_leave() const { return database_wanted_; }

  /// Logs the jobs that were begun, and asks for the next visit.
  void end();

  WorkerSharedState& board;
  Idleness idleness;

 private:
  bool check_database();

  std::map<std::tuple<Oid, JobKind, uint64_t>, Record> records_;
  bool database_wanted_ = false;
  std::optional<TimestampTz> return_time_;
  bool returns_to_load_ = false;
  bool returns_to_files_ = false;
  TimestampTz loading_waits_since_;
  Nanos safeguard_left_;
};

}  // namespace raw_fdw::pg
