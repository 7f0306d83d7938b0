#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "pg/backend_host.h"
#include "pg/definition.h"
#include "pg/executor/datum_batch.h"
#include "pg/executor/value_input.h"
#include "scan/scan.h"

namespace raw_fdw::pg {

/// Runs scans of a table, and hands their rows to PostgreSQL one at a time. It holds threads and
/// pins, so it must be part of an Owned.
class RowReader {
 public:
  /// How undecided rows are decided.
  struct Recheck {
    ExprState* condition = nullptr;
    ExprContext* context = nullptr;
    std::vector<uint32_t> columns{};  ///< Those that the condition reads.
  };

  /// Keeps state in the current memory context.
  RowReader(Relation relation, const Definition& definition, const std::vector<uint32_t>& outputs,
            Recheck recheck);
  ~RowReader() { stop(); }

  /// Starts a pass over the file. All passes must find the same version of it.
  void start(Filter filter, std::optional<std::vector<uint64_t>> sample = std::nullopt);

  /// Ends the pass, if there is one, and frees all that it held.
  void stop() noexcept;

  bool started() const { return scan_ != nullptr; }

  /// Stores the next row's outputs in `slot`, whose other attributes it leaves NULL. By-reference
  /// values are valid until the next call, or lie in the current memory context.
  bool next(TupleTableSlot* slot);

  /// Ends the pass by counting its rows.
  uint64_t count_rows();

  /// Of all passes so far.
  ScanCounters counters() const;

 private:
  struct Column {
    uint32_t number;
    int slot_index;
    DatumBatch batch;
    ValueInput input;
  };

  bool next_batch();
  void fill(Column& column);
  void store(Column& column, size_t index, TupleTableSlot* slot);
  void store_converted(Column& column, size_t index, TupleTableSlot* slot);
  bool passes_recheck(size_t index, TupleTableSlot* slot);

  const Definition& definition_;
  Recheck recheck_;
  std::vector<Column> outputs_;
  std::vector<Column> rechecked_;
  BackendHost host_;
  ScanRequest request_;
  std::optional<FileVersion> version_;
  ScanCounters earlier_passes_;
  std::unique_ptr<Scan> scan_;

  const Chunk* chunk_ = nullptr;
  // The batch is chunk_->selection.rows[batch_begin_ ... batch_begin_ + batch_size_).
  size_t batch_begin_ = 0;
  size_t batch_size_ = 0;
  size_t batch_next_ = 0;
  bool slot_prepared_ = false;
};

}  // namespace raw_fdw::pg
