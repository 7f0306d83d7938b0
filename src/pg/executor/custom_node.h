#pragma once

#include "pg/executor/engine_node.h"
#include "pg/executor/explain.h"

namespace raw_fdw::pg {

/// The state of one of raw_fdw's custom scans. Its children are ordinary plan nodes.
class CustomNode : public EngineNode {
 public:
  /// Returns null unless `node` is such a scan.
  static CustomNode* if_ours(PlanState* node);

  /// Stores the next row in the node's scan slot, or leaves that empty. The caller applies the
  /// node's qual and projection.
  virtual void next() = 0;

  /// Has the next pass start afresh.
  virtual void rescan() = 0;

  /// Releases all that the node holds, also in PostgreSQL.
  virtual void close() = 0;

  virtual void explain(const Explanation& explanation) const = 0;

 protected:
  explicit CustomNode(CustomScanState* node) : node_(node) {}

  const CustomScan& plan() const { return *reinterpret_cast<const CustomScan*>(node_->ss.ps.plan); }
  PlanState* child(int index) const {
    return static_cast<PlanState*>(list_nth(node_->custom_ps, index));
  }
  void rescan_child(int index) const;

  CustomScanState* node_;
};

/// Lets plans have the custom scans. Call once.
void register_custom_scans();

// These make the node of each kind, once its children have been started.
CustomNode* make_custom_aggregate_node(CustomScanState* node);
CustomNode* make_join_node(CustomScanState* node);
CustomNode* make_sort_node(CustomScanState* node);
CustomNode* make_top_rows_node(CustomScanState* node);
CustomNode* make_window_node(CustomScanState* node);

}  // namespace raw_fdw::pg
