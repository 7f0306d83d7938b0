#include "pg/functions/rejects.h"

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
    scan->reader.bad_rows().on_reject = [&result](const BadRowHandler::Reject& reject) {
      result.add({text_datum(printable(reject.path, GetDatabaseEncoding())), reject.line,
                  reject.column.empty() ? std::nullopt : std::optional(text_datum(reject.column)),
                  text_datum(reject.text), text_datum(reject.reason)});
    };
    scan->reader.prescan(1, false);
    Owned::destroy(scan);
  });
  if (!raw) throw_not_raw_table(PG_GETARG_OID(0));
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
