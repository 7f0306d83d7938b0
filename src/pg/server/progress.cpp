#include "pg/server/progress.h"

#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {

void Progress::start(Oid relation, JobKind kind, uint64_t total_bytes) {
  stop();
  WorkerSharedState* shared = worker_shared_state();
  for (size_t i = 0; shared != nullptr && i < shared->progress.size(); ++i) {
    // Processes start at different slots, so that they seldom compete for one.
    ProgressSlot& slot = shared->progress.at((MyProcPid + i) % shared->progress.size());
    int free = 0;
    if (slot.pid != free || !slot.pid.compare_exchange_strong(free, -1)) continue;
    constexpr auto kRelaxed = std::memory_order_relaxed;
    slot.database.store(MyDatabaseId, kRelaxed);
    slot.relation.store(relation, kRelaxed);
    slot.kind.store(kind, kRelaxed);
    slot.started.store(GetCurrentTimestamp(), kRelaxed);
    slot.done.store(0, kRelaxed);
    slot.total.store(total_bytes, kRelaxed);
    slot.pid.store(MyProcPid, std::memory_order_release);
    slot_ = &slot;
    return;
  }
}

}  // namespace raw_fdw::pg
