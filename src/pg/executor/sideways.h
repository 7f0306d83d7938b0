#pragma once

#include <functional>
#include <memory>

#include "engine/key_filter.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// A join's KeyFilter on its way down the plan. The join makes the filter only if a scan asks for
/// it, and withdraws it at the end of its pass.
struct SidewaysFilter {
  using Make = std::function<std::shared_ptr<const KeyFilter>()>;

  std::weak_ptr<const Make> make;
  size_t keys;  ///< The rows of the build side.
  /// Whether nothing on the way up to the join can fail. A node may then give wrong rows for the
  /// values that fail the filter, such as groups that lack some of their rows.
  bool allows_wrong_rows;

  /// The filter for below a node that evaluates `expressions`.
  SidewaysFilter below(const List* expressions) const;
};

/// Offers `filter` to the scans from which `key`, an expression of the output of `node`, comes
/// unchanged. It passes only the nodes that keep no rows from one pass to the next, or that know of
/// the filter. Call it just before the pass of `node`. It leaves garbage in the current memory
/// context.
void pass_sideways(PlanState* node, const Expr* key, const SidewaysFilter& filter);

}  // namespace raw_fdw::pg
