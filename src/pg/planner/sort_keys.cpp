#include "pg/planner/sort_keys.h"

#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

std::vector<SortKey> compile_sort_keys(const ScanPlan& plan, const List* expressions,
                                       Compiler& compiler) {
  std::vector<SortKey> keys;
  for (int i = 0; i < list_length(plan.sort_operators); ++i) {
    const Compiled key = compiler.compile(argument(expressions, i));
    if (!key) break;
    const std::optional<int64_t> ordering =
        comparison_orderings(list_nth_oid(plan.sort_operators, i), list_nth_oid(plan.collations, i),
                             key->kind, key->kind);
    if (!ordering) break;
    keys.push_back({.source = key->source,
                    .domain = domain_of(key->kind),
                    .descending = ordering == kGreater,
                    .nulls_first = list_nth_int(plan.nulls_first, i) != 0});
  }
  return keys;
}

}  // namespace raw_fdw::pg
