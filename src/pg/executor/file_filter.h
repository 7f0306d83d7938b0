#pragma once

#include <string>
#include <vector>

#include "pg/executor/value_input.h"

namespace raw_fdw::pg {

/// Rules out whole files, using the clauses that read only virtual columns which are constant
/// within a file, such as its name.
class FileFilter {
 public:
  /// Picks the usable clauses from `clauses`, which must refer to the table at `varno` and must not
  /// be volatile. Keeps state in the current memory context.
  FileFilter(EState* state, Relation relation, const Definition& definition, List* clauses,
             Index varno);

  /// Returns false if no row of the file can satisfy the clauses.
  bool passes(const std::string& path);

 private:
  struct Column {
    const VirtualColumn& source;
    int slot_index;
    ValueInput input;
  };

  ExprState* condition_ = nullptr;
  ExprContext* context_ = nullptr;
  std::vector<Column> columns_;
};

}  // namespace raw_fdw::pg
