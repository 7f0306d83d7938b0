#pragma once

#include <optional>

#include "cache/cache.h"
#include "estimate/table_sample.h"
#include "pg/api/owned.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// What the planner knows of a raw table that a query scans. It is the RelOptInfo's fdw_private.
class TableInfo final : public Owned {
 public:
  /// Looks at the files and the cache, unless it has done so, and sets the pages and tuples of
  /// `rel`. Null unless that is the scan of a raw table.
  static const TableInfo* look_at(RelOptInfo* rel, Oid relation);

  /// The same, and then sorts the restrictions and estimates the rows that pass them.
  static void set_up(PlannerInfo* root, RelOptInfo* rel, Oid relation);

  /// Null unless `rel` is the scan of a raw table that has been looked at.
  static const TableInfo* of(const RelOptInfo* rel);

  explicit TableInfo(Relation relation)
      : shared_definition(Definition::of(relation)), definition(*shared_definition) {}

  /// The cost of making the attributes that `expressions` mention, and applying the pushed clauses.
  Cost scan_cost(PlannerInfo* root, const RelOptInfo* rel, List* expressions) const;

  /// Whether `expressions` read a column whose values are known to be mostly deferred. A sink would
  /// only add to PostgreSQL's work on those rows.
  bool reads_mostly_deferred(const RelOptInfo* rel, List* expressions) const;

  /// The part of scan_cost() that a parallel scan spends before its workers start.
  Cost survey_cost(const RelOptInfo* rel) const;

  /// Whether the survey caches the columns. If not, the workers read the file a second time.
  bool survey_fills_cache(const RelOptInfo* rel) const;

  /// Those that `expressions` read.
  std::vector<uint32_t> columns_of(const RelOptInfo* rel, List* expressions) const;

  /// The share of the file in which a column is cached.
  double cached_share(uint32_t column) const;
  /// The same, with nearly all that is in the native tables.
  double quick_share(uint32_t column) const;

  /// Whether scans of a column are quick, and have an index, or would start one if they were many.
  bool can_earn_index(uint32_t column) const;
  /// Whether an index covers nearly all rows of a column.
  bool has_index(uint32_t column) const;
  /// Whether many scans would lead to an index, though nothing may be cached yet.
  bool could_hold_index() const;
  bool has_deferred(uint32_t column) const;
  /// As far as scans or the sample have shown. No index covers them, so each probe converts them.
  double deferred_rows(uint32_t column) const;

  /// TableExtent::contents_hash, computed only once.
  uint64_t contents_hash() const;

  struct KnownIndex {
    IndexKey key;
    double coverage = 0;  ///< The share of the file's rows.
    double progress = 0;
    bool orders_file = false;
  };

  std::shared_ptr<const Definition> shared_definition;
  const Definition& definition;
  /// Whether this query may use indexes, and those that there are if so.
  bool uses_indexes = false;
  std::vector<KnownIndex> indexes;
  bool has_many_files = false;
  /// Whether it is being written to, without append_only. Each pass then compares all of it, and
  /// parallel workers would meet different versions.
  bool is_moving = false;
  /// Whether several processes can each read a part.
  bool is_divisible = false;
  /// Present if the cache knows this version of the file, or of a typical one of many.
  std::optional<FileSummary> known;
  /// It has no files if the table reads a program, or none could be found.
  TableExtent extent;
  /// By column, what has been sampled or found in the cache so far; see sampled_statistics.h.
  mutable std::map<uint32_t, ColumnStatistics> sampled;

  // The restrictions as Lists of Expr, each in the order in which PostgreSQL would test them.
  List* pushed = NIL;
  List* local = NIL;
  List* pushed_restrictions = NIL;  ///< The RestrictInfos of `pushed`.
  /// Those without columns, which PostgreSQL tests above a scan but not above an aggregate path.
  List* gating = NIL;
  double pushed_rows = 0;  ///< Expected to pass the pushed clauses.

 private:
  struct Size {
    double bytes = 0;
    double rows = 0;
  };

  void look_at_source(RelOptInfo* rel);
  Size look_at_many(const std::vector<std::string>& paths);
  /// Sets `known`. Rows are below zero if it would have to read the file but may not.
  Size look_at_file(const TableExtent::File& found, bool may_read);
  void look_at_indexes(const Cache& cache);
  void split_clauses(PlannerInfo* root, RelOptInfo* rel);
  double known_share() const;
  /// Of the chunks that are `known`.
  double share_of_chunks(uint32_t chunks) const;

  static bool is_raw_scan(const RelOptInfo* rel);

  mutable std::optional<uint64_t> contents_hash_;
};

/// What evaluating on vectors costs, relative to PostgreSQL's own expressions.
inline constexpr double kVectorCostFactor = 0.05;

/// Reading a file can cost so much that paths which differ only in what follows come within the 1%
/// that add_path() calls a tie. A path that does more in the scan gets this share of the scan's
/// cost, which also stands for the chunks that zone maps spare it.
inline constexpr double kAggregateScanShare = 0.9;
inline constexpr double kTopRowsScanShare = 0.95;

/// The attributes of the table at `varno` that `expressions` mention, as a List of integers.
List* mentioned_attributes(List* expressions, Index varno, AttrNumber last_attribute);

}  // namespace raw_fdw::pg
