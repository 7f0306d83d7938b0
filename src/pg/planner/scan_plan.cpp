#include "pg/planner/scan_plan.h"

#include "pg/guard.h"

namespace raw_fdw::pg {
namespace {

constexpr List* ScanPlan::*kLists[] = {&ScanPlan::attributes, &ScanPlan::sort_operators,
                                       &ScanPlan::collations, &ScanPlan::nulls_first,
                                       &ScanPlan::clauses,    &ScanPlan::expressions};

}  // namespace

List* ScanPlan::encode() const {
  return call([this] {
    List* encoded = NIL;
    for (const auto member : kLists) encoded = lappend(encoded, this->*member);
    encoded = lappend(encoded, lappend_int(lappend_int(NIL, static_cast<int>(kind)), key_count));
    return lappend(encoded, lappend_oid(NIL, relation));
  });
}

ScanPlan ScanPlan::decode(const List* encoded) {
  int index = 0;
  const auto next = [&] { return static_cast<List*>(list_nth(encoded, index++)); };
  ScanPlan plan;
  for (const auto member : kLists) plan.*member = next();
  const List* numbers = next();
  plan.kind = static_cast<Kind>(list_nth_int(numbers, 0));
  plan.key_count = list_nth_int(numbers, 1);
  plan.relation = list_nth_oid(next(), 0);
  return plan;
}

}  // namespace raw_fdw::pg
