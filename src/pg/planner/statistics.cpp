#include "pg/planner/statistics.h"

#include <map>

#include "base/checksum.h"
#include "estimate/stated_statistics.h"
#include "pg/api/guard.h"
#include "pg/planner/sampled_statistics.h"
#include "pg/planner/statistics_row.h"
#include "pg/planner/table_info.h"
#include "pg/server/backend_host.h"
#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {
namespace {

get_relation_stats_hook_type previous_hook;

/// Caches the pg_statistic rows that this connection has made, since planning asks for the same row
/// several times.
class StatisticsRowCache {
 public:
  /// Returns the column's row, which is valid until the next call. `source` is a hash of the inputs
  /// of `describe`, and the row is made again when that hash changes. Returns null if `describe`
  /// gives nothing.
  HeapTuple get(const FormData_pg_attribute& attribute, ColumnType type, uint64_t source,
                const std::function<std::optional<ColumnStatistics>()>& describe) {
    constexpr size_t kMaxEntries = 256;
    source = mix_hash(source, attribute.attcollation);
    const auto found = entries_.find({attribute.attrelid, attribute.attnum});
    if (found != entries_.end() && found->second.source == source) return found->second.tuple;

    const std::optional<ColumnStatistics> statistics = describe();
    if (!statistics) return nullptr;
    HeapTuple tuple = make_statistics_row(*statistics, type, attribute);
    if (memory_ == nullptr) {
      memory_ = call([] {
        return AllocSetContextCreate(TopMemoryContext, "raw_fdw statistics", ALLOCSET_SMALL_SIZES);
      });
    }
    if (++made_ > kMaxEntries) {
      entries_.clear();
      call(MemoryContextReset, memory_);
      made_ = 1;
    }
    const InContext scope(memory_);
    tuple = call(heap_copytuple, tuple);
    entries_[{attribute.attrelid, attribute.attnum}] = {source, tuple};
    return tuple;
  }

 private:
  struct Entry {
    uint64_t source;
    HeapTuple tuple;
  };

  std::map<std::pair<Oid, AttrNumber>, Entry> entries_;
  MemoryContext memory_ = nullptr;
  size_t made_ = 0;
};

/// Returns a hash that identifies the state of a column's sketch. For an append-only file the hash
/// changes only when the rows have grown by a 64th, since remaking the pg_statistic row for every
/// few lines of a log would take longer than the query.
uint64_t sketch_state(const FileKey& key, uint64_t rows, bool append_only) {
  constexpr double kStepsPerDoubling = 45;
  const uint64_t file = mix_hash(mix_hash(key.definition, key.settings), key.version.identity());
  if (!append_only) return mix_hash(key.version.mix_into(file), rows);
  return mix_hash(file, static_cast<uint64_t>(kStepsPerDoubling * std::log2(rows)));
}

std::optional<ColumnStatistics> statistics_without_rows(const TableInfo& info, uint32_t column) {
  BackendHost host;
  const DecoderSettings settings = info.definition.scan_settings().decoder;
  const std::vector<ColumnStatistics> stated = host.run_interruptibly([&] {
    return stated_statistics(info.definition.table, info.extent, {&column, 1}, false, settings,
                             host);
  });
  return stated.front().rows > 0 ? std::optional(stated.front()) : std::nullopt;
}

HeapTuple statistics_row(PlannerInfo* root, const RelOptInfo* rel, uint32_t column,
                         const FormData_pg_attribute& attribute) {
  static StatisticsRowCache rows;
  const TableInfo& info = *TableInfo::of(rel);
  const Table& table = info.definition.table;
  const bool is_known = !info.has_many_files && info.known && column < info.known->columns.size();
  const ColumnSummary sketched = is_known ? info.known->columns[column] : ColumnSummary();
  // A sketch counts only if it covers most rows, since the start of a file need not resemble the
  // rest.
  const bool has_sketch = 2 * static_cast<double>(sketched.sketched_rows) > rel->tuples;

  // Scans leave no sketches of a table of many files, so its statistics always come from a sample.
  if ((!has_sketch || defers_too_many(sketched.deferred_values, sketched.sketched_rows)) &&
      (info.has_many_files || plan_depends_on_statistics(root))) {
    if (const ColumnStatistics* sampled = sampled_statistics(root, rel, column)) {
      return rows.get(attribute, table.types[column], info.contents_hash(),
                      [sampled] { return *sampled; });
    }
  }
  if (!has_sketch && table.is_columnar() && table.virtual_column(column) == nullptr) {
    return rows.get(attribute, table.types[column], ~info.contents_hash(),
                    [&] { return statistics_without_rows(info, column); });
  }
  if (!has_sketch) return nullptr;
  const FileKey& key = info.known->key;
  return rows.get(attribute, table.types[column],
                  sketch_state(key, sketched.sketched_rows, table.append_only), [&] {
                    const std::unique_ptr<ColumnSketch> sketch = cache().sketch(key, column);
                    return sketch && sketch->rows != 0
                               ? std::optional(ColumnStatistics::of(*sketch))
                               : std::nullopt;
                  });
}

RelOptInfo* relation_of(const PlannerInfo* root, const RangeTblEntry* entry) {
  for (int index = 1; index < root->simple_rel_array_size; ++index) {
    if (root->simple_rte_array[index] == entry) return root->simple_rel_array[index];
  }
  return nullptr;
}

/// Whether the query may read a column in all rows. If not, only leakproof operators get to see its
/// statistics.
bool may_see_values(PlannerInfo* root, const RelOptInfo* rel, AttrNumber number) {
  return call([=] {
    return all_rows_selectable(root, rel->relid,
                               bms_make_singleton(number - FirstLowInvalidHeapAttributeNumber));
  });
}

bool supply_statistics(PlannerInfo* root, RelOptInfo* rel, RangeTblEntry* entry, AttrNumber number,
                       VariableStatData* out) {
  // The planner estimates the restrictions that it derives from an OR before it sizes any table.
  const TableInfo* table = TableInfo::inspect(rel, entry->relid);
  const std::optional<uint32_t> column =
      table != nullptr ? table->definition.column_of(number) : std::nullopt;
  if (!column) return false;
  const bool analyzed = call([&] {
    return SearchSysCacheExists3(STATRELATTINH, ObjectIdGetDatum(entry->relid),
                                 Int16GetDatum(number), BoolGetDatum(false));
  });
  if (analyzed) return false;

  Relation relation = call(relation_open, entry->relid, NoLock);
  HeapTuple tuple =
      statistics_row(root, rel, *column, *TupleDescAttr(RelationGetDescr(relation), number - 1));
  call(relation_close, relation, NoLock);
  if (tuple == nullptr) return false;

  out->statsTuple = call(heap_copytuple, tuple);
  out->freefunc = heap_freetuple;
  out->acl_ok = may_see_values(root, rel, number);
  return true;
}

bool get_statistics(PlannerInfo* root, RangeTblEntry* table, AttrNumber number,
                    VariableStatData* out) {
  if (previous_hook != nullptr && previous_hook(root, table, number, out)) return true;
  if (table->rtekind != RTE_RELATION || table->relkind != RELKIND_FOREIGN_TABLE || table->inh) {
    return false;
  }
  RelOptInfo* rel = relation_of(root, table);
  return rel != nullptr && entry<supply_statistics>(root, rel, table, number, out);
}

}  // namespace

void install_statistics_hook() {
  previous_hook = std::exchange(get_relation_stats_hook, get_statistics);
}

}  // namespace raw_fdw::pg
