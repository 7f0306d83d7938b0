#pragma once

#include "pg/compat/postgres.h"
#include "pg/planner/sort_order.h"
#include "scan/counters.h"
#include "scan/settings.h"

namespace raw_fdw::pg {

/// Adds lines to the EXPLAIN output of a plan node.
class Explanation {
 public:
  /// Without the node's `ancestors`, a parameter is spelt by its number.
  Explanation(ExplainState* output, Plan* plan, List* ancestors = NIL)
      : output_(output), plan_(plan), ancestors_(ancestors) {}

  /// The same, but spelling each column with its table.
  Explanation with_table_names() const {
    Explanation copy = *this;
    copy.names_tables_ = true;
    return copy;
  }

  void text(const char* label, const char* value) const;
  void number(const char* label, uint64_t value) const;

  /// Adds nothing if there is no item.
  void list(const char* label, std::span<const std::string> items) const;

  std::string spell(const Expr* expression) const;
  /// Spells SortGroupClauses whose references are positions in `targets`, from 1.
  std::vector<std::string> spell_keys(const List* keys, const List* targets) const;

  /// Shows a List of clauses that must all hold. Adds nothing if it is empty.
  void condition(const char* label, List* clauses) const;

  /// Shows an order, whose keys are the first of `expressions`.
  void order(const char* label, const SortOrder& order, const List* expressions) const;

  // These add nothing without ANALYZE, and the last nothing without VERBOSE.
  void counters(const ScanCounters& counters, const ScanSettings& settings) const;
  void memory(uint64_t peak_bytes, uint64_t spilled_bytes) const;
  void verbose_count(const char* label, uint64_t value) const;

 private:
  std::string spell_key(const Expr* key, Oid op, bool nulls_first) const;

  ExplainState* output_;
  Plan* plan_;
  List* ancestors_;
  bool names_tables_ = false;
};

}  // namespace raw_fdw::pg
