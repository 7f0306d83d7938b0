#pragma once

#include "engine/pipeline/result_sink.h"
#include "pg/executor/node_expressions.h"
#include "pg/executor/producer.h"

namespace raw_fdw::pg {

/// Hands the rows of a producer to PostgreSQL, one at a time, as the scan rows of a plan node.
class ResultRows {
 public:
  /// `columns` are those of the producer's batches, and store rows in the node's scan slot. The
  /// arguments must outlive this.
  ResultRows(ScanState* node, Producer& producer, ExpressionInput& columns)
      : node_(node), producer_(producer), columns_(columns) {}

  /// Stores the next row, or leaves the slot empty. The first call starts the producer, on the
  /// pipeline that `prepare` has been given.
  template <typename Prepare>
  void next(Prepare prepare) {
    if (!std::exchange(has_started_, true)) {
      Pipeline pipeline{.sink = std::make_shared<ResultSink>(LeaveBy::Value)};
      prepare(pipeline);
      producer_.start(std::move(pipeline), 0);
      batch_ = &kNoRows;
    }
    if (batch_ != nullptr && next_row_ == batch_->size) {
      batch_ = producer_.next();
      next_row_ = 0;
      if (batch_ != nullptr) count_ += batch_->size;
    }
    const InContext scope(node_->ps.ps_ExprContext->ecxt_per_tuple_memory);
    batch_ != nullptr ? columns_.load(*batch_, next_row_++)
                      : ExecClearTuple(node_->ss_ScanTupleSlot);
  }

  /// Has the next call start another pass. The caller stops the producer.
  void reset() {
    has_started_ = false;
    next_row_ = 0;
  }

  /// The rows that all passes have left to PostgreSQL.
  uint64_t count() const { return count_; }

 private:
  ScanState* node_;
  Producer& producer_;
  ExpressionInput& columns_;
  bool has_started_ = false;
  const Batch* batch_ = nullptr;  ///< Null after the last.
  size_t next_row_ = 0;
  uint64_t count_ = 0;
};

}  // namespace raw_fdw::pg
