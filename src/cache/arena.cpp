#include "cache/arena.h"

#include <boost/interprocess/mem_algo/rbtree_best_fit.hpp>
#include <boost/interprocess/sync/mutex_family.hpp>

namespace raw_fdw {
namespace {

// An Arena is only a name for this, which keeps Boost's allocator out of the header.
using Allocator = boost::interprocess::rbtree_best_fit<boost::interprocess::null_mutex_family,
                                                       boost::interprocess::offset_ptr<void>, 16>;

Allocator& allocator(const Arena* arena) {
  return *reinterpret_cast<Allocator*>(const_cast<Arena*>(arena));
}

}  // namespace

Arena* Arena::create(std::span<std::byte> region) {
  return reinterpret_cast<Arena*>(new (region.data()) Allocator(region.size(), 0));
}

void* Arena::allocate(size_t bytes) noexcept { return allocator(this).allocate(bytes); }

void Arena::free(void* block) noexcept { allocator(this).deallocate(block); }

size_t Arena::size() const { return allocator(this).get_size(); }

size_t Arena::free_bytes() const { return allocator(this).get_free_memory(); }

}  // namespace raw_fdw
