#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "index/array_allocator.h"
#include "index/refinement.h"

namespace raw_fdw::progressive {

using PageId = uint32_t;
inline constexpr PageId kNoPage = UINT32_MAX;

/// Entries in linked pages, of which all but the last are full.
struct Chain {
  PageId head = kNoPage;
  PageId tail = kNoPage;
  uint64_t size = 0;
};

/// The memory of an index, as small pages. Entries move from page to page while they are sorted,
/// and a page that was emptied is the next to be filled. So an index never takes much more than its
/// final size, and needs no large gap in the arena.
///
/// Calls of take() and give_back() must be serialized. The other methods may run concurrently with
/// them.
class PagePool {
 public:
  static constexpr size_t kPagesPerBlock = 64;

  /// Log2 of the entries in a page. Pages are 4 kB, but smaller in a small index, whose buckets
  /// would leave such pages mostly empty.
  static unsigned page_bits_for(uint64_t entries);

  PagePool(unsigned page_bits, size_t max_pages, ArrayAllocator& allocator);

  unsigned page_bits() const { return page_bits_; }
  size_t page_size() const { return size_t{1} << page_bits_; }
  size_t pages_for(uint64_t entries) const { return (entries + page_size() - 1) >> page_bits_; }

  Entry* page(PageId id) const {
    return blocks_[id / kPagesPerBlock].get() + (size_t{id % kPagesPerBlock} << page_bits_);
  }

  /// Whether `count` more pages are within the pool's limit.
  bool may_take(size_t count) const { return used_ + count <= max_pages_; }

  /// Adds `count` pages to `pages`. If memory runs out, adds fewer and returns false.
  bool take(size_t count, const BlockSource& more, Buffer<PageId>& pages);
  void give_back(PageId id);

  /// Calls `visit` with the id and the entries of each page, until `visit` returns false.
  template <typename Visitor>
  void for_each_page(const Chain& chain, Visitor visit) const {
    // The link of the last page is not read, since the chain may be growing.
    PageId id = chain.head;
    for (uint64_t left = chain.size; left != 0; id = left != 0 ? links_[id] : kNoPage) {
      const size_t count = std::min<uint64_t>(left, page_size());
      left -= count;
      if (!visit(id, std::span<const Entry>(page(id), count))) return;
    }
  }

  /// Like for_each_page(), for a visitor that reads all entries. Prefetches the next page, whose
  /// address the processor cannot predict.
  template <typename Visitor>
  void read_pages(const Chain& chain, Visitor visit) const {
    uint64_t left = chain.size;
    for_each_page(chain, [&](PageId id, std::span<const Entry> entries) {
      if ((left -= entries.size()) != 0) {
        const Entry* next = page(links_[id]);
        for (size_t i = 0; i < page_size(); i += 8) __builtin_prefetch(next + i);
      }
      return visit(id, entries);
    });
  }

  /// Shortens `chain` by its first page, which is full or the last.
  void drop_head(Chain& chain) const;

  /// The number of new pages that appending `entries` entries takes.
  size_t pages_to_append(const Chain& chain, size_t entries) const {
    return pages_for(chain.size + entries) - pages_for(chain.size);
  }

  /// Appends `entries`, taking new pages from the front of `supply`. An earlier copy of `chain`
  /// stays valid.
  void append(Chain& chain, std::span<const Entry> entries, std::span<const PageId>& supply) const;

 private:
  unsigned page_bits_;
  size_t max_pages_;
  size_t used_ = 0;
  size_t allocated_ = 0;  ///< The number of distinct pages that were ever handed out.
  PageId free_ = kNoPage;
  ArenaPointer<ArenaPointer<Entry>> blocks_;
  /// For each page, the next page of its chain or of the free list.
  ArenaPointer<PageId> links_;
};

}  // namespace raw_fdw::progressive
