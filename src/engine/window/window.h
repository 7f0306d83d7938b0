#pragma once

#include <memory>

#include "engine/pipeline/operator.h"
#include "engine/spill/workspace.h"
#include "engine/window/plan.h"

namespace raw_fdw {

/// Computes window functions. It must follow directly on a Sort of the plan's order that keeps its
/// groups whole. It holds rows back until their partition is complete,
/// and spills those of a large one.
class Window final : public Transform {
 public:
  Window(WindowPlan plan, std::shared_ptr<Workspace> workspace)
      : plan_(std::move(plan)), workspace_(std::move(workspace)) {}

  std::unique_ptr<State> make_state() override;

 private:
  class WindowState;

  WindowPlan plan_;
  std::shared_ptr<Workspace> workspace_;
};

}  // namespace raw_fdw
