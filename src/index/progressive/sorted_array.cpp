#include "index/progressive/sorted_array.h"

#include <algorithm>

namespace raw_fdw::progressive {

unsigned SortedArray::plan_levels(uint64_t entries, Levels& levels) {
  unsigned height = 0;
  uint64_t begin = 0;
  for (uint64_t size = entries; height == 0 || levels[height - 1].size > kNodeSize;
       size = (size + kNodeSize - 1) / kNodeSize) {
    levels[height++] = {begin, size};
    begin += round_up(size, kNodeSize);
  }
  levels[height] = {begin, 0};
  return height;
}

uint64_t SortedArray::positions_for(uint64_t entries) {
  Levels levels;
  return levels[plan_levels(entries, levels)].begin;
}

SortedArray::SortedArray(uint64_t entries, const PagePool& pool, ArrayAllocator& allocator)
    : height_(plan_levels(entries, levels_)),
      pool_(&pool),
      page_table_(allocator.allocate(pool.pages_for(inner_end()), kNoPage)) {}

size_t SortedArray::unmapped_pages(uint64_t begin, uint64_t end) const {
  return std::count(page_table_.get() + (begin >> pool_->page_bits()),
                    page_table_.get() + pool_->pages_for(end), kNoPage);
}

void SortedArray::map(uint64_t begin, uint64_t end, std::span<const PageId> pages) {
  PageId* table = page_table_.get();
  size_t used = 0;
  for (size_t i = begin >> pool_->page_bits(); used < pages.size() && i < pool_->pages_for(end);
       ++i) {
    if (table[i] == kNoPage) table[i] = pages[used++];
  }
}

void SortedArray::write(uint64_t position, std::span<const Entry> entries) const {
  const size_t page = pool_->page_size();
  while (!entries.empty()) {
    const size_t count = std::min<size_t>(entries.size(), page - position % page);
    std::copy_n(entries.data(), count, address(position));
    position += count;
    entries = entries.subspan(count);
  }
}

void SortedArray::read(uint64_t begin, uint64_t end, RowId* out) const {
  const size_t page = pool_->page_size();
  while (begin < end) {
    const size_t count = std::min<size_t>(end - begin, page - begin % page);
    out = std::copy_n(address(begin), count, out);
    begin += count;
  }
}

uint64_t SortedArray::search(Entry entry, uint64_t begin, uint64_t end) const {
  while (begin < end) {
    const uint64_t middle = begin + (end - begin) / 2;
    if ((*this)[middle] < entry) {
      begin = middle + 1;
    } else {
      end = middle;
    }
  }
  return begin;
}

uint64_t SortedArray::descend(Entry entry) const {
  uint64_t index = 0;
  for (unsigned level = height_; level-- != 0;) {
    const auto [begin, size] = levels_[level];
    index *= kNodeSize;
    if (index >= size) return levels_[0].size;
    const Entry* node = address(begin + index);
    const size_t count = std::min<uint64_t>(kNodeSize, size - index);
    index += std::count_if(node, node + count, [entry](Entry last) { return last < entry; });
  }
  return index;
}

void SortedArray::build_inner_levels(uint64_t begin, uint64_t end) const {
  for (unsigned level = 1; level < height_; ++level) {
    const Level below = levels_[level - 1];
    const uint64_t first = levels_[level].begin;
    const uint64_t stop = std::min(end, levels_[level + 1].begin);
    for (uint64_t position = std::max(begin, first); position < stop; ++position) {
      const uint64_t child_end = std::min((position - first + 1) * kNodeSize, below.size);
      *address(position) = (*this)[below.begin + child_end - 1];
    }
  }
}

}  // namespace raw_fdw::progressive
