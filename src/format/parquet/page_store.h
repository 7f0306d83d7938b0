#pragma once

// Finds, reads and inflates the pages of one version of a file, for all threads of a scan. Pages
// and chunks end at different rows, so neighbouring chunks need some of the same pages.

#include <array>
#include <memory>
#include <mutex>
#include <vector>

#include "format/parquet/file_bytes.h"
#include "format/parquet/page.h"
#include "format/parquet/shared_parts.h"

namespace raw_fdw::parquet {

/// Where the data pages of one column chunk lie. An offset index lists them all at once. Without
/// one, each page's header tells where the next page starts, so the list grows as it is needed.
struct PageList {
  const ColumnChunk& chunk;
  const Leaf& leaf;
  const uint64_t rows;  ///< Of the row group.

  std::mutex mutex{};
  std::vector<PageLocation> pages{};
  uint64_t listed_rows = 0;
  uint64_t listed_entries = 0;
  uint64_t next_header = 0;
  bool is_complete = false;
  bool is_from_index = false;
};

/// What one thread needs to load pages.
struct PageWorkspace {
  const Cancellation& cancellation;
  PageInflater inflater{};
  Buffer<char> stored{};
};

class PageStore {
 public:
  struct FoundPage {
    std::shared_ptr<const Page> page;  ///< Null if there is none.
    size_t number = 0;
    uint64_t first_row = 0;
  };

  /// No page may be larger than `most_bytes`. The other arguments must outlive the store, and the
  /// store its pages.
  PageStore(const Footer& footer, FileBytes& bytes, size_t most_bytes)
      : footer_(footer), bytes_(bytes), most_bytes_(most_bytes) {}

  const Footer& footer() const { return footer_; }
  size_t most_bytes() const { return most_bytes_; }

  std::shared_ptr<PageList> list(size_t group, uint32_t leaf, const Cancellation& cancellation);
  /// The page in which a row of the group starts.
  FoundPage page_with_row(PageList& list, uint64_t row, PageWorkspace& workspace);
  FoundPage page_numbered(PageList& list, size_t number, PageWorkspace& workspace);
  /// The mean size of the values in a column chunk's dictionary, from its header. It is 0 if there
  /// is none, or if that is damaged.
  uint64_t mean_dictionary_value(const ColumnChunk& chunk, const Cancellation& cancellation);
  std::shared_ptr<const Page> dictionary(const PageList& list, PageWorkspace& workspace);

 private:
  void read_offset_index(PageList& list, const Cancellation& cancellation);
  PageHeader read_header(uint64_t offset, PageWorkspace& workspace);
  /// Goes past one more page of an incomplete list. Returns the page if it had to be loaded.
  std::shared_ptr<const Page> extend(PageList& list, PageWorkspace& workspace);
  std::shared_ptr<const Page> load(const PageList& list, ByteRange range, bool is_dictionary,
                                   PageWorkspace& workspace);
  std::shared_ptr<Page> blank_page(size_t size);

  /// A thread holds its lists and pages. More lists are kept for the sake of their indexes.
  static constexpr size_t kKeptLists = 64;

  const Footer& footer_;
  FileBytes& bytes_;
  size_t most_bytes_;
  /// The buffers of former pages, since the system would fault in fresh memory for each new one.
  std::mutex spare_mutex_;
  std::array<Buffer<char>, 8> spare_buffers_;
  SharedParts<PageList> lists_{kKeptLists};
  SharedParts<const Page> pages_{0};
};

}  // namespace raw_fdw::parquet
