// When preloaded, the arena is part of main shared memory. Otherwise the first scan makes it a
// pinned dynamic segment, whose handle a small struct in main shared memory holds. If even that
// fails, each connection has a small arena of its own.

#include "pg/server/shared_memory.h"

#include <sys/mman.h>

#include "pg/api/guard.h"
#include "pg/server/dynamic_arena.h"
#include "pg/server/settings.h"
#include "pg/server/work_requests.h"
#include "pg/server/worker_shared_state.h"

namespace raw_fdw::pg {
namespace {

// A library with another memory layout may be loaded into a running server, and must not attach to
// these structures. So raise the number whenever anything in shared memory changes its layout.
constexpr const char* kArenaName = "raw_fdw arena, layout 8";
constexpr const char* kControlName = "raw_fdw arena control, layout 8";
constexpr const char* kWorkerStateName = "raw_fdw board, layout 8";

constexpr size_t kMaxPrivateBytes = 64 << 20;

struct ArenaControl {
  dsm_handle handle = DSM_HANDLE_INVALID;  ///< Invalid unless the arena is dynamic.
  size_t created_for = 0;                  ///< raw_fdw.cache_size when the arena was created.
  /// The latest raw_fdw.cache_size that any process has seen, so that only one logs a change.
  std::atomic<size_t> last_seen = 0;
};

shmem_request_hook_type previous_request_hook;
shmem_startup_hook_type previous_startup_hook;
size_t reserved_bytes;

std::optional<Cache> attached;
const char* attached_kind = "none";
ArenaControl* control = nullptr;  ///< Belongs to the attached arena.
WorkerSharedState* worker_state = nullptr;
bool made_dynamic_arena = false;

/// Requires AddinShmemInitLock. May raise a PostgreSQL error.
void attach_worker_state() {
  bool found = false;
  auto* memory = static_cast<WorkerSharedState*>(
      ShmemInitStruct(kWorkerStateName, sizeof(WorkerSharedState), &found));
  worker_state = found ? memory : new (memory) WorkerSharedState();
}

/// Requires AddinShmemInitLock. May raise a PostgreSQL error.
ArenaControl& attach_control() {
  bool found = false;
  void* memory = ShmemInitStruct(kControlName, sizeof(ArenaControl), &found);
  return *(found ? static_cast<ArenaControl*>(memory) : new (memory) ArenaControl());
}

// PostgreSQL calls request_arena() and start_arena() with no destructor on the stack, so they need
// no guards.
void request_arena() {
  if (previous_request_hook != nullptr) previous_request_hook();
  reserved_bytes = cache_size();
  RequestAddinShmemSpace(reserved_bytes + sizeof(WorkerSharedState) + sizeof(ArenaControl));
}

void start_arena() {
  if (previous_startup_hook != nullptr) previous_startup_hook();
  bool found = false;
  LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
  auto* region = static_cast<std::byte*>(ShmemInitStruct(kArenaName, reserved_bytes, &found));
  attached = found ? Cache::attach(region) : Cache::create({region, reserved_bytes});
  attach_worker_state();
  control = &attach_control();
  if (!found) control->created_for = control->last_seen = reserved_bytes;
  attached_kind = "main";
  LWLockRelease(AddinShmemInitLock);
}

/// Attaches to the dynamic arena. If there is none and `create` is set, creates it first. May raise
/// a PostgreSQL error.
void attach_dynamic_arena(bool create) {
  LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
  ArenaControl& shared = attach_control();
  if (create || shared.handle != DSM_HANDLE_INVALID) attach_worker_state();
  dsm_segment* segment = nullptr;
  if (shared.handle != DSM_HANDLE_INVALID) {
    segment = dsm_attach(shared.handle);
  } else if (create) {
    segment = create_dynamic_arena(cache_size());
    made_dynamic_arena = segment != nullptr;
  }
  if (segment != nullptr) {
    if (shared.handle == DSM_HANDLE_INVALID) shared.created_for = shared.last_seen = cache_size();
    shared.handle = dsm_segment_handle(segment);
    dsm_pin_mapping(segment);
    attached = Cache::attach(static_cast<std::byte*>(dsm_segment_address(segment)));
    attached_kind = "dynamic";
    control = &shared;
  }
  LWLockRelease(AddinShmemInitLock);
  note_cache_size(cache_size());
}

/// Creates the arena in a subtransaction, which is the only way to recover from an error. A lack of
/// shared memory must cost only speed.
void try_to_create_dynamic_arena() {
  MemoryContextData* const memory = CurrentMemoryContext;
  ResourceOwnerData* const owner = CurrentResourceOwner;
  call(BeginInternalSubTransaction, nullptr);
  MemoryContextSwitchTo(memory);
  ErrorData* failure = nullptr;
  try {
    call(attach_dynamic_arena, true);
  } catch (const PostgresError& error) {
    failure = error.data;
  }
  call(failure != nullptr ? RollbackAndReleaseCurrentSubTransaction : ReleaseCurrentSubTransaction);
  MemoryContextSwitchTo(memory);
  CurrentResourceOwner = owner;
  if (failure == nullptr) return;
  if (ERRCODE_TO_CATEGORY(failure->sqlerrcode) == ERRCODE_OPERATOR_INTERVENTION) {
    throw PostgresError(failure);
  }
  call([failure] {
    ereport(LOG, errmsg("raw_fdw falls back to a private cache: %s", failure->message));
  });
}

void create_private_arena() {
  const size_t size = std::min(cache_size(), kMaxPrivateBytes);
  void* region = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (region == MAP_FAILED) throw std::bad_alloc();
  attached = Cache::create({static_cast<std::byte*>(region), size});
  attached_kind = "private";
  static ArenaControl own;
  own.created_for = own.last_seen = cache_size();
  control = &own;
}

}  // namespace

void reserve_arena() {
  previous_request_hook = std::exchange(shmem_request_hook, request_arena);
  previous_startup_hook = std::exchange(shmem_startup_hook, start_arena);
}

std::optional<Cache> existing_cache() {
  if (!attached) call(attach_dynamic_arena, false);
  return attached;
}

Cache cache() {
  if (attached) return *attached;
  if (IsInParallelMode()) {
    call(attach_dynamic_arena, true);
  } else {
    try_to_create_dynamic_arena();
  }
  if (!attached) create_private_arena();
  // Without preloading, no launcher has looked for pending write jobs since the server started.
  if (std::exchange(made_dynamic_arena, false)) request_write_jobs();
  return *attached;
}

WorkerSharedState* worker_shared_state() {
  return existing_cache() && std::string_view(attached_kind) != "private" ? worker_state : nullptr;
}

size_t arena_size() { return existing_cache() ? attached->memory().total_bytes : cache_size(); }

bool is_resize_pending() { return existing_cache() && control->created_for != cache_size(); }

void note_cache_size(size_t bytes) {
  // The postmaster must not touch shared memory. A parallel worker resets the setting to its
  // default before it takes the leader's value.
  if (control == nullptr || !IsUnderPostmaster || IsParallelWorker()) return;
  if (control->last_seen.exchange(bytes) == bytes || bytes == control->created_for) return;
  ereport(LOG, errcode(ERRCODE_CANT_CHANGE_RUNTIME_PARAM),
          errmsg("parameter \"raw_fdw.cache_size\" takes effect only when the server is restarted"),
          errdetail("It is now %zu kB, and the arena was created when it was %zu kB.", bytes >> 10,
                    control->created_for >> 10));
}

const char* arena_kind() { return attached_kind; }

}  // namespace raw_fdw::pg
