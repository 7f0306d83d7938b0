#include "pg/planner/table_info.h"

#include "pg/backend_host.h"
#include "pg/compiler/clause.h"
#include "pg/settings.h"
#include "pg/shared_memory.h"
#include "scan/scan.h"

namespace raw_fdw::pg {
namespace {

/// Assumed for a file that cannot be opened. The error is left to the scan, so that EXPLAIN works.
constexpr uint64_t kUnknownBytes = 10 * BLCKSZ;
constexpr double kUnknownRows = 1000;

// From the times of these steps relative to a heap scan.
constexpr double kReadCostFactor = 0.5;   // Of seq_page_cost, to read and tokenize a page.
constexpr double kParseCostFactor = 0.5;  // Of cpu_operator_cost, to convert a value.

/// As order_qual_clauses, which PostgreSQL keeps to itself.
std::vector<RestrictInfo*> in_order_of_testing(PlannerInfo* root, const List* restrictions) {
  std::vector<std::pair<std::pair<Index, Cost>, RestrictInfo*>> ranked;
  for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
    QualCost cost;
    call(cost_qual_eval_node, &cost, as_node(restriction), root);
    const bool harmless = restriction->leakproof && cost.per_tuple < 10 * cpu_operator_cost;
    ranked.push_back({{harmless ? 0 : restriction->security_level, cost.per_tuple}, restriction});
  }
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](auto& a, auto& b) { return a.first < b.first; });
  std::vector<RestrictInfo*> ordered;
  ordered.reserve(ranked.size());
  for (const auto& entry : ranked) ordered.push_back(entry.second);
  return ordered;
}

}  // namespace

List* mentioned_attributes(List* expressions, Index varno, AttrNumber last_attribute) {
  return call([=] {
    Bitmapset* used = nullptr;
    pull_varattnos(as_node(expressions), varno, &used);
    const auto is_used = [used](AttrNumber attribute) {
      return bms_is_member(attribute - FirstLowInvalidHeapAttributeNumber, used);
    };
    List* attributes = NIL;
    for (AttrNumber attribute = 1; attribute <= last_attribute; ++attribute) {
      // Attribute 0 is the whole row.
      if (is_used(attribute) || is_used(0)) attributes = lappend_int(attributes, attribute);
    }
    return attributes;
  });
}

void TableInfo::set_up(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  Relation opened = call(relation_open, relation, NoLock);
  auto* info = Owned::make<TableInfo>(opened);
  call(relation_close, opened, NoLock);
  rel->fdw_private = info;

  info->look_at_file(rel);
  info->split_clauses(root, rel);
  call(set_baserel_size_estimates, root, rel);
  info->pushed_rows = info->local == NIL ? rel->rows : call([=] {
    return clamp_row_est(rel->tuples *
                         clauselist_selectivity(root, info->pushed, 0, JOIN_INNER, nullptr));
  });
}

const TableInfo* TableInfo::of(const RelOptInfo* rel) {
  const bool ours =
      IS_SIMPLE_REL(rel) && rel->fdwroutine != nullptr &&
      rel->fdwroutine->GetForeignRelSize == &entry<set_up, PlannerInfo*, RelOptInfo*, Oid>;
  return ours ? static_cast<const TableInfo*>(rel->fdw_private) : nullptr;
}

void TableInfo::look_at_file(RelOptInfo* rel) {
  rel->pages = pages_for(kUnknownBytes);
  rel->tuples = kUnknownRows;
  std::unique_ptr<File> file;
  try {
    file = open_file(definition.table.path);
  } catch (const Error&) {
    return;
  }
  const ScanSettings settings = definition.scan_settings();
  if (const std::optional<Cache> shared = existing_cache(); shared && settings.use_cache) {
    known = shared->summary(definition.table.id);
    if (known && known->key != file_key(definition.table, *file, settings)) known.reset();
  }
  BackendHost host;
  rel->pages = pages_for(file->size());
  rel->tuples = std::round(estimate_rows(definition.table, *file, settings, known, host));
}

void TableInfo::split_clauses(PlannerInfo* root, RelOptInfo* rel) {
  for (RestrictInfo* restriction : in_order_of_testing(root, rel->baserestrictinfo)) {
    // A clause that can fail must not overtake one that may be there to guard it.
    const Pushability least = local == NIL ? Pushability::Expression : Pushability::ColumnTests;
    const bool push = pushdown_enabled() && restriction_is_securely_promotable(restriction, rel) &&
                      pushability(restriction->clause, definition) >= least;
    List*& list = restriction->pseudoconstant ? gating : push ? pushed : local;
    list = call(lappend, list, restriction->clause);
  }
}

double TableInfo::known_share() const {
  if (!known) return 0;
  return static_cast<double>(known->bytes + 1) / static_cast<double>(known->key.version.size + 1);
}

Cost TableInfo::survey_cost(const RelOptInfo* rel) const {
  return (1 - known_share()) * rel->pages * seq_page_cost * kReadCostFactor;
}

bool TableInfo::survey_fills_cache(const RelOptInfo* rel) const {
  return definition.scan_settings().use_cache && rel->pages <= pages_for(arena_size());
}

std::vector<ColumnSummary> TableInfo::summaries(const RelOptInfo* rel, List* expressions) const {
  std::vector<ColumnSummary> found;
  for (const uint32_t column :
       definition.columns_of(mentioned_attributes(expressions, rel->relid, rel->max_attr))) {
    found.push_back(known && column < known->columns.size() ? known->columns[column]
                                                            : ColumnSummary());
  }
  return found;
}

bool TableInfo::reads_mostly_deferred(const RelOptInfo* rel, List* expressions) const {
  const std::vector<ColumnSummary> columns = summaries(rel, expressions);
  return std::any_of(columns.begin(), columns.end(), [](const ColumnSummary& column) {
    return 2 * column.deferred_values > column.sketched_rows;
  });
}

Cost TableInfo::scan_cost(PlannerInfo* root, const RelOptInfo* rel, List* expressions) const {
  double share_read = 1 - known_share();
  double columns_parsed = 0;
  for (const ColumnSummary& column : summaries(rel, call(list_concat_copy, expressions, pushed))) {
    const double cached =
        column.cached_chunks == 0 ? 0 : known_share() * column.cached_chunks / known->chunks;
    share_read = std::max(share_read, 1 - cached);
    columns_parsed += 1 - cached;
  }
  QualCost filter;
  call(cost_qual_eval, &filter, pushed, root);
  return share_read * rel->pages * seq_page_cost * kReadCostFactor + filter.startup +
         rel->tuples * (columns_parsed * cpu_operator_cost * kParseCostFactor +
                        filter.per_tuple * kVectorCostFactor);
}

}  // namespace raw_fdw::pg
