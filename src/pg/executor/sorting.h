#pragma once

#include <optional>
#include <vector>

#include "engine/sort/sort.h"
#include "engine/window/plan.h"
#include "pg/executor/explain.h"
#include "pg/executor/operator_resources.h"
#include "pg/executor/producer.h"

namespace raw_fdw::pg {

/// Sorts the rows of a producer, once or several times, and computes windows after each sort. The
/// results of the last stage come in its order. It holds threads, so it must be part of an Owned.
class Sorting final : public Producer {
 public:
  struct Stage {
    SortPlan sort;
    std::optional<WindowPlan> window{};  ///< Only the last stage may lack one.
  };

  /// The first `offset` rows of a stage without a window are left out.
  Sorting(std::unique_ptr<Producer> input, std::vector<Stage> stages, uint64_t offset = 0);

  void start(Pipeline pipeline, int64_t first_row_id) override;
  const Batch* next() override;
  void stop() override;
  int64_t end_row_id() const override { return end_row_id_; }

  void explain_run(const Explanation& explanation) const;

 private:
  std::unique_ptr<Producer> input_;
  /// Their dictionaries last as long as the plan, since the nodes above may keep rows.
  std::vector<Stage> stages_;
  uint64_t offset_;
  OperatorResources resources_;
  int64_t end_row_id_ = 0;
  uint64_t sorted_rows_ = 0;  ///< For EXPLAIN, over all stages and passes.
};

}  // namespace raw_fdw::pg
