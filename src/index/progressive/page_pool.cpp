#include "index/progressive/page_pool.h"

#include <bit>

namespace raw_fdw::progressive {

unsigned PagePool::page_bits_for(uint64_t entries) {
  return std::clamp<unsigned>(std::bit_width(entries >> 11), 4, 9);
}

PagePool::PagePool(unsigned page_bits, size_t max_pages, ArrayAllocator& allocator)
    : page_bits_(page_bits),
      max_pages_(max_pages),
      blocks_(allocator.allocate<ArenaPointer<Entry>>(max_pages / kPagesPerBlock + 1)),
      links_(allocator.allocate<PageId>(max_pages)) {}

bool PagePool::take(size_t count, const BlockSource& more, Buffer<PageId>& pages) {
  constexpr size_t kCacheLine = 64;
  pages.reserve(pages.size() + count);
  for (; count != 0; --count, ++used_) {
    if (free_ != kNoPage) {
      pages.push_back(std::exchange(free_, links_[free_]));
      continue;
    }
    if (allocated_ % kPagesPerBlock == 0) {
      std::byte* block = more(kPagesPerBlock * page_size() * sizeof(Entry) + kCacheLine);
      if (block == nullptr) return false;
      block += -reinterpret_cast<uintptr_t>(block) % kCacheLine;
      blocks_[static_cast<ptrdiff_t>(allocated_ / kPagesPerBlock)] =
          reinterpret_cast<Entry*>(block);
    }
    pages.push_back(allocated_++);
  }
  return true;
}

void PagePool::give_back(PageId id) {
  links_[id] = std::exchange(free_, id);
  --used_;
}

void PagePool::drop_head(Chain& chain) const {
  if (chain.size <= page_size()) {
    chain = {};
    return;
  }
  chain.size -= page_size();
  chain.head = links_[chain.head];
}

void PagePool::append(Chain& chain, std::span<const Entry> entries,
                      std::span<const PageId>& supply) const {
  while (!entries.empty()) {
    const size_t filled = chain.size % page_size();
    if (filled == 0) {
      (chain.size == 0 ? chain.head : links_[chain.tail]) = supply.front();
      chain.tail = supply.front();
      supply = supply.subspan(1);
    }
    const size_t count = std::min(entries.size(), page_size() - filled);
    std::copy_n(entries.data(), count, page(chain.tail) + filled);
    chain.size += count;
    entries = entries.subspan(count);
  }
}

}  // namespace raw_fdw::progressive
