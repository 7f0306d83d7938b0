#pragma once

#include <cstddef>
#include <optional>

#include "scan/request.h"
#include "tuner/idle_policy.h"

namespace raw_fdw::pg {

inline constexpr const char* kAllowedDirectories = "raw_fdw.allowed_directories";

/// Defines the raw_fdw.* settings. Call once.
void define_settings();

size_t cache_size();
uint64_t native_size();
size_t operator_memory();
bool pushdown_enabled();
bool joins_enabled();
bool background_enabled();
RefinementStrategy refinement_strategy();

/// The number of cores that the background worker is to assume idle; absent if it is to measure
/// them.
std::optional<unsigned> assumed_idle_cores();

/// Returns the current values of the settings that scans use.
ScanSettings scan_settings();

}  // namespace raw_fdw::pg
