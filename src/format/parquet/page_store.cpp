#include "format/parquet/page_store.h"

#include <algorithm>

#include "format/parquet/thrift.h"

namespace raw_fdw::parquet {
namespace {

constexpr size_t kMostSpareBytes = 8 << 20;

Error row_count_error() { return damaged("A column's pages hold other rows than are stated."); }

Error page_size_error(uint64_t size) {
  return Error(sqlstate::kProgramLimitExceeded, "Parquet page is too large")
      .with_detail("It claims " + std::to_string(size) + " bytes.")
      .with_hint("Unless the file is damaged, raise raw_fdw.max_record_size to that size.");
}

ByteRange range_of(uint64_t offset, const PageHeader& header) {
  return {offset, uint64_t{header.header_bytes} + header.stored_bytes};
}

}  // namespace

std::shared_ptr<PageList> PageStore::list(size_t group, uint32_t leaf,
                                          const Cancellation& cancellation) {
  return lists_.get(group * kMaxSchemaElements + leaf, cancellation, [&] {
    const RowGroup& rows = footer_.groups()[group];
    const ColumnChunk& chunk = rows.columns[leaf];
    std::shared_ptr<PageList> list(new PageList{chunk, footer_.schema().leaves()[leaf], rows.rows});
    list->next_header = chunk.pages.offset;
    if (chunk.offset_index.offset != 0 && chunk.offset_index.size <= kMaxFooterBytes)
      read_offset_index(*list, cancellation);
    return list;
  });
}

void PageStore::read_offset_index(PageList& list, const Cancellation& cancellation) {
  if (list.chunk.offset_index.size == 0) return;
  Buffer<char> index;
  bytes_.read(list.chunk.offset_index, index, cancellation);
  std::vector<PageLocation> pages = parse_offset_index({index.data(), index.size()});
  // The headers do without an index that breaks the rules, as one does whose pages split a row.
  const auto is_disordered = [](const PageLocation& page, const PageLocation& next) {
    return page.first_row >= next.first_row ||
           page.bytes.offset + page.bytes.size > next.bytes.offset;
  };
  const ByteRange all = list.chunk.pages;
  if (pages.empty() || pages.front().first_row != 0 || pages.back().first_row >= list.rows ||
      pages.front().bytes.offset < all.offset ||
      pages.back().bytes.offset >= all.offset + all.size ||
      std::ranges::adjacent_find(pages, is_disordered) != pages.end())
    return;
  list.pages = std::move(pages);
  list.listed_rows = list.rows;
  list.is_complete = list.is_from_index = true;
}

PageHeader PageStore::read_header(uint64_t offset, PageWorkspace& workspace) {
  // A header is as long as the two strings in its statistics.
  constexpr uint64_t kUsualBytes = 256;
  constexpr uint64_t kMaxBytes = 16 << 20;
  const uint64_t most = std::min(kMaxBytes, bytes_.end() - std::min(offset, bytes_.end()));
  for (uint64_t size = kUsualBytes;; size *= 16) {
    bytes_.read({offset, std::min(size, most)}, workspace.stored, workspace.cancellation);
    try {
      return parse_page_header({workspace.stored.data(), workspace.stored.size()});
    } catch (const CutShort&) {
      if (size >= most) throw;
    }
  }
}

std::shared_ptr<const Page> PageStore::extend(PageList& list, PageWorkspace& workspace) {
  std::unique_lock lock(list.mutex);
  if (list.is_complete) return nullptr;
  const uint64_t offset = list.next_header;
  lock.unlock();
  if (offset >= list.chunk.pages.offset + list.chunk.pages.size) throw row_count_error();
  const PageHeader header = read_header(offset, workspace);
  const ByteRange range = range_of(offset, header);
  const bool has_entries = header.is_data() && header.entries != 0;
  // Only its repetition levels tell for certain how many rows a page of a list has.
  std::shared_ptr<const Page> page =
      has_entries && list.leaf.max_repetition != 0 ? load(list, range, false, workspace) : nullptr;

  lock.lock();
  if (list.next_header != offset) return page;  // Another thread was faster.
  if (has_entries) {
    const uint64_t rows = list.listed_rows + (page ? page->rows : header.entries);
    const uint64_t entries = list.listed_entries + header.entries;
    const bool is_last = entries >= list.chunk.entries;
    if (is_last ? rows != list.rows : rows > list.rows) throw row_count_error();
    list.pages.push_back({range, list.listed_rows});
    list.listed_rows = rows;
    list.listed_entries = entries;
    list.is_complete = is_last;
  }
  list.next_header = offset + range.size;
  return page;
}

PageStore::FoundPage PageStore::page_with_row(PageList& list, uint64_t row,
                                              PageWorkspace& workspace) {
  for (std::shared_ptr<const Page> latest;; latest = extend(list, workspace)) {
    std::unique_lock lock(list.mutex);
    if (row >= list.listed_rows) continue;
    const auto after = std::ranges::upper_bound(list.pages, row, {}, &PageLocation::first_row);
    const size_t number = after - list.pages.begin() - 1;
    lock.unlock();
    return page_numbered(list, number, workspace);
  }
}

PageStore::FoundPage PageStore::page_numbered(PageList& list, size_t number,
                                              PageWorkspace& workspace) {
  for (std::shared_ptr<const Page> latest;; latest = extend(list, workspace)) {
    std::unique_lock lock(list.mutex);
    if (number >= list.pages.size() && list.is_complete) return {};
    if (number >= list.pages.size()) continue;
    const PageLocation location = list.pages[number];
    const uint64_t end_row =
        number + 1 < list.pages.size() ? list.pages[number + 1].first_row : list.listed_rows;
    lock.unlock();
    std::shared_ptr<const Page> page = load(list, location.bytes, false, workspace);
    if (page->rows != end_row - location.first_row) throw row_count_error();
    return {std::move(page), number, location.first_row};
  }
}

uint64_t PageStore::mean_dictionary_value(const ColumnChunk& chunk,
                                          const Cancellation& cancellation) try {
  PageWorkspace workspace{cancellation};
  const PageHeader header = read_header(chunk.pages.offset, workspace);
  if (header.type != PageHeader::Type::Dictionary) return 0;
  return header.inflated_bytes / std::max(header.entries, 1U);
} catch (const Error& error) {
  if (!error.is_about_content()) throw;
  return 0;
}

std::shared_ptr<const Page> PageStore::dictionary(const PageList& list, PageWorkspace& workspace) {
  const uint64_t offset = list.chunk.pages.offset;
  return load(list, range_of(offset, read_header(offset, workspace)), true, workspace);
}

std::shared_ptr<const Page> PageStore::load(const PageList& list, ByteRange range,
                                            bool is_dictionary, PageWorkspace& workspace) {
  const auto make = [&] {
    if (range.size > most_bytes_ && range.size < bytes_.end()) throw page_size_error(range.size);
    Buffer<char>& stored = workspace.stored;
    bytes_.read(range, stored, workspace.cancellation);
    const PageHeader header = parse_page_header({stored.data(), stored.size()});
    if (is_dictionary ? header.type != PageHeader::Type::Dictionary : !header.is_data())
      throw damaged(is_dictionary ? "A column chunk lacks its dictionary." : "A page is missing.");
    if (header.inflated_bytes > most_bytes_) throw page_size_error(header.inflated_bytes);
    std::shared_ptr<Page> page = blank_page(header.inflated_bytes);
    page->unpack(header, stored, list.leaf, list.chunk.codec, workspace.inflater,
                 workspace.cancellation);
    stored.clear_and_trim(kMostSpareBytes);
    return page;
  };
  std::shared_ptr<const Page> page = pages_.get(range.offset, workspace.cancellation, make);
  if (page->leaf != &list.leaf || page->is_dictionary != is_dictionary)
    throw damaged("Two of its pages overlap.");
  return page;
}

std::shared_ptr<Page> PageStore::blank_page(size_t size) {
  std::shared_ptr<Page> page(new Page, [this](Page* former) {
    const std::unique_ptr<Page> owned(former);
    const std::lock_guard lock(spare_mutex_);
    const auto smallest = std::ranges::min_element(spare_buffers_, {}, &Buffer<char>::capacity);
    const size_t capacity = former->bytes.capacity();
    if (capacity > smallest->capacity() && capacity <= kMostSpareBytes)
      std::swap(*smallest, former->bytes);
  });
  const std::lock_guard lock(spare_mutex_);
  const auto fitting = std::ranges::find_if(spare_buffers_, [size](const Buffer<char>& spare) {
    return spare.capacity() >= size && spare.capacity() / 2 <= size;
  });
  if (fitting != spare_buffers_.end()) std::swap(*fitting, page->bytes);
  return page;
}

}  // namespace raw_fdw::parquet
