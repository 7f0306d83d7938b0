#pragma once

#include <memory>
#include <span>

#include "format/parquet/page_store.h"

namespace raw_fdw::parquet {

/// Consecutive entries of one page. The levels are empty if all are the same: the repetition levels
/// 0, and the definition levels the highest.
struct Entries {
  size_t count = 0;
  std::span<const uint32_t> repetitions{};
  std::span<const uint32_t> definitions{};
  Values values{};
};

/// One thread's place among the entries of a leaf. It stays in its page from one chunk to the next,
/// since most encodings can only be read from the page's start. After an exception it must not be
/// used again.
class LeafCursor {
 public:
  /// The arguments must outlive the cursor.
  LeafCursor(PageStore& store, uint32_t leaf, PageWorkspace& workspace)
      : store_(store),
        leaf_number_(leaf),
        leaf_(store.footer().schema().leaves()[leaf]),
        workspace_(workspace) {}

  const Leaf& leaf() const { return leaf_; }

  /// Whether a row of a row group starts in the current page.
  bool has_row(size_t group, uint64_t row) const {
    return current_.page && group == group_ && row - current_.first_row < current_.page->rows;
  }
  /// Goes to the start of the page in which the row starts. Returns the number of the first row
  /// that starts there.
  uint64_t open_page_with(size_t group, uint64_t row);
  /// Keeps the current page in memory until the next call. The thread that reads the rows before
  /// this one's may still come to it.
  void hold_page() { held_ = current_.page; }

  /// Decodes up to `most` entries, which stay valid until the next call. Gives none only at the end
  /// of the row group.
  Entries read(size_t most);
  /// Skips entries of the current page. Only for a leaf without repetition.
  void skip(uint64_t count);

  /// The dictionary that the latest indices refer to.
  const std::shared_ptr<const Page>& dictionary() const { return dictionary_; }

 private:
  void start(PageStore::FoundPage found);
  /// Returns the number of values among the next `count` entries.
  size_t read_definitions(size_t count);
  ValueDecoder& decoder();

  PageStore& store_;
  uint32_t leaf_number_;
  const Leaf& leaf_;
  PageWorkspace& workspace_;

  size_t group_ = 0;
  std::shared_ptr<PageList> list_;
  std::shared_ptr<const Page> dictionary_;
  std::shared_ptr<const Page> held_;
  PageStore::FoundPage current_;
  uint32_t left_ = 0;  ///< The entries of the current page that have not been read.
  RleDecoder repetition_runs_;
  RleDecoder definition_runs_;
  std::unique_ptr<ValueDecoder> decoder_;  ///< Made for the page's first value.
  Buffer<uint32_t> repetitions_;
  Buffer<uint32_t> definitions_;
};

}  // namespace raw_fdw::parquet
