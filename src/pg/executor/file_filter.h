#pragma once

#include <string>
#include <vector>

#include "engine/key_filter.h"
#include "pg/executor/value_input.h"

namespace raw_fdw::pg {

/// Rules out whole files, using the clauses that read only virtual columns which are constant
/// within a file, such as its name, and joins' filters of those columns.
class FileFilter {
 public:
  /// Picks the usable clauses from `clauses`, which must refer to the table at `varno` and must not
  /// be volatile. Keeps state in the current memory context.
  FileFilter(EState* state, Relation relation, const Definition& definition, List* clauses,
             Index varno);

  /// Does nothing unless `column` is such a column.
  void add_keys(uint32_t column, std::shared_ptr<const KeyFilter> keys);
  void forget_keys() { key_filters_.clear(); }

  /// Returns false if no row of the file can satisfy the clauses.
  bool passes(const std::string& path);

 private:
  struct Column {
    const VirtualColumn& source;
    int slot_index;
    ValueInput input;
    TypeKind kind;

    NullableDatum value_in(const std::string& path);
  };

  bool passes_clauses(const std::string& path);

  std::map<uint32_t, Column> columns_;  ///< All that are constant within a file.
  std::vector<uint32_t> tested_columns_;
  ExprState* condition_ = nullptr;
  ExprContext* context_;
  std::vector<std::pair<uint32_t, std::shared_ptr<const KeyFilter>>> key_filters_;
};

}  // namespace raw_fdw::pg
