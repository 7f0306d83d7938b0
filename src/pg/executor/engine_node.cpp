#include "pg/executor/engine_node.h"

#include "pg/executor/custom_node.h"
#include "pg/executor/plan_node.h"

namespace raw_fdw::pg {

EngineNode* EngineNode::if_ours(PlanState* node) {
  const IterateForeignScan_function ours = entry<iterate_scan>;
  auto* scan = NODE_IF(ForeignScanState, node);
  if (scan == nullptr) return CustomNode::if_ours(node);
  return scan->fdwroutine->IterateForeignScan == ours ? &PlanNode::of(scan) : nullptr;
}

}  // namespace raw_fdw::pg
