#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "pg/backend_host.h"
#include "pg/definition.h"
#include "pg/executor/datum_batch.h"
#include "pg/executor/generated_columns.h"
#include "pg/executor/table_file.h"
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

  /// What differs between the passes over a file; see ScanRequest.
  struct Pass {
    Filter filter{};
    std::optional<std::vector<uint64_t>> sample{};
    ChunkSink* sink = nullptr;
    std::function<std::optional<FileRange>()> claim_range{};
    /// Is shown each chunk before its rows.
    std::function<void(const Chunk&)> on_chunk{};
  };

  /// `attributes` is a List of integers. Keeps state in the current memory context.
  RowReader(Relation relation, const Definition& definition, const List* attributes,
            Recheck recheck);
  ~RowReader() { stop(); }

  void start(Pass pass);

  /// Ends the pass, if there is one, and frees all that it held.
  void stop() noexcept;

  bool started() const { return scan_ != nullptr; }

  /// Stores the next row's outputs in `slot`, whose other attributes it leaves NULL. By-reference
  /// values are valid until the next call, or lie in the current memory context.
  bool next(TupleTableSlot* slot);

  /// The number in the file of the row that next() gave.
  uint64_t row_number() const {
    return chunk_->first_row + chunk_->selection.rows[batch_begin_ + batch_next_ - 1];
  }

  /// What a pass that converts no row finds.
  struct Survey {
    uint64_t rows = 0;
    std::vector<FileRange> ranges;  ///< They cover the file.
  };

  /// If the file has to be read for this anyway, and `prepare`, the columns are cached on the way.
  Survey survey(size_t max_ranges, bool prepare);

  TableFile& file() { return file_; }

  /// Of all passes so far, or since they were last taken.
  ScanCounters counters() const;
  ScanCounters take_counters() { return std::exchange(earlier_passes_, {}); }

 private:
  struct Column {
    uint32_t number;
    int slot_index;
    DatumBatch batch;
    ValueInput input;
  };

  void start_scan();
  bool next_batch();
  void compute_generated(TupleTableSlot* slot);
  void fill(Column& column);
  void store(Column& column, size_t index, TupleTableSlot* slot);
  void store_converted(Column& column, size_t index, TupleTableSlot* slot);
  bool passes_recheck(size_t index, TupleTableSlot* slot);

  const Definition& definition_;
  bool sees_all_columns_;
  GeneratedColumns generated_;
  Recheck recheck_;
  std::vector<Column> outputs_;
  std::vector<Column> rechecked_;
  BackendHost host_;
  ScanRequest request_;
  std::function<void(const Chunk&)> on_chunk_;
  TableFile file_;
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
