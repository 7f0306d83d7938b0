#pragma once

#include <optional>

#include "cache/cache.h"

namespace raw_fdw::pg {

/// Asks for the arena as part of main shared memory. Call only while preloading.
void reserve_arena();

/// The cache, which is created if there is none yet.
Cache cache();

/// The cache, if any process has created it.
std::optional<Cache> existing_cache();

class WorkerSharedState;

/// Null unless there is an arena that all processes share.
WorkerSharedState* worker_shared_state();

/// The size that the arena has, or will be given.
size_t arena_size();

/// Whether raw_fdw.cache_size has changed since the arena was created.
bool is_resize_pending();

/// Takes a new value of raw_fdw.cache_size, and logs once for the server if it is not the arena's.
void note_cache_size(size_t bytes);

/// Where the arena lies: "main" or "dynamic" shared memory, or "private" if there was none to
/// be had; "none" before it is created.
const char* arena_kind();

}  // namespace raw_fdw::pg
