#include "pg/planner/scan_plan.h"

#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {
namespace {

constexpr int kAbsent = -1;

constexpr List* ScanPlan::*kLists[] = {&ScanPlan::attributes, &ScanPlan::clauses,
                                       &ScanPlan::grouping, &ScanPlan::expressions,
                                       &ScanPlan::early_quals};

}  // namespace

List* ScanPlan::encode() const {
  const IndexWish wished = wish.value_or(IndexWish());
  const std::array<int, 9> numbers = {static_cast<int>(kind),
                                      index_column ? static_cast<int>(*index_column) : kAbsent,
                                      ordered ? 1 : 0,
                                      wish ? static_cast<int>(wished.key.column) : kAbsent,
                                      static_cast<int>(wished.key.keying),
                                      wished.points ? 1 : 0,
                                      static_cast<int>(wished.saving * 100),
                                      listing_ticket,
                                      table_rows};
  List* encoded = list_of_lists({order.encode()});
  return call([&] {
    for (const auto member : kLists) encoded = lappend(encoded, this->*member);
    List* integers = NIL;
    for (const int number : numbers) integers = lappend_int(integers, number);
    return lappend(lappend(encoded, integers), lappend_oid(NIL, relation));
  });
}

ScanPlan ScanPlan::decode(const List* encoded) {
  int index = 0;
  const auto next = [&] { return static_cast<List*>(list_nth(encoded, index++)); };
  ScanPlan plan{.order = SortOrder::decode(next())};
  for (const auto member : kLists) plan.*member = next();
  const auto number = [numbers = next()](int position) { return list_nth_int(numbers, position); };
  plan.kind = static_cast<Kind>(number(0));
  if (number(1) != kAbsent) plan.index_column = number(1);
  plan.ordered = number(2) != 0;
  if (number(3) != kAbsent) {
    plan.wish = {{static_cast<uint32_t>(number(3)), static_cast<Keying>(number(4))},
                 number(5) != 0,
                 number(6) / 100.0};
  }
  plan.listing_ticket = number(7);
  plan.table_rows = number(8);
  plan.relation = list_nth_oid(next(), 0);
  return plan;
}

}  // namespace raw_fdw::pg
