#include "pg/functions/rejects.h"

#include "base/ascii.h"
#include "pg/api/owned.h"
#include "pg/compat/privileges.h"
#include "pg/executor/row_reader.h"
#include "pg/functions/inspection.h"
#include "pg/values/datum.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

struct RejectScan final : Owned {
  explicit RejectScan(Relation relation)
      : definition(relation, Definition::Purpose::ListRejects),
        reader(relation, definition, NIL, {}) {}

  Definition definition;
  RowReader reader;
};

/// Text without its line end, or binary data as bytea prints it.
std::string spell_record(std::string_view record, const Definition& definition) {
  if (definition.format->content == FileFormat::Content::Binary) {
    std::string digits = "\\x";
    append_hexadecimal(digits, record);
    return digits;
  }
  return printable(record.substr(0, record.find_last_not_of("\r\n") + 1), definition.encoding);
}

void add_rejects(const ResultSet& result, const Definition& definition,
                 const BadRowHandler::Reject& reject) {
  // The function of release 0.1, on which views may depend, gives one row for each bad row.
  constexpr int kReleasedColumns = 5;
  const bool is_released = result.columns() == kReleasedColumns;
  const Datum path = text_datum(printable(reject.path, GetDatabaseEncoding()));
  const Datum record = text_datum(is_released ? "" : spell_record(reject.record, definition));
  for (const BadRecord& fault : is_released ? reject.faults.first(1) : reject.faults) {
    result.add({path, reject.line,
                fault.column.empty() ? std::nullopt : std::optional(text_datum(fault.column)),
                text_datum(printable(fault.text, definition.encoding)), text_datum(fault.reason),
                record});
  }
}

}  // namespace

Datum rejects(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  const bool raw = with_selectable_table(PG_GETARG_OID(0), [&result](Relation relation) {
    // Passing the table by OID bypasses the check for USAGE on its schema that a name lookup makes,
    // so the check is made here.
    call([schema = RelationGetNamespace(relation)] {
      aclcheck_error(compat::check_usage_of_schema(schema), OBJECT_SCHEMA,
                     get_namespace_name(schema));
    });
    auto* scan = Owned::make<RejectScan>(relation);
    scan->reader.bad_rows().on_reject = [&result, scan](const BadRowHandler::Reject& reject) {
      add_rejects(result, scan->definition, reject);
    };
    scan->reader.prescan(1, false);
    Owned::destroy(scan);
  });
  if (!raw) throw_not_raw_table(PG_GETARG_OID(0));
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
