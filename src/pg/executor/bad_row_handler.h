#pragma once

#include <functional>
#include <map>
#include <string>

#include "format/screening.h"
#include "pg/executor/value_input.h"

namespace raw_fdw::pg {

/// Decides which of a screen's suspects are bad, and does with those what the options "on_error",
/// "reject_limit" and "log_verbosity" say.
class BadRowHandler {
 public:
  /// Its strings are in the database's encoding.
  struct Reject {
    const std::string& path;
    uint64_t line;
    std::string column;
    std::string text;
    std::string reason;
  };

  /// Keeps state in the current memory context. The arguments must outlive this.
  BadRowHandler(Relation relation, const Definition& definition);

  /// See ScanRequest::find_bad_rows.
  void find(const std::string& path, const Chunk& chunk, const Segment& screen,
            Buffer<RowIndex>& bad);

  /// Each pass counts afresh.
  void start_pass() { rejects_ = 0; }

  /// Tells the user the most that a pass has skipped.
  void report();

  /// If given, it gets the bad rows in place of the user, and there is no limit.
  std::function<void(const Reject&)> on_reject;
  bool counts = true;  ///< Otherwise bad rows are left out in silence, however many.

 private:
  /// Returns whether a value is bad, and then fills in the fault.
  bool find_bad_value(SuspectRow& suspect);
  void reject(const std::string& path, uint64_t line, const BadRecord& fault);

  Relation relation_;
  const Definition& definition_;
  MemoryContext memory_;
  MemoryContext row_memory_;
  bool sees_all_columns_;
  std::map<uint32_t, ValueInput> inputs_;  ///< By column.
  uint64_t rejects_ = 0;
  uint64_t most_rejects_ = 0;
};

}  // namespace raw_fdw::pg
