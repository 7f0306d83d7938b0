#pragma once

// The operator seam. A *source* gives batches, a *transform* maps them, and a *sink* takes them.
// An operator object is the global state, which all threads share. It makes the state that each
// thread works with.
//
// Within a task, no operator calls PostgreSQL or waits for another thread. It leaves rows or a
// request in its Task, and the task pauses between two batches until the backend has dealt with
// them.

#include <atomic>
#include <functional>
#include <memory>
#include <optional>

#include "base/simd.h"
#include "base/task_pool.h"
#include "engine/batch.h"
#include "engine/pipeline/handover.h"

namespace raw_fdw {

/// The running of one morsel through a pipeline, as an operator sees it.
class Task {
 public:
  Task(const PoolThread& thread, Simd simd, Handover& handover)
      : thread_(thread), simd_(simd), handover_(handover) {}

  const Cancellation& cancellation() const { return thread_.cancellation; }

  /// Leaves ascending `rows` of the operator's input for the backend.
  void leave_rows(const Batch& batch, std::span<const RowIndex> rows, LeaveBy way);

  /// Has the backend run `request` before the task's next batch. It replaces any earlier request,
  /// so an operator asks again for as long as it has the need.
  void ask_backend(std::function<void()> request) { request_ = std::move(request); }
  bool waits_for_backend() const { return request_ != nullptr; }

 private:
  friend class Lane;

  const PoolThread& thread_;
  Simd simd_;
  Handover& handover_;
  uint32_t stage_ = 0;  ///< The position in the pipeline of the operator that is running.
  std::function<void()> request_;
};

/// Gives batches, each valid until the next call. One task uses it at a time, but after a pause
/// that task may go on on another thread.
class BatchStream {
 public:
  virtual ~BatchStream() = default;

  /// Returns null after the last batch. An empty batch only lets the task pause. After Cancelled it
  /// can be called again, and no row is lost or repeated.
  virtual const Batch* next(Task& task) = 0;
};

/// Has rows in *morsels*, which are read independently. A scan is a source too, whose morsels are
/// its chunks. It finds them as it goes, and so hands them to the task pool itself; see ChunkLane.
class Source {
 public:
  class Reader : public BatchStream {
   public:
    virtual void start(size_t morsel) = 0;
  };

  virtual ~Source() = default;

  virtual size_t morsels() const = 0;
  /// Thread-safe. The source must outlive the result.
  virtual std::unique_ptr<Reader> make_reader() = 0;
};

/// What zone maps tell of the rows that a chunk would give an operator.
struct ChunkZones {
  struct Column {
    ZoneMap zone;
    TypeKind kind;
  };

  uint32_t rows;
  int64_t first_row_id;
  bool gives_all_rows;  ///< Otherwise the scan's filter may remove some.
  /// Gives the zone map of one of the operator's input columns, if it is known.
  std::function<std::optional<Column>(uint32_t column)> column;
};

/// What transforms and sinks have in common.
class Operator {
 public:
  virtual ~Operator() = default;

  /// The live rows that the operator has been given, for EXPLAIN.
  uint64_t rows_in() const { return rows_in_.load(std::memory_order_relaxed); }
  void count_rows_in(uint64_t rows) { rows_in_.fetch_add(rows, std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> rows_in_ = 0;
};

class Transform : public Operator {
 public:
  /// After each push() and end_morsel(), next() is called until it returns null.
  class State : public BatchStream {
   public:
    /// `input` is not empty, and stays valid until next() has returned null.
    virtual void push(const Batch& input) = 0;
    /// Has next() give the rows that were held back.
    virtual void end_morsel() {}
  };

  /// Thread-safe. The transform must outlive the result.
  virtual std::unique_ptr<State> make_state() = 0;

  /// Returns the output for rows that a state has left by value. It runs on the backend, outside
  /// any task, and may call PostgreSQL. The result is valid until the next call.
  virtual const Batch& decide(const Batch& rows, Backend& /*backend*/) { return rows; }
  /// Whether the last decide() has stopped early, since its output was large. It must then be given
  /// the same rows again.
  virtual bool has_more_to_decide() const { return false; }

  /// Whether no row of a chunk would come out of the transform. Thread-safe.
  virtual bool rules_out(const ChunkZones& /*input*/) { return false; }
  /// The zones of the transform's output, if it gives one row for each. They refer to `input`.
  virtual std::optional<ChunkZones> output_zones(const ChunkZones& /*input*/) const {
    return std::nullopt;
  }
};

class PipelineRunner;

class Sink : public Operator {
 public:
  class State {
   public:
    virtual ~State() = default;

    /// Takes the live rows of `batch`. It never throws Cancelled.
    virtual void take(const Batch& batch, Task& task) = 0;
    /// Takes a whole chunk by its zone maps, or returns false.
    virtual bool take_zones(const ChunkZones& /*zones*/) { return false; }
  };

  /// The state of a pool's thread, by its number. Thread-safe. Several pipelines may feed a sink,
  /// one after the other, and share these states.
  virtual State& state_of(unsigned thread) = 0;

  /// Whether omitted rows cost the sink little; see ScanPipeline.
  virtual bool allows_omitted_rows() const { return false; }

  /// Combines the threads' states, on all of the runner's threads. The backend calls it once, after
  /// the last pipeline that feeds the sink has ended.
  virtual void finish(PipelineRunner& /*runner*/) {}
};

}  // namespace raw_fdw
