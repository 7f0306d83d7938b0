#pragma once

#include <cstddef>

#include "scan/scan_context.h"

namespace raw_fdw::pg {

/// Defines the raw_fdw.* settings. Call once.
void define_settings();

size_t cache_size();
bool pushdown_enabled();

/// The settings as they stand now.
ScanSettings scan_settings();

}  // namespace raw_fdw::pg
