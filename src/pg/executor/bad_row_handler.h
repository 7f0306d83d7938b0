#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "format/screening.h"
#include "pg/executor/value_input.h"

namespace raw_fdw::pg {

/// Decides which of the rows that the screen marks are bad, and handles the bad rows as the options
/// "on_error", "reject_limit" and "log_verbosity" say. Bad values that become NULL are only counted
/// here; see ColumnInput.
class BadRowHandler {
 public:
  /// Describes a bad row.
  struct Reject {
    const std::string& path;
    uint64_t line;
    /// The record's own fault, or else one for each bad value. Texts are in the file's encoding.
    std::span<const BadRecord> faults;
    /// Empty unless the screen keeps records; see ScreenOptions.
    std::string_view record;
  };

  /// Keeps state in the current memory context. The arguments must outlive the handler.
  BadRowHandler(Relation relation, const Definition& definition);

  /// See ScanRequest::find_bad_rows.
  void find(const std::string& path, const Chunk& chunk, const Segment& screen,
            Buffer<RowIndex>& bad);

  /// Restarts the count of bad rows, since "reject_limit" applies to each pass.
  void start_pass() { rejects_ = 0; }

  /// Sends a notice with the largest number of rows that one pass has skipped, or of values that
  /// were NULL in it, unless that is zero or "log_verbosity" is silent.
  void report();

  /// If set, this callback receives each bad row. No notice is then sent, and "reject_limit" does
  /// not apply.
  std::function<void(const Reject&)> on_reject;
  /// If false, bad rows are skipped without being counted, reported or limited.
  bool counts = true;

 private:
  /// Checks the row's deferred values, and its NULLs of domains. Returns the faults of the invalid
  /// ones, or only the first if that is enough.
  std::vector<BadRecord> find_bad_values(const SuspectRow& suspect);
  void count(const std::string& path, uint64_t line, const BadRecord& fault);

  Relation relation_;
  const Definition& definition_;
  MemoryContext memory_;
  MemoryContext row_memory_;
  bool sees_all_columns_;
  std::map<uint32_t, ValueInput> inputs_;  ///< Keyed by column, and made on first use.
  uint64_t rejects_ = 0;
  uint64_t most_rejects_ = 0;
};

}  // namespace raw_fdw::pg
