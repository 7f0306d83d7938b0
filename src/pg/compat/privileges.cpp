#include "pg/compat/privileges.h"

extern "C" {
#include <catalog/pg_namespace.h>
#include <catalog/pg_proc.h>
#include <parser/parse_relation.h>
}

namespace raw_fdw::pg::compat {

#if PG_VERSION_NUM >= 160000

AclResult check_execute(Oid function) {
  return object_aclcheck(ProcedureRelationId, function, GetUserId(), ACL_EXECUTE);
}

AclResult check_usage_of_schema(Oid schema) {
  return object_aclcheck(NamespaceRelationId, schema, GetUserId(), ACL_USAGE);
}

bool owns_relation(Oid relation) {
  return object_ownercheck(RelationRelationId, relation, GetUserId());
}

bool can_set_role(Oid member, Oid role) { return member_can_set_role(member, role); }

const char* const kSetRolePrivilege = "SET";

void require_privileges(const Query* query) {
  ExecCheckPermissions(query->rtable, query->rteperminfos, true);
}

const Bitmapset* selected_columns(const Query* query, RangeTblEntry* table) {
  return getRTEPermissionInfo(query->rteperminfos, table)->selectedCols;
}

#else

AclResult check_execute(Oid function) {
  return pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE);
}

AclResult check_usage_of_schema(Oid schema) {
  return pg_namespace_aclcheck(schema, GetUserId(), ACL_USAGE);
}

bool owns_relation(Oid relation) { return pg_class_ownercheck(relation, GetUserId()); }

bool can_set_role(Oid member, Oid role) { return is_member_of_role(member, role); }

const char* const kSetRolePrivilege = "MEMBER";

void require_privileges(const Query* query) { ExecCheckRTPerms(query->rtable, true); }

const Bitmapset* selected_columns(const Query* /*query*/, RangeTblEntry* table) {
  return table->selectedCols;
}

#endif

}  // namespace raw_fdw::pg::compat
