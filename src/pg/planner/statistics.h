#pragma once

namespace raw_fdw::pg {

/// Gives the planner the statistics of the columns that ANALYZE has not described. They come from
/// the sketches that scans left in the cache, or else from a sample of the files. Call once.
void install_statistics_hook();

}  // namespace raw_fdw::pg
