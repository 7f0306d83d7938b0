#pragma once

#include "pg/postgres.h"

namespace raw_fdw::pg {

// The executor's callbacks for a plan made by make_scan_plan().

void begin_scan(ForeignScanState* node, int flags);
TupleTableSlot* iterate_scan(ForeignScanState* node);
void rescan(ForeignScanState* node);
void end_scan(ForeignScanState* node);
void explain_scan(ForeignScanState* node, ExplainState* output);

}  // namespace raw_fdw::pg
