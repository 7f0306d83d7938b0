#pragma once

#include <optional>

#include "cache/cache.h"

namespace raw_fdw::pg {

/// Asks for the arena as part of main shared memory. Call only while preloading.
void reserve_arena();

/// Returns the cache, and first creates the arena if there is none.
Cache cache();

/// Returns the cache if any process has created the arena.
std::optional<Cache> existing_cache();

class WorkerSharedState;

/// Returns null unless there is an arena that all processes share.
WorkerSharedState* worker_shared_state();

/// The size that the arena has, or will be given.
size_t arena_size();

/// Whether raw_fdw.cache_size has changed since the arena was created.
bool is_resize_pending();

/// Call with each new value of raw_fdw.cache_size. If the arena was created with another value, one
/// process of the server logs that a restart is needed.
void note_cache_size(size_t bytes);

/// Returns where the arena lies: "main" or "dynamic" shared memory, or "private" if no shared
/// memory was available. Returns "none" until this process has attached to an arena.
const char* arena_kind();

}  // namespace raw_fdw::pg
