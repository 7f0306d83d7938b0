#pragma once

#include "engine/batch_builder.h"
#include "engine/pipeline/pipeline_output.h"
#include "pg/server/backend_host.h"

namespace raw_fdw::pg {

/// Collects the rows that the backend makes one by one, and moves them through a pipeline a batch
/// at a time. The pipeline's sink must leave no rows.
class BackendRows {
 public:
  /// The rows have `columns` columns, and enter at `stage`. `pipeline` must outlive this.
  BackendRows(const Pipeline& pipeline, size_t stage, size_t columns, Simd simd)
      : output_(pipeline, simd, host_), stage_(stage), rows_(columns, true) {}

  /// Deals with the batches that a thread of the pipeline has left.
  void take(const Handover& handover) {
    output_.accept(handover);
    output_.drain();
  }

  /// To add a row, push a value to each of these columns, and then call end_row().
  BatchBuilder& builder() { return rows_; }

  void end_row(int64_t id) {
    constexpr size_t kMostBytes = 1 << 20;
    constexpr size_t kRowsPerCheck = 16;
    rows_.end_row(id);
    if (rows_.size() % kRowsPerCheck != 0) return;
    if (rows_.size() == kBatchRows || rows_.memory() > kMostBytes) flush();
  }

  /// Call after the last row.
  void flush() {
    if (rows_.size() == 0) return;
    output_.insert(stage_, rows_.batch());
    output_.drain();
    rows_.clear();
  }

 private:
  BackendHost host_;
  PipelineOutput output_;
  size_t stage_;
  BatchBuilder rows_;
};

}  // namespace raw_fdw::pg
