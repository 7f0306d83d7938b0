#include "pg/executor/operator_resources.h"

#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {

const std::shared_ptr<Workspace>& OperatorResources::open() {
  const ScanSettings settings = scan_settings();
  const Cache shared = cache();
  const MemoryGrant::Limits limits{.own_bytes = get_hash_memory_limit(),
                                   .budget = shared.operator_memory(),
                                   .budget_bytes = operator_memory()};
  workspace_ = std::make_shared<Workspace>(limits, file_, settings.threads, settings.decoder.simd);
  runner_.emplace(TaskPool::Cores{shared.cores(), settings.cores}, settings.threads,
                  settings.decoder.simd, host_);
  return workspace_;
}

OperatorResources::Totals OperatorResources::totals() const {
  Totals totals = earlier_totals_;
  if (workspace_) {
    totals.peak_memory = std::max(totals.peak_memory, workspace_->memory.peak_bytes());
    totals.spilled_bytes += workspace_->file.allocated_bytes();
  }
  if (runner_) totals.threads = std::max(totals.threads, runner_->most_threads());
  return totals;
}

void OperatorResources::release() noexcept {
  if (runner_) runner_->stop();
  earlier_totals_ = totals();
  runner_.reset();
  if (workspace_) workspace_->memory.close();
  workspace_.reset();
}

void OperatorResources::close() {
  release();
  file_.close();
}

}  // namespace raw_fdw::pg
