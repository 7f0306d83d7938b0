#include "pg/executor/sorting.h"

#include "engine/window/window.h"

namespace raw_fdw::pg {

Sorting::Sorting(std::unique_ptr<Producer> input, std::vector<Stage> stages, uint64_t offset)
    : input_(std::move(input)), stages_(std::move(stages)), offset_(offset) {
  for (Stage& stage : stages_)
    stage.sort.dictionaries = std::make_unique<GrowingDictionary[]>(stage.sort.columns);
}

void Sorting::start(Pipeline pipeline, int64_t first_row_id) {
  stop();
  const std::shared_ptr<Workspace> workspace = resources_.open();
  PipelineRunner& runner = resources_.runner();
  auto sort = std::make_shared<Sort>(stages_[0].sort, workspace);
  input_->feed({.sink = sort}, first_row_id);
  end_row_id_ = input_->end_row_id();
  for (size_t i = 0;; ++i) {
    sort->finish(runner);
    sorted_rows_ += sort->rows();
    const bool is_last = i + 1 == stages_.size();
    auto next_sort = is_last ? nullptr : std::make_shared<Sort>(stages_[i + 1].sort, workspace);
    Pipeline onward = is_last ? pipeline : Pipeline{.sink = next_sort};
    if (const std::optional<WindowPlan>& window = stages_[i].window) {
      onward.prepend(std::make_shared<Window>(*window, workspace));
    } else {
      sort->start_at(offset_, first_row_id);
      end_row_id_ = first_row_id + static_cast<int64_t>(sort->rows());
    }
    if (is_last) return runner.start(sort, std::move(onward), PipelineRunner::Delivery::ByMorsel);
    runner.run(std::exchange(sort, std::move(next_sort)), std::move(onward));
  }
}

const Batch* Sorting::next() {
  const Batch* results = resources_.runner().next();
  if (results == nullptr) stop();
  return results;
}

void Sorting::stop() {
  input_->stop();
  resources_.close();
}

void Sorting::explain_run(const Explanation& explanation) const {
  const OperatorResources::Totals totals = resources_.totals();
  explanation.memory(totals.peak_memory, totals.spilled_bytes);
  explanation.verbose_count("Rows Sorted", sorted_rows_);
  explanation.verbose_count("Finishing Threads", totals.threads);
}

}  // namespace raw_fdw::pg
