#include "cache/arena.h"

#include <sys/mman.h>

#include <algorithm>
#include <boost/interprocess/mem_algo/rbtree_best_fit.hpp>
#include <boost/interprocess/sync/mutex_family.hpp>
#include <optional>

namespace raw_fdw {
namespace {

using Pointer = boost::interprocess::offset_ptr<void>;
using Allocator =
    boost::interprocess::rbtree_best_fit<boost::interprocess::null_mutex_family, Pointer, 16>;

constexpr size_t kSmallBytes = 2 << 10;
constexpr size_t kMaxReserveBytes = 256 << 10;
constexpr size_t kOverheadBytes = 64;  ///< The most that the allocator adds to a block.

/// An Arena pointer really points to a State, followed by the allocator. That keeps Boost's
/// allocator out of the header.
struct alignas(64) State {
  /// A block that is held back for small allocations. A large allocation gets it only if there is
  /// no other room.
  Pointer reserve;
  size_t reserved_bytes = 0;
  /// If the arena lies in a sparse file, the allocator knows only of the file's committed part.
  std::optional<SparseFile> file;

  Allocator& blocks() { return *reinterpret_cast<Allocator*>(this + 1); }

  size_t used_bytes() { return blocks().get_size() - blocks().get_free_memory(); }

  size_t expected_growth() const { return file ? file->reach() - file->committed() : 0; }

  void* allocate(size_t bytes) {
    void* block = blocks().allocate(bytes);
    if (block != nullptr || !file || bytes > blocks().get_free_memory() + file->uncommitted()) {
      return block;
    }
    const size_t before = file->committed();
    file->commit(bytes + kOverheadBytes);
    if (file->committed() == before) return nullptr;
    blocks().grow(file->committed() - before);
    return blocks().allocate(bytes);
  }

  /// Sets `taken` to the room that the block took, including the allocator's overhead.
  void* allocate(size_t bytes, size_t& taken) {
    const size_t before = used_bytes();
    void* block = allocate(bytes);
    taken = used_bytes() - before;
    return block;
  }
};

State& state_of(const Arena* arena) { return *reinterpret_cast<State*>(const_cast<Arena*>(arena)); }

}  // namespace

Arena* Arena::create(std::span<std::byte> region) {
  auto* state = new (region.data()) State();
  new (state + 1) Allocator(region.size() - sizeof(State), 0);
  return reinterpret_cast<Arena*>(state);
}

Arena* Arena::create(std::span<std::byte> region, const SparseFile& file) {
  Arena* arena = create(region.first(region.size() - file.uncommitted()));
  state_of(arena).file = file;
  return arena;
}

void* Arena::allocate(size_t bytes) noexcept {
  State& state = state_of(this);
  if (void* block = bytes > kSmallBytes ? state.allocate(bytes) : nullptr) return block;

  state.blocks().deallocate(state.reserve.get());
  size_t taken = 0;
  void* block = state.allocate(bytes, taken);
  size_t left = state.reserved_bytes;
  if (block == state.reserve.get()) left -= std::min(left, taken);
  if (left < kSmallBytes) left = std::clamp(size() / 64, kSmallBytes, kMaxReserveBytes);
  state.reserve = state.allocate(left - Allocator::PayloadPerAllocation, state.reserved_bytes);
  return block;
}

void Arena::free(void* block) noexcept { state_of(this).blocks().deallocate(block); }

size_t Arena::size() const {
  State& state = state_of(this);
  return sizeof(State) + state.blocks().get_size() + state.expected_growth();
}

size_t Arena::free_bytes() const {
  State& state = state_of(this);
  return state.blocks().get_free_memory() + state.reserved_bytes + state.expected_growth();
}

void prepare_to_write(std::byte* block, size_t bytes) {
  constexpr size_t kPageBytes = 4 << 10;
  const size_t before = reinterpret_cast<uintptr_t>(block) % kPageBytes;
  if (bytes >= 8 * kPageBytes) madvise(block - before, before + bytes, MADV_POPULATE_WRITE);
}

}  // namespace raw_fdw
