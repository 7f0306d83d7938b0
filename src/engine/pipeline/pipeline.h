#pragma once

#include <memory>
#include <vector>

#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// The operators through which a source's rows pass. A *stage* is the position of an operator, from
/// 0, and the sink's is the last. A pipeline is built from its sink backwards.
struct Pipeline {
  std::vector<std::shared_ptr<Transform>> transforms{};
  std::shared_ptr<Sink> sink{};

  void prepend(std::shared_ptr<Transform> transform) {
    transforms.insert(transforms.begin(), std::move(transform));
  }

  Operator& at(size_t stage) const {
    if (stage == transforms.size()) return *sink;
    return *transforms[stage];
  }
};

/// The states of a pipeline's transforms, for one task at a time. A task that pauses keeps its
/// lane, so that any thread can go on with it.
class Lane {
 public:
  enum class Stop {
    Done,          ///< The morsel has ended, and the lane is ready for another.
    HandoverFull,  ///< The backend must empty the handover's batches.
    NeedsBackend,  ///< The backend must call serve_request().
    Interrupted,   ///< The thread was cancelled.
  };

  /// Rows enter at `first_stage`. `pipeline` must outlive the lane.
  Lane(const Pipeline& pipeline, Simd simd, size_t first_stage = 0);

  /// Moves the batches of `source` through the pipeline. Unless it returns Done, it must be called
  /// again with the same source and handover. After an exception the lane can only be destroyed.
  Stop run(BatchStream& source, const PoolThread& thread, Handover& handover);

  void serve_request() { std::exchange(request_, nullptr)(); }

 private:
  /// Moves one batch on by one stage. Returns false if none is left.
  bool step(BatchStream& source, Sink::State& sink, Task& task);

  const Pipeline& pipeline_;
  Simd simd_;
  size_t first_stage_;
  std::vector<std::unique_ptr<Transform::State>> states_;  ///< From the first stage on.
  std::vector<uint64_t> rows_in_;  ///< Not yet reported, for those stages and the sink.
  /// The next batch comes from states_[depth_ - 1], or from the source if this is 0.
  size_t depth_ = 0;
  /// So many states have been told that the morsel has ended.
  size_t ended_ = 0;
  std::function<void()> request_;
};

}  // namespace raw_fdw
