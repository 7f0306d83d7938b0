#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

// The callbacks of a parallel-aware scan. The leader first prescans the file, with threads, since
// only a pass from its beginning can tell where its records start. Then each process claims runs of
// whole chunks, and reads them on its own thread.

Size estimate_shared_state(ForeignScanState* node, ParallelContext* parallel);
void initialize_shared_state(ForeignScanState* node, ParallelContext* parallel, void* shared);
void reinitialize_shared_state(ForeignScanState* node, ParallelContext* parallel, void* shared);
void join_shared_state(ForeignScanState* node, shm_toc* contents, void* shared);
void leave_shared_state(ForeignScanState* node);

}  // namespace raw_fdw::pg
