#pragma once

#include <memory>
#include <optional>

#include "engine/pipeline/pipeline_runner.h"
#include "engine/spill/workspace.h"
#include "pg/executor/postgres_temporary_file.h"
#include "pg/server/backend_host.h"

namespace raw_fdw::pg {

/// What the server gives an operator that keeps rows: memory, a temporary file and threads. It must
/// be part of an Owned.
class OperatorResources {
 public:
  OperatorResources() = default;
  OperatorResources(const OperatorResources&) = delete;
  OperatorResources& operator=(const OperatorResources&) = delete;
  ~OperatorResources() { release(); }

  /// Returns a new workspace, by the present settings. The last must have been closed.
  const std::shared_ptr<Workspace>& open();

  // These require an open workspace.
  PipelineRunner& runner() { return runner_.value(); }
  bool has_spilled() const { return workspace_->file.allocated_bytes() != 0; }
  Backend& backend() { return host_; }

  /// Stops the threads, gives back the memory, and removes the file.
  void close();

  /// What EXPLAIN shows, over all workspaces.
  struct Totals {
    size_t peak_memory = 0;
    uint64_t spilled_bytes = 0;
    unsigned threads = 1;
  };
  Totals totals() const;

 private:
  void release() noexcept;

  BackendHost host_;
  PostgresTemporaryFile file_;
  Totals earlier_totals_;
  std::shared_ptr<Workspace> workspace_;
  std::optional<PipelineRunner> runner_;
};

}  // namespace raw_fdw::pg
