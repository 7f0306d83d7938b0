#pragma once

#include "pg/api/postgres.h"
#include "scan/counters.h"
#include "scan/settings.h"

namespace raw_fdw::pg {

/// Adds lines to the EXPLAIN output of a plan node.
class Explanation {
 public:
  Explanation(ExplainState* output, Plan* plan) : output_(output), plan_(plan) {}

  void text(const char* label, const char* value) const;

  /// Nothing if there is no item.
  void list(const char* label, std::span<const std::string> items) const;

  std::string spell(const Expr* expression) const;

  /// A List of clauses that all hold; nothing if it is empty.
  void condition(const char* label, List* clauses) const;

  /// Nothing without ANALYZE.
  void counters(const ScanCounters& counters, const ScanSettings& settings) const;
  void memory(uint64_t peak_bytes, uint64_t spilled_bytes) const;

 private:
  void number(const char* label, uint64_t value) const;

  ExplainState* output_;
  Plan* plan_;
};

}  // namespace raw_fdw::pg
