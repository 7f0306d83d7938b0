#pragma once

#include <string>
#include <vector>

#include "pg/executor/value_input.h"

namespace raw_fdw::pg {

/// Rules out whole files by the conditions that read only their names and folders.
class FileFilter {
 public:
  /// Takes such ones among `clauses`, which are over the table at `varno` and not volatile. Keeps
  /// state in the current memory context.
  FileFilter(EState* state, Relation relation, const Definition& definition, List* clauses,
             Index varno);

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
