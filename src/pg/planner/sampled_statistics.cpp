#include "pg/planner/sampled_statistics.h"

#include "pg/server/backend_host.h"
#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {
namespace {

/// Sampling each of hundreds of partitions would take longer than many a query, and the cache could
/// not keep the results.
bool has_many_foreign_partitions(const PlannerInfo* root) {
  constexpr int kMostPartitions = 64;
  int count = 0;
  for (const AppendRelInfo* partition : Items<AppendRelInfo>(root->append_rel_list)) {
    const RangeTblEntry& table = *root->simple_rte_array[partition->child_relid];
    if (table.relkind == RELKIND_FOREIGN_TABLE && ++count > kMostPartitions) return true;
  }
  return false;
}

bool has_several_relations(const PlannerInfo* root) {
  int count = 0;
  for (int index = 1; index < root->simple_rel_array_size; ++index) {
    const RelOptInfo* rel = root->simple_rel_array[index];
    count += rel != nullptr && rel->reloptkind == RELOPT_BASEREL ? 1 : 0;
  }
  return count > 1;
}

/// The conditions and keys that involve `rel`. Join, grouping and sort keys are all members of
/// equivalence classes.
List* conditions_and_keys(const PlannerInfo* root, const RelOptInfo* rel) {
  List* expressions = NIL;
  for (const List* restrictions : {rel->baserestrictinfo, rel->joininfo}) {
    for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
      expressions = lappend(expressions, restriction->clause);
    }
  }
  for (const EquivalenceClass* equivalence : Items<EquivalenceClass>(root->eq_classes)) {
    for (EquivalenceMember* member : Items<EquivalenceMember>(equivalence->ec_members)) {
      if (bms_overlap(member->em_relids, rel->relids)) {
        expressions = lappend(expressions, member->em_expr);
      }
    }
  }
  return expressions;
}

/// Returns `column` and the other columns whose statistics the planner is about to ask for, in
/// ascending order.
std::vector<uint32_t> columns_to_sample(PlannerInfo* root, const RelOptInfo* rel, uint32_t column) {
  constexpr size_t kMostAtOnce = 32;  // A condition on the whole row mentions every column.
  std::vector<uint32_t> columns =
      TableInfo::of(rel)->columns_of(rel, call(conditions_and_keys, root, rel));
  std::erase_if(columns, [column, &info = *TableInfo::of(rel)](uint32_t other) {
    return other == column || info.sampled.contains(other) ||
           other >= info.definition.attributes.size();
  });
  columns.resize(std::min(columns.size(), kMostAtOnce));
  columns.push_back(column);
  std::ranges::sort(columns);
  return columns;
}

void add_sampled(PlannerInfo* root, const RelOptInfo* rel, uint32_t column) {
  const TableInfo& info = *TableInfo::of(rel);
  const Table& table = info.definition.table;
  const ScanSettings settings = info.definition.scan_settings();
  std::optional<Cache> shared = settings.use_cache ? std::optional(cache()) : std::nullopt;
  const auto key_for = [&](uint32_t number) {
    return SampleKey{table.id, number, info.contents_hash()};
  };
  const auto take_cached = [&](uint32_t number) {
    auto kept = shared ? shared->sampled_statistics(key_for(number)) : std::nullopt;
    if (kept) info.sampled.emplace(number, std::move(*kept));
    return kept.has_value();
  };
  if (take_cached(column)) return;

  std::vector<uint32_t> columns = columns_to_sample(root, rel, column);
  std::erase_if(columns, take_cached);
  BackendHost host;
  std::vector<ColumnStatistics> found = host.run_interruptibly(
      [&] { return sample_table(table, info.extent, columns, settings.decoder, host); });
  for (size_t i = 0; i < columns.size(); ++i) {
    // An empty sample is not cached, since the file may be readable for the next query.
    if (shared && found[i].rows > 0) shared->keep_sampled_statistics(key_for(columns[i]), found[i]);
    info.sampled.emplace(columns[i], std::move(found[i]));
  }
}

}  // namespace

bool plan_depends_on_statistics(const PlannerInfo* root) {
  for (; root != nullptr; root = root->parent_root) {
    const Query& query = *root->parse;
    if (query.groupClause != NIL || query.distinctClause != NIL || query.hasSubLinks ||
        query.cteList != NIL || query.setOperations != nullptr || has_several_relations(root)) {
      return true;
    }
  }
  return false;
}

const ColumnStatistics* sampled_statistics(PlannerInfo* root, const RelOptInfo* rel,
                                           uint32_t column) {
  const TableInfo& info = *TableInfo::of(rel);
  if (info.extent.files.empty() || (IS_OTHER_REL(rel) && has_many_foreign_partitions(root)))
    return nullptr;
  if (!info.sampled.contains(column)) add_sampled(root, rel, column);
  const ColumnStatistics& statistics = info.sampled.at(column);
  return statistics.rows > 0 ? &statistics : nullptr;
}

}  // namespace raw_fdw::pg
