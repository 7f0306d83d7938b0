#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "estimate/synopsis.h"
#include "pg/executor/bad_row_handler.h"
#include "pg/executor/column_input.h"
#include "pg/executor/datum_batch.h"
#include "pg/executor/derived_outputs.h"
#include "pg/executor/generated_columns.h"
#include "pg/server/backend_host.h"
#include "pg/table/definition.h"
#include "pg/table/planned_listing.h"
#include "pg/table/table_file.h"
#include "scan/table_scan.h"

namespace raw_fdw::pg {

/// Runs scans of a table, and hands their rows to PostgreSQL one at a time. It holds threads and
/// pins, so it must be part of an Owned.
class RowReader {
 public:
  /// How undecided rows are decided.
  struct Recheck {
    ExprState* condition = nullptr;
    ExprContext* context = nullptr;
    std::vector<uint32_t> columns{};  ///< The columns that the condition reads.
  };

  /// What differs between the passes over a file; see ScanRequest.
  struct Pass {
    Filter filter{};
    std::optional<std::vector<uint64_t>> sample{};
    std::shared_ptr<const ScanPipeline> pipeline{};
    std::function<std::optional<FileRange>()> claim_range{};
    std::optional<IndexWish> wish{};
    std::optional<Order> order{};
    uint64_t first_batch_rows = 1;
    uint64_t enough_batch_rows = UINT64_MAX;
    /// Is called for each chunk, before its rows are handed out.
    std::function<void(const Chunk&)> on_chunk{};
    /// Whether the rows are only copied elsewhere. Then nothing is learnt, and chunks are small.
    bool copies = false;
    /// If set, this is scanned in place of the table, and kept in the cache if `keeps_synopsis`.
    /// The pass then needs a claim_range.
    const Synopsis* synopsis = nullptr;
    bool keeps_synopsis = false;
    /// Chooses among a chunk's selected rows, and returns the wanted ones, ascending. They must
    /// stay valid until the next call.
    std::function<std::span<const RowIndex>(const Chunk&)> choose_rows{};
  };

  /// `attributes` is a List of integers. Keeps state in the current memory context.
  RowReader(Relation relation, const Definition& definition, const List* attributes,
            Recheck recheck);
  ~RowReader() { stop(); }

  /// Has next() fill the slot of `derived` too, and convert only its attributes. The definition
  /// must have the derived columns. Only between scans.
  void replace_outputs(Relation relation, const DerivedOutputs& derived);

  void start(Pass pass);

  /// Ends the pass in good order, if there is one; see TableScan::finish. The scan is kept for the
  /// next pass if the file stays open.
  void finish();

  /// Ends the pass at once, without its work on indexes, and frees all that the scan held.
  void stop() noexcept;

  bool started() const { return started_; }

  /// Whether the pass has no more rows, in any batch.
  bool has_ended() const { return scan_->is_finished(); }
  /// After next() has returned false; see TableScan::next_batch.
  bool next_sorted_batch() { return scan_->next_batch(); }

  /// Stores the next row's outputs in `slot`, whose other attributes it leaves NULL. By-reference
  /// values are valid until the next call, or lie in the current memory context. A pass must
  /// keep to one slot.
  bool next(TupleTableSlot* slot) {
    while (!next_in_chunk(slot)) {
      if (next_chunk() == nullptr) return false;
    }
    return true;
  }

  // The two parts of next(). A pass starts before its first chunk.
  bool next_in_chunk(TupleTableSlot* slot);
  const Chunk* next_chunk();

  /// The number of the table's files, once a pass has started.
  size_t file_count() const { return files_ ? files_->paths().size() : 1; }
  /// The id of the row that next() gave; see Chunk::first_row_id().
  uint64_t row_id() const { return chunk_->first_row_id() + current_row(); }

  /// What a pass that converts no row finds.
  struct Prescan {
    uint64_t rows = 0;  ///< Without the bad rows.
    /// The ranges cover the file. A folder or a glob is one range, which stands for all of it.
    std::vector<FileRange> ranges;
    /// The first row id and the number of rows, bad or not, of each chunk.
    std::vector<std::pair<uint64_t, uint32_t>> chunks{};
  };

  /// If the file has to be read for this anyway, and `prepare`, the columns are cached on the way.
  Prescan prescan(size_t max_ranges, bool prepare);

  /// Only for a table with a single file.
  TableFile& file() { return file_.value(); }
  /// Has later passes read this one of the table's files alone.
  void choose_file(const std::string& path);
  /// Spares the first pass the listing of a folder or a glob, if it starts within this statement.
  void reuse_listing(PlannedListing listing) { planned_listing_ = std::move(listing); }
  /// Has passes leave out the files of a folder or a glob that `wanted` does not pass.
  void filter_files(std::function<bool(const std::string&)> wanted) {
    wants_file_ = std::move(wanted);
  }

  /// Only for a table with a screen.
  BadRowHandler& bad_rows() { return bad_rows_.value(); }
  /// Tells the user of the rows that were skipped, or the values that were set to NULL, if any.
  void report_rejects() {
    if (bad_rows_) bad_rows_->report();
  }

  /// The counters of all passes since take_counters() was last called.
  ScanCounters counters() const;
  ScanCounters take_counters() { return std::exchange(earlier_passes_, {}); }

 private:
  struct Column {
    uint32_t number;
    int slot_index;
    DatumBatch batch;
    ColumnInput input;
  };

  struct DerivedOutput {
    uint32_t number;
    DatumBatch batch;
    // For its deferred values.
    ExprState* expression;
    Column source;
  };

  /// Throws an error about a value, given its file and line.
  using Raise = std::function<void(const std::string& path, uint64_t line)>;

  RowIndex current_row() const { return rows_[batch_begin_ + batch_next_ - 1]; }
  Column make_column(Relation relation, uint32_t number) const;
  std::vector<uint32_t> output_columns() const;
  void list_files();
  void start_scan(const Pass& pass);
  std::unique_ptr<TableScan> scan_synopsis(const Pass& pass, ScanSettings settings);
  std::unique_ptr<TableScan> scan_files(const ScanSettings& settings);
  void leave_pass() noexcept;
  bool next_batch();
  void compute_generated(TupleTableSlot* slot);
  void raise_for_row(RowIndex row, const Raise& raise);
  void fill(uint32_t number, DatumBatch& batch);
  void store_derived(size_t index, TupleTableSlot* slot);
  void store(Column& column, size_t index, TupleTableSlot* slot);
  void store_converted(Column& column, size_t index, TupleTableSlot* slot);
  bool passes_recheck(size_t index, TupleTableSlot* slot);

  const Definition& definition_;
  bool sees_all_columns_;
  GeneratedColumns generated_;
  Recheck recheck_;
  std::vector<Column> outputs_;
  std::vector<Column> rechecked_;
  std::vector<DerivedOutput> derived_;
  TupleTableSlot* derived_slot_ = nullptr;
  BackendHost host_;
  ScanRequest request_;
  std::function<void(const Chunk&)> on_chunk_;
  std::function<std::span<const RowIndex>(const Chunk&)> choose_rows_;
  std::optional<BadRowHandler> bad_rows_;
  PlannedListing planned_listing_;
  bool listed_ = false;
  bool has_scanned_ = false;
  std::vector<ChunkExtent> prefix_;  ///< See ScanRequest.
  std::optional<TableFile> file_;
  std::optional<TableFiles> files_;  ///< Present for a folder or a glob, and then used instead.
  std::function<bool(const std::string&)> wants_file_;
  ScanCounters earlier_passes_;
  std::unique_ptr<TableScan> scan_;
  bool started_ = false;

  const Chunk* chunk_ = nullptr;
  std::span<const RowIndex> rows_;  ///< The chunk's rows that are handed out.
  // The batch is rows_[batch_begin_ ... batch_begin_ + batch_size_).
  size_t batch_begin_ = 0;
  size_t batch_size_ = 0;
  size_t batch_next_ = 0;
  bool slot_prepared_ = false;
};

}  // namespace raw_fdw::pg
