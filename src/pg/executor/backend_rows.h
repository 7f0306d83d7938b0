#pragma once

#include "engine/batch_builder.h"
#include "engine/pipeline/pipeline_output.h"
#include "pg/server/backend_host.h"

namespace raw_fdw::pg {

/// Collects the rows that the backend makes one by one, and moves them through a pipeline a batch
/// at a time. After accept() and flush(), next() must be called until it returns null.
class BackendRows {
 public:
  /// The rows have `columns` columns, and enter at `stage`. `pipeline` must outlive this.
  BackendRows(const Pipeline& pipeline, size_t stage, size_t columns, Simd simd)
      : output_(pipeline, simd, host_), stage_(stage), rows_(columns, true) {}

  /// Takes the batches that a thread of the pipeline has left.
  void accept(const Handover& handover) { output_.accept(handover); }

  /// To add a row, push a value to each of these columns, and then call end_row().
  BatchBuilder& builder() { return rows_; }

  /// Returns whether there is room for another row before flush().
  bool end_row(int64_t id) {
    constexpr size_t kMostBytes = 1 << 20;
    constexpr size_t kRowsPerCheck = 16;
    rows_.end_row(id);
    return rows_.size() % kRowsPerCheck != 0 ||
           (rows_.size() < kBatchRows && rows_.memory() <= kMostBytes);
  }

  void flush() {
    is_flushing_ = rows_.size() != 0;
    if (is_flushing_) output_.insert(stage_, rows_.batch());
  }

  /// See PipelineOutput::next().
  const Batch* next() {
    const Batch* results = output_.next();
    if (results == nullptr && std::exchange(is_flushing_, false)) rows_.clear();
    return results;
  }

 private:
  BackendHost host_;
  PipelineOutput output_;
  size_t stage_;
  BatchBuilder rows_;
  bool is_flushing_ = false;
};

}  // namespace raw_fdw::pg
