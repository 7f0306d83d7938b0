#include "pg/compat/paths.h"

namespace raw_fdw::pg::compat {

ForeignPath* make_scan_path(PlannerInfo* root, RelOptInfo* rel, double rows, Cost startup,
                            Cost total, List* pathkeys, Relids outer, List* details) {
#if PG_VERSION_NUM >= 180000
  return create_foreignscan_path(root, rel, nullptr, rows, 0, startup, total, pathkeys, outer,
                                 nullptr, NIL, details);
#elif PG_VERSION_NUM >= 170000
  return create_foreignscan_path(root, rel, nullptr, rows, startup, total, pathkeys, outer, nullptr,
                                 NIL, details);
#else
  return create_foreignscan_path(root, rel, nullptr, rows, startup, total, pathkeys, outer, nullptr,
                                 details);
#endif
}

ForeignPath* make_upper_path(PlannerInfo* root, RelOptInfo* rel, PathTarget* target,
                             List* details) {
#if PG_VERSION_NUM >= 180000
  return create_foreign_upper_path(root, rel, target, 0, 0, 0, 0, NIL, nullptr, NIL, details);
#elif PG_VERSION_NUM >= 170000
  return create_foreign_upper_path(root, rel, target, 0, 0, 0, NIL, nullptr, NIL, details);
#else
  return create_foreign_upper_path(root, rel, target, 0, 0, 0, NIL, nullptr, details);
#endif
}

#if PG_VERSION_NUM >= 180000

int disabled_nodes(const Path* path) { return path->disabled_nodes; }

void add_disabled_nodes_of(const Path* child, Path* parent) {
  parent->disabled_nodes += child->disabled_nodes;
}

#else

int disabled_nodes(const Path* /*path*/) { return 0; }

void add_disabled_nodes_of(const Path* /*child*/, Path* /*parent*/) {}

#endif

List* existing_pathkeys(PlannerInfo* root, Expr* expression, Oid op, Relids relids) {
#if PG_VERSION_NUM >= 160000
  return build_expression_pathkey(root, expression, op, relids, false);
#else
  return build_expression_pathkey(root, expression, nullptr, op, relids, false);
#endif
}

Oid sort_operator(const PathKey* key, Oid type) {
#if PG_VERSION_NUM >= 180000
  return get_opfamily_member_for_cmptype(key->pk_opfamily, type, type, key->pk_cmptype);
#else
  return get_opfamily_member(key->pk_opfamily, type, type, static_cast<int16>(key->pk_strategy));
#endif
}

List* members_in(EquivalenceClass* equivalence, const RelOptInfo* rel) {
  List* found = NIL;
  const auto add = [&](EquivalenceMember* member) {
    if (bms_equal(member->em_relids, rel->relids)) found = lappend(found, member);
  };
#if PG_VERSION_NUM >= 180000
  EquivalenceMemberIterator members;
  setup_eclass_member_iterator(&members, equivalence, rel->relids);
  while (EquivalenceMember* member = eclass_member_iterator_next(&members)) add(member);
#else
  for (EquivalenceMember* member : Items<EquivalenceMember>(equivalence->ec_members)) add(member);
#endif
  return found;
}

}  // namespace raw_fdw::pg::compat
