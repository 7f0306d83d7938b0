#include "pg/planner/statistics.h"

#include <map>

#include "pg/guard.h"
#include "pg/planner/sketch_statistics.h"
#include "pg/planner/table_info.h"
#include "pg/shared_memory.h"

namespace raw_fdw::pg {
namespace {

get_relation_stats_hook_type previous_hook;

/// The rows of pg_statistic that this connection has made. Planning asks for one several times.
class Memo {
 public:
  /// Null if the sketch says too little. Valid until the next call.
  HeapTuple get(const TableInfo& table, uint32_t column, const FormData_pg_attribute& attribute) {
    constexpr size_t kMaxEntries = 256;
    const FileSummary& file = *table.known;
    const uint64_t rows = file.columns[column].sketched_rows;
    const auto found = entries_.find({attribute.attrelid, column});
    if (found != entries_.end() && found->second.collation == attribute.attcollation &&
        found->second.holds_for(file.key, rows, table.definition.table.append_only)) {
      return found->second.tuple;
    }

    const std::unique_ptr<ColumnSketch> sketch = cache().sketch(file.key, column);
    if (!sketch) return nullptr;
    HeapTuple tuple =
        statistics_from_sketch(*sketch, table.definition.table.types[column], attribute);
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
    entries_[{attribute.attrelid, column}] = {file.key, rows, attribute.attcollation, tuple};
    return tuple;
  }

 private:
  struct Entry {
    FileKey key;
    uint64_t rows;
    Oid collation;
    HeapTuple tuple;

    /// Making it again for every few rows of a log would take longer than looking them up.
    bool holds_for(const FileKey& now, uint64_t rows_now, bool append_only) const {
      constexpr uint64_t kShareOfGrowth = 64;
      if (!append_only) return key == now && rows == rows_now;
      return key.is_akin_to(now) && key.version.inode == now.version.inode && rows <= rows_now &&
             rows_now - rows <= rows / kShareOfGrowth;
    }
  };

  std::map<std::pair<Oid, uint32_t>, Entry> entries_;
  MemoryContext memory_ = nullptr;
  size_t made_ = 0;
};

const RelOptInfo* relation_of(const PlannerInfo* root, const RangeTblEntry* entry) {
  for (int index = 1; index < root->simple_rel_array_size; ++index) {
    if (root->simple_rte_array[index] == entry) return root->simple_rel_array[index];
  }
  return nullptr;
}

/// Whether the query may read a column in all rows. If not, only leakproof operators get to see its
/// statistics.
bool may_see_values(PlannerInfo* root, const RelOptInfo* rel, AttrNumber number) {
#if PG_VERSION_NUM >= 150014
  return call([=] {
    return all_rows_selectable(root, rel->relid,
                               bms_make_singleton(number - FirstLowInvalidHeapAttributeNumber));
  });
#else
  // These versions check the privileges on a view only after planning, so views count for nothing.
  const RangeTblEntry& entry = *root->simple_rte_array[rel->relid];
  return entry.securityQuals == NIL && may_select(entry.relid, number);
#endif
}

bool supply_statistics(PlannerInfo* root, const RelOptInfo* rel, RangeTblEntry* entry,
                       AttrNumber number, VariableStatData* out) {
  const TableInfo* table = TableInfo::of(rel);
  const std::optional<uint32_t> column =
      table != nullptr ? table->definition.column_of(number) : std::nullopt;
  // The start of a file need not be like the rest.
  if (!column || !table->known || table->has_many_files ||
      *column >= table->known->columns.size() ||
      2 * static_cast<double>(table->known->columns[*column].sketched_rows) <= rel->tuples) {
    return false;
  }
  const bool analyzed = call([&] {
    return SearchSysCacheExists3(STATRELATTINH, ObjectIdGetDatum(entry->relid),
                                 Int16GetDatum(number), BoolGetDatum(false));
  });
  if (analyzed) return false;

  static Memo memo;
  Relation relation = call(relation_open, entry->relid, NoLock);
  HeapTuple tuple =
      memo.get(*table, *column, *TupleDescAttr(RelationGetDescr(relation), number - 1));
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
  if (table->rtekind != RTE_RELATION || table->relkind != RELKIND_FOREIGN_TABLE) return false;
  const RelOptInfo* rel = relation_of(root, table);
  return rel != nullptr && entry<supply_statistics>(root, rel, table, number, out);
}

}  // namespace

void install_statistics_hook() {
  previous_hook = std::exchange(get_relation_stats_hook, get_statistics);
}

}  // namespace raw_fdw::pg
