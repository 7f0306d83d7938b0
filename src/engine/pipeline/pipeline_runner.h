#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "base/task_pool.h"
#include "engine/pipeline/pipeline_output.h"

namespace raw_fdw {

/// Runs pipelines, one at a time, with a task for each morsel of their source. Only the backend
/// uses it. The backend works too while it has no results to hand out. If it takes them too slowly,
/// the tasks pause and the helpers sleep.
///
/// Destroying the runner, at any point, stops its threads. After an exception it can only be
/// stopped.
class PipelineRunner final : private TaskSource {
 public:
  /// Uses at most `threads` with the backend, which must outlive the runner.
  PipelineRunner(TaskPool::Cores cores, unsigned threads, Simd simd, Backend& backend);
  ~PipelineRunner() override;

  /// The most threads that there have been.
  unsigned most_threads() const { return pool_.most_threads(); }

  /// How the results of different morsels follow each other.
  enum class Delivery { AnyOrder, ByMorsel };

  /// Stops any earlier pipeline, and sets the helpers to work on this one.
  void start(std::shared_ptr<Source> source, Pipeline pipeline,
             Delivery delivery = Delivery::AnyOrder);
  /// Returns the next batch of results, which is valid until the next call.
  /// Returns null, and stops, after the last. It may call PostgreSQL.
  const Batch* next();
  void stop() noexcept;

  /// Runs a pipeline whose sink leaves no rows to its end.
  void run(std::shared_ptr<Source> source, Pipeline pipeline);

  /// Calls `step` for each number below `count`, on all threads, until it has returned true for it.
  void run_steps(size_t count, std::function<bool(size_t number, Task& task)> step);

 private:
  struct Slot;

  bool has_ready_task(unsigned thread) const override { return ready_slot(thread) != nullptr; }
  void run_ready_task(const PoolThread& thread, PoolLock& lock) override;
  bool is_exhausted(unsigned thread) const override;

  Slot* ready_slot(unsigned thread) const;
  void park(Slot& slot);
  /// Returns a slot with batches for the backend, or null once all morsels have ended.
  Slot* wait_for_batches();

  unsigned threads_;
  Simd simd_;
  Backend& backend_;
  TaskPool pool_;

  std::shared_ptr<Source> source_;
  Pipeline pipeline_;
  Delivery delivery_ = Delivery::AnyOrder;
  std::optional<PipelineOutput> output_;
  Slot* delivered_ = nullptr;  ///< The slot whose batches `output_` has.
  // The pool's lock guards these.
  std::vector<std::unique_ptr<Slot>> slots_;
  size_t morsels_ = 0;
  size_t next_morsel_ = 0;
};

}  // namespace raw_fdw
