#include "pg/functions/views.h"

#include "pg/api/guard.h"
#include "pg/functions/forget.h"
#include "pg/functions/inspection.h"
#include "pg/native/maintenance.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {

namespace {

std::optional<FileReport> report_on(const ListedFile& file) {
  check_for_interrupts();
  return file.known ? cache().report(file.known->key) : std::nullopt;
}

StoredTable stored_items_of(Oid relation) {
  NativeStore* store = native_tables();
  BackendHost host;
  return store != nullptr ? list_stored(*store, relation, host)[relation] : StoredTable();
}

/// Returns what the native tables hold of `files` under the table's current definition, summed by
/// column.
StoredFile stored_columns_of(Relation relation, std::span<const ListedFile> files) {
  StoredTable stored = stored_items_of(RelationGetRelid(relation));
  const uint64_t definition = definition_hash(relation);
  StoredFile sums;
  for (const ListedFile& file : stored.empty() ? files.first(0) : files) {
    const FileKey key{
        .table = {}, .definition = definition, .version = {}, .path = path_hash(file.path)};
    for (const auto& [number, column] : stored[native_stamp(key)]) {
      sums[number].bytes += column.bytes;
      sums[number].chunks += column.chunks;
      sums[number].text_chunks += column.text_chunks;
    }
  }
  return sums;
}

}  // namespace

Datum table_state(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  with_table_files(PG_GETARG_OID(0), [&](Relation, std::span<const ListedFile> files) {
    std::optional<uint64_t> file_bytes;
    DirectoryTotals sum{.complete = !files.empty()};
    uint64_t cached_bytes = 0;
    uint64_t map_bytes = 0;
    for (const ListedFile& file : files) {
      const std::optional<FileReport> report = report_on(file);
      sum.complete &= report && report->summary.complete;
      if (!report) continue;
      file_bytes = file_bytes.value_or(0) + report->summary.key.version.size();
      sum.bytes += report->summary.bytes;
      sum.chunks += report->summary.chunks;
      sum.rows += report->summary.rows;
      map_bytes += report->map_bytes;
      for (const ColumnReport& column : report->columns) cached_bytes += column.bytes;
    }
    result.add({file_bytes, sum.bytes, sum.chunks,
                sum.complete ? std::optional(sum.rows) : std::nullopt, cached_bytes, map_bytes,
                bytes_of(stored_items_of(PG_GETARG_OID(0))), files.size()});
  });
  PG_RETURN_VOID();
}

Datum column_states(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  with_table_files(PG_GETARG_OID(0), [&](Relation relation, std::span<const ListedFile> files) {
    const std::map<uint32_t, Datum> names = column_names(relation);
    std::vector<ColumnReport> columns(names.empty() ? 0 : names.rbegin()->first + 1);
    for (const ListedFile& file : files) {
      const std::vector<ColumnReport> own = report_on(file).value_or(FileReport()).columns;
      for (size_t i = 0; i < std::min(own.size(), columns.size()); ++i) columns[i] += own[i];
    }
    StoredFile stored = stored_columns_of(relation, files);
    for (const auto& [i, name] : names) {
      const ColumnReport& column = columns[i];
      const StoredColumn& native = stored[i];
      result.add({name, column.bytes, native.bytes, column.cached_chunks, column.zone_maps,
                  column.deferred_values, column.partition_bytes, column.index_bytes, native.chunks,
                  native.text_chunks});
    }
  });
  PG_RETURN_VOID();
}

Datum load_plan(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  const Oid table = PG_GETARG_OID(0);
  const auto list = [&](Relation relation) {
    if (native_tables_in_use() != nullptr) cache();
    const NativeInventory inventory;
    const std::vector<AttrNumber> attributes = file_attributes(relation);
    std::vector<ColumnPlan> columns =
        inventory.plan ? inventory.plan->explain(table) : std::vector<ColumnPlan>();
    columns.resize(attributes.size());
    for (size_t i = 0; i < attributes.size(); ++i) {
      const ColumnPlan& column = columns[i];
      result.add({name_datum(relation, attributes[i]), Float8GetDatum(column.query_weight),
                  column.query_weight != 0 ? std::optional(column.bytes) : std::nullopt,
                  Float8GetDatum(column.saved_time / kNanosPerMilli), BoolGetDatum(column.chosen)});
    }
  };
  if (!with_selectable_table(table, list)) throw_not_raw_table(table);
  PG_RETURN_VOID();
}

Datum memory_state(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  const std::optional<Cache> shared = existing_cache();
  forget_stale_tables(false);
  const MemoryReport memory = shared ? shared->memory() : MemoryReport();
  result.add({text_datum(arena_kind()), memory.total_bytes, memory.used_bytes, memory.segment_bytes,
              memory.map_bytes, memory.files, memory.pins, memory.evictions, memory.refusals,
              shared ? shared->cores().busy() : 0, memory.partition_bytes, memory.index_bytes});
  PG_RETURN_VOID();
}

Datum cache_setting(FunctionCallInfo fcinfo) {
  ResultSet(fcinfo).add({cache_size(), BoolGetDatum(is_resize_pending())});
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
