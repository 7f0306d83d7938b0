// PostgreSQL commits all pages of a dynamic segment at once, which takes seconds. But without
// preloading, a segment is the only shared memory that the postmaster removes after a shutdown or a
// crash. So the arena starts as a small segment whose file is then lengthened, without pages.
// dsm_attach maps a file at whatever length it has.
//
// No function here has an object with a destructor.

#include "pg/server/dynamic_arena.h"

#include <sys/statvfs.h>
#include <unistd.h>

#include "base/bits.h"
#include "cache/cache.h"
#include "cache/sparse_file.h"

namespace raw_fdw::pg {
namespace {

/// A whole number of pages on any processor.
constexpr size_t kFirstCommitBytes = 64 << 10;

/// Creates a segment that is backed by a file. PostgreSQL prefers the memory that
/// min_dynamic_shared_memory sets aside, so that memory is first used up, in pieces of `bytes`, and
/// then released.
dsm_segment* create_file_segment(size_t bytes) {
  List* pieces = NIL;
  dsm_segment* segment = nullptr;
  while (ShmemAddrIsValid(dsm_segment_address(segment = dsm_create(bytes, 0)))) {
    pieces = lappend(pieces, segment);
  }
  for (int i = 0; i < list_length(pieces); ++i) {
    dsm_detach(static_cast<dsm_segment*>(list_nth(pieces, i)));
  }
  list_free(pieces);
  return segment;
}

/// Pins a segment, and maps it again at its file's present length.
dsm_segment* pin_and_remap(dsm_segment* segment) {
  const dsm_handle handle = dsm_segment_handle(segment);
  dsm_pin_segment(segment);
  dsm_detach(segment);
  dsm_segment* volatile remapped = nullptr;
  PG_TRY();
  { remapped = dsm_attach(handle); }
  PG_CATCH();
  {
    dsm_unpin_segment(handle);
    PG_RE_THROW();
  }
  PG_END_TRY();
  return remapped;
}

std::span<std::byte> region_of(dsm_segment* segment) {
  return {static_cast<std::byte*>(dsm_segment_address(segment)), dsm_segment_map_length(segment)};
}

/// The segments' files lie in `folder`, and are named by `prefix` and their handles.
dsm_segment* create_sparse_arena(size_t size, const char* folder, const char* prefix) {
  struct statvfs space {};
  if (statvfs(folder, &space) != 0) return nullptr;
  // Leave half of the file system to parallel queries. A file system without a limit reports no
  // blocks.
  const bool limited = space.f_blocks != 0;
  if (limited) size = std::min<size_t>(size, space.f_blocks * space.f_frsize / 2);

  // The pieces of create_file_segment() must take fewer than half of the server's slots for
  // segments.
  const size_t piece =
      (static_cast<size_t>(min_dynamic_shared_memory) << 20) / (32 + 2 * MaxBackends);
  const size_t first = round_up(std::max(piece, kFirstCommitBytes), kFirstCommitBytes);
  if (limited && space.f_bavail * space.f_frsize < 2 * first) return nullptr;

  dsm_segment* segment = create_file_segment(first);
  const char* path = psprintf("%s/%s%u", folder, prefix, dsm_segment_handle(segment));
  if (truncate(path, static_cast<off_t>(size)) != 0) {
    ereport(ERROR, errcode_for_file_access(),
            errmsg("could not resize shared memory segment \"%s\" to %zu bytes: %m", path, size));
  }
  segment = pin_and_remap(segment);
  Cache::create(region_of(segment), SparseFile(path, size, std::min(first, size)));
  return segment;
}

}  // namespace

dsm_segment* create_dynamic_arena(size_t size) {
  if (dynamic_shared_memory_type == DSM_IMPL_POSIX) {
    return create_sparse_arena(size, "/dev/shm", "PostgreSQL.");
  }
  if (dynamic_shared_memory_type == DSM_IMPL_MMAP) {
    return create_sparse_arena(size, PG_DYNSHMEM_DIR, PG_DYNSHMEM_MMAP_FILE_PREFIX);
  }
  // System V memory gets its pages as they are touched, and lies in no file system that can fill.
  dsm_segment* segment = dsm_create(size, 0);
  Cache::create(region_of(segment));
  dsm_pin_segment(segment);
  return segment;
}

}  // namespace raw_fdw::pg
