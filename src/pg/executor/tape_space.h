#pragma once

#include <vector>

#include "engine/aggregate/spilling_table.h"
#include "pg/api/guard.h"

namespace raw_fdw::pg {

/// Spills to one of PostgreSQL's temporary files, which honours temp_file_limit and
/// temp_tablespaces, and which the end of the transaction removes if close() is never reached.
class TapeSpace final : public SpillSpace {
 public:
  /// Keeps state in the current memory context.
  TapeSpace() : memory_(CurrentMemoryContext) {}

  Stream create() override;
  void write(Stream stream, std::span<const char> bytes) override;
  bool read(Stream stream, std::span<char> into) override;
  void check_interrupts() override { check_for_interrupts(); }

  /// Drops all streams. The space can be used again.
  void close();

 private:
  struct Tape {
    LogicalTape* tape;  ///< Null once it has been read to its end.
    bool reading;
  };

  MemoryContext memory_;
  LogicalTapeSet* set_ = nullptr;
  std::vector<Tape> tapes_;
};

}  // namespace raw_fdw::pg
