#pragma once

#include <optional>

#include "cache/cache.h"
#include "estimate/table_sample.h"
#include "pg/api/owned.h"
#include "pg/table/derived_columns.h"

namespace raw_fdw::pg {

/// What the planner knows of a raw table that a query scans. It is the RelOptInfo's fdw_private.
class TableInfo final : public Owned {
 public:
  /// Inspects the files and the cache, unless that has been done, and sets the pages and tuples of
  /// `rel`. Returns null unless `rel` is the scan of a raw table.
  static const TableInfo* inspect(RelOptInfo* rel, Oid relation);

  /// Implements GetForeignRelSize: calls inspect(), splits the restrictions into pushed and local
  /// ones, and estimates the rows that pass them.
  static void set_up(PlannerInfo* root, RelOptInfo* rel, Oid relation);

  /// Returns null unless `rel` is the scan of a raw table that has been inspected.
  static const TableInfo* of(const RelOptInfo* rel);

  static bool is_raw_scan(const RelOptInfo* rel);

  explicit TableInfo(Relation relation)
      : shared_definition(describe_with_derived_columns(relation)),
        definition(*shared_definition) {}

  /// The cost of making the attributes that `expressions` mention, and applying the pushed clauses.
  Cost scan_cost(PlannerInfo* root, const RelOptInfo* rel, List* expressions) const;

  /// Whether `expressions` read a column whose values are known to be mostly deferred. Aggregating
  /// in the scan would only add to PostgreSQL's work on those rows.
  bool reads_mostly_deferred(const RelOptInfo* rel, List* expressions) const;

  /// The part of scan_cost() that a parallel scan spends on its prescan: the leader's pass over the
  /// file before the workers start.
  Cost prescan_cost(const RelOptInfo* rel) const;

  /// Whether the prescan caches the columns. If not, the workers read the file a second time.
  bool prescan_fills_cache(const RelOptInfo* rel) const;

  /// Returns the columns that `expressions` read, with derived ones in place of their sources.
  std::vector<uint32_t> columns_of(const RelOptInfo* rel, List* expressions) const;

  /// The share of the file in which a column is cached.
  double cached_share(uint32_t column) const;
  /// Like cached_share(), but what is only in the native tables counts too, at a small discount.
  double cached_or_native_share(uint32_t column) const;

  /// Whether a column is fully cached, and either has an index or would get one from repeated
  /// scans.
  bool would_get_index(uint32_t column) const;
  /// Whether an index covers nearly all rows of a column.
  bool has_index(uint32_t column) const;
  /// Whether many scans would lead to an index, though nothing may be cached yet.
  bool could_hold_index() const;
  bool has_deferred(uint32_t column) const;
  /// The number of a column's deferred values, as far as scans or the sample have shown. No index
  /// covers deferred values, so each probe converts them all.
  double deferred_rows(uint32_t column) const;

  /// Returns `pushed` as `rel` has it when the plan is made. From 17 on, PostgreSQL may by then
  /// have replaced the restrictions of a partition by copies.
  List* pushed_in_plan(const RelOptInfo* rel) const;

  /// See ScanPlan::table_rows.
  int rows_for_plan() const {
    return static_cast<int>(std::clamp<double>(extent.rows, 1, INT_MAX));
  }

  /// TableExtent::contents_hash, computed only once.
  uint64_t contents_hash() const;

  struct KnownIndex {
    IndexKey key;
    double coverage = 0;  ///< The share of the file's rows that the index covers.
    double progress = 0;
    bool orders_file = false;
  };

  std::shared_ptr<const Definition> shared_definition;
  const Definition& definition;
  /// Whether this query may use indexes. If so, `indexes` lists the existing ones.
  bool uses_indexes = false;
  std::vector<KnownIndex> indexes;
  bool has_many_files = false;
  int listing_ticket = 0;  ///< See PlannedListing; 0 if there is none.
  /// Whether the file is being written to, and the table is not append_only. Each pass then
  /// compares the whole file, and parallel workers would see different versions.
  bool is_being_modified = false;
  /// Whether several processes can each read a part of the file.
  bool supports_parallel_scan = false;
  /// The cache's summary of this version of the file, if it has one. For a table of many files, it
  /// describes the last file that was inspected.
  std::optional<FileSummary> known;
  /// The table's files. There are none if the table reads a program, or if no file was found.
  TableExtent extent;
  /// The sampled statistics that have been made or found in the cache so far, by column; see
  /// sampled_statistics.h.
  mutable std::map<uint32_t, ColumnStatistics> sampled;

  // The restrictions as Lists of Expr, each in the order in which PostgreSQL would test them.
  List* pushed = NIL;
  List* local = NIL;
  List* pushed_restrictions = NIL;  ///< The RestrictInfos of `pushed`.
  /// The restrictions without columns. PostgreSQL tests them above a scan, but not above an
  /// aggregate path.
  List* gating = NIL;
  /// What the plain path charges for finding its rows, as opposed to delivering them.
  mutable Cost row_scan_cost = 0;
  double pushed_rows = 0;  ///< The rows that are expected to pass the pushed clauses.

 private:
  struct Size {
    double bytes = 0;
    double rows = 0;
  };

  void inspect_source(RelOptInfo* rel);
  Size inspect_many_files(const std::vector<std::string>& paths);
  /// Estimates a file's size, and sets `known`. The row count is negative if the file would have to
  /// be read and `may_read` is false.
  Size inspect_file(const TableExtent::File& found, bool may_read);
  void inspect_indexes(const Cache& cache);
  bool may_push_conditions() const;
  void split_clauses(PlannerInfo* root, RelOptInfo* rel);
  double known_share() const;
  /// Converts a number of the chunks in `known` to a share of the file.
  double share_of_chunks(uint32_t chunks) const;

  List* restrictions_ = NIL;  ///< The RestrictInfos that were split, in their order.
  mutable std::optional<uint64_t> contents_hash_;
};

/// What evaluating on vectors costs, relative to PostgreSQL's own expressions.
inline constexpr double kVectorCostFactor = 0.05;

/// Reading a file can cost so much that paths which differ only in what follows come within the 1%
/// that add_path() calls a tie. So a path that does more in the scan is charged only this share of
/// the scan's cost. The discount also stands for the chunks that zone maps let the path skip.
inline constexpr double kAggregateScanShare = 0.9;
inline constexpr double kTopRowsScanShare = 0.95;

/// Sorts restrictions by security level and then by cost, like PostgreSQL's order_qual_clauses,
/// which is not exported.
std::vector<RestrictInfo*> in_order_of_testing(PlannerInfo* root, const List* restrictions);

/// The attributes of the table at `varno` that `expressions` mention, as a List of integers.
List* mentioned_attributes(List* expressions, Index varno, AttrNumber last_attribute);

}  // namespace raw_fdw::pg
