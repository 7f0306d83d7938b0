#pragma once

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <memory>

#include "base/error.h"
#include "engine/pipeline/pipeline_runner.h"
#include "engine/spill/workspace.h"
#include "scan/test_host.h"

namespace raw_fdw {

/// A temporary file in memory, which must not grow beyond `limit`.
class MemoryTemporaryFile final : public TemporaryFile {
 public:
  Descriptor create() override {
    file_ = Descriptor(memfd_create("spill", MFD_CLOEXEC));
    return Descriptor(dup(file_.number()));
  }

  void extend(uint64_t size) override {
    if (size > limit) throw Error("53400", "temporary file size exceeds temp_file_limit");
    // A thread that had written beyond its room would have made the file longer.
    EXPECT_EQ(lseek(file_.number(), 0, SEEK_END), length_);
    EXPECT_EQ(ftruncate(file_.number(), static_cast<off_t>(size)), 0);
    length_ = static_cast<off_t>(size);
  }

  uint64_t limit = UINT64_MAX;

 private:
  Descriptor file_;
  off_t length_ = 0;
};

/// What PostgreSQL gives the operators of a query. In the end, they must have given all back.
struct TestEngine {
  struct Limits {
    size_t own_bytes = 1 << 20;
    size_t budget_bytes = 0;
  };

  TestEngine(Limits limits, unsigned threads, Simd simd, TestHost backend = {})
      : host(std::move(backend)),
        workspace(std::make_shared<Workspace>(
            MemoryGrant::Limits{limits.own_bytes, budget, limits.budget_bytes}, file, threads,
            simd)),
        runner({cores, 8}, threads, simd, host) {}

  ~TestEngine() {
    runner.stop();
    EXPECT_EQ(workspace.use_count(), 1);
    EXPECT_EQ(budget.taken(), 0);
    EXPECT_EQ(cores.busy(), 0);
  }

  CoreBudget cores;
  MemoryBudget budget;
  MemoryTemporaryFile file;
  TestHost host;
  std::shared_ptr<Workspace> workspace;
  PipelineRunner runner;
};

}  // namespace raw_fdw
