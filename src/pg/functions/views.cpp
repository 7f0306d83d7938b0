#include "pg/functions/views.h"

#include "pg/datum.h"
#include "pg/definition.h"
#include "pg/functions/forget.h"
#include "pg/guard.h"
#include "pg/shared_memory.h"

namespace raw_fdw::pg {
namespace {

/// The result of a set-returning function.
class ResultSet {
 public:
  explicit ResultSet(FunctionCallInfo fcinfo)
      : info_(reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo)) {
    call(InitMaterializedSRF, fcinfo, 0);
  }

  /// A number is its own Datum. An absent value is NULL.
  void add(std::initializer_list<std::optional<Datum>> row) const {
    constexpr size_t kMaxColumns = 16;
    if (row.size() != static_cast<size_t>(info_->setDesc->natts)) {
      throw Error(sqlstate::kFeatureNotSupported, "the extension is older than its library")
          .with_hint("Run ALTER EXTENSION raw_fdw UPDATE.");
    }
    std::array<Datum, kMaxColumns> values{};
    std::array<bool, kMaxColumns> nulls{};
    size_t column = 0;
    for (const std::optional<Datum>& value : row) {
      values.at(column) = value.value_or(0);
      nulls.at(column++) = !value;
    }
    call(tuplestore_putvalues, info_->setResult, info_->setDesc, values.data(), nulls.data());
  }

 private:
  ReturnSetInfo* info_;
};

/// Calls `visit` with a raw table and with what the cache holds for its present definition.
template <typename Visitor>
void visit_table(Oid relation, Visitor visit) {
  call([relation] {
    bool missing = false;
    const AclResult right = pg_class_aclcheck_ext(relation, GetUserId(), ACL_SELECT, &missing);
    if (!missing) aclcheck_error(right, OBJECT_FOREIGN_TABLE, get_rel_name(relation));
  });
  Relation opened = call(try_relation_open, relation, AccessShareLock);
  if (opened == nullptr) return;
  if (is_raw_table(relation)) {
    const std::optional<Cache> shared = existing_cache();
    std::optional<FileReport> report = shared ? shared->report(table_id(relation)) : std::nullopt;
    if (report && report->summary.key.definition != definition_hash(opened)) report.reset();
    visit(opened, report);
  }
  call(relation_close, opened, AccessShareLock);
}

}  // namespace

Datum table_state(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  visit_table(PG_GETARG_OID(0), [&](Relation, const std::optional<FileReport>& report) {
    const auto [file, map_bytes, columns] = report.value_or(FileReport());
    uint64_t cached_bytes = 0;
    for (const ColumnReport& column : columns) cached_bytes += column.bytes;
    const bool complete = report && file.bytes == file.key.version.size;
    result.add({report ? std::optional(file.key.version.size) : std::nullopt, file.bytes,
                file.chunks, complete ? std::optional(file.rows) : std::nullopt, cached_bytes,
                map_bytes});
  });
  PG_RETURN_VOID();
}

Datum column_states(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  visit_table(PG_GETARG_OID(0), [&](Relation relation, const std::optional<FileReport>& report) {
    const std::vector<AttrNumber> attributes = file_attributes(relation);
    std::vector<ColumnReport> columns = report.value_or(FileReport()).columns;
    columns.resize(attributes.size());
    for (size_t i = 0; i < attributes.size(); ++i) {
      NameData* name = &TupleDescAttr(RelationGetDescr(relation), attributes[i] - 1)->attname;
      const ColumnReport& column = columns[i];
      const Datum native_bytes = 0;  // Nothing is stored outside the arena.
      result.add({NameGetDatum(name), column.bytes, native_bytes, column.cached_chunks,
                  column.zone_maps, column.deferred_values});
    }
  });
  PG_RETURN_VOID();
}

Datum memory_state(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  const std::optional<Cache> shared = existing_cache();
  forget_stale_tables(false);
  const MemoryReport memory = shared ? shared->memory() : MemoryReport();
  result.add({text_datum(arena_kind()), memory.total_bytes, memory.used_bytes, memory.segment_bytes,
              memory.map_bytes, memory.files, memory.pins, memory.evictions, memory.refusals,
              shared ? shared->cores().busy() : 0});
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
