#pragma once

// What a file's statistics, page indexes and Bloom filters say about the values of a leaf without
// repetition, once those have become values of a table's column.

#include "format/outline.h"
#include "format/parquet/page_store.h"
#include "format/parquet/trust.h"
#include "format/records/layout.h"

namespace raw_fdw::parquet {

struct TypedLeaf {
  uint32_t leaf;
  const RecordColumn& column;
  const ColumnType& type;
};

/// Thread-safe. See Outline for the methods.
class LeafStatistics {
 public:
  /// The arguments must outlive this.
  LeafStatistics(PageStore& pages, FileBytes& bytes)
      : footer_(pages.footer()), pages_(pages), bytes_(bytes) {}

  StatedBounds group_bounds(size_t group, const TypedLeaf& typed) const;
  /// For `count` rows of the group, from its row `first` on.
  std::vector<PageBounds> page_bounds(size_t group, uint64_t first, uint32_t count,
                                      const TypedLeaf& typed, const Cancellation& cancellation);
  bool filter_excludes(size_t group, const TypedLeaf& typed, const ValueSet& set,
                       const Cancellation& cancellation);

 private:
  struct ColumnIndex {
    Buffer<char> bytes;
    std::vector<Statistics> pages;
  };
  struct BloomFilter {
    ByteRange blocks;
    std::mutex mutex;
    Buffer<char> bytes;  ///< Empty until a test has so many values that all blocks are read.
  };

  StatedBounds bounds_from(const Statistics& stated, StatisticsOf scope, uint64_t rows,
                           const TypedLeaf& typed) const;
  std::shared_ptr<BloomFilter> open_filter(uint64_t offset, const Cancellation& cancellation);

  const Footer& footer_;
  PageStore& pages_;
  FileBytes& bytes_;
  /// Each chunk of a row group comes to the same index and filter.
  SharedParts<const ColumnIndex> indexes_{16};
  SharedParts<BloomFilter> filters_{4};
};

}  // namespace raw_fdw::parquet
