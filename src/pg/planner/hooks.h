#pragma once

namespace raw_fdw::pg {

/// Has the planner offer the paths that belong to no one table. Unlike planner_hook, these hooks
/// already serve the query that loads the library. Call once.
void install_path_hooks();

}  // namespace raw_fdw::pg
