#pragma once

#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// The sink that hands all rows over to PostgreSQL. The backend gets those that are left by value
/// from a PipelineOutput, and those that are left by id in the selections of the scan's chunks.
class ResultSink final : public Sink, private Sink::State {
 public:
  explicit ResultSink(LeaveBy way) : way_(way) {}

  Sink::State& state_of(unsigned /*thread*/) override { return *this; }

 private:
  void take(const Batch& batch, Task& task) override {
    RowList rows;
    task.leave_rows(batch, batch.live_rows(rows), way_);
  }

  LeaveBy way_;
};

}  // namespace raw_fdw
