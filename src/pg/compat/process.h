#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

inline bool is_background_worker() {
#if PG_VERSION_NUM >= 170000
  return AmBackgroundWorkerProcess();
#else
  return IsBackgroundWorker;
#endif
}

/// All settings of this process, including the placeholders of libraries that are not loaded.
inline std::span<config_generic*> all_settings() {
#if PG_VERSION_NUM >= 160000
  int count = 0;
  config_generic** settings = get_guc_variables(&count);
  return {settings, static_cast<size_t>(count)};
#else
  return {get_guc_variables(), static_cast<size_t>(GetNumConfigOptions())};
#endif
}

}  // namespace raw_fdw::pg::compat
