#pragma once

namespace raw_fdw::pg {

/// Has the planner take a column's statistics from the sketch that scans left in the cache, unless
/// ANALYZE has made some. Call once.
void install_statistics_hook();

}  // namespace raw_fdw::pg
