#pragma once

#include <memory>
#include <string>

#include "column/segment_builder.h"
#include "format/parquet/page_store.h"
#include "format/records/layout.h"

namespace raw_fdw::parquet {

/// One thread's means to decode one of the table's columns. After an exception it must not be used
/// again.
///
/// Use: start(), read() for ascending rows, finish().
class ColumnDecoder {
 public:
  virtual ~ColumnDecoder() = default;

  /// `builder` must be empty, and of the same type each time.
  virtual void start(SegmentBuilder& builder) = 0;
  /// Decodes `count` rows of a row group, from its row `first` on.
  virtual void read(size_t group, uint64_t first, uint32_t count) = 0;
  virtual void finish() = 0;
};

// The arguments of both must outlive the result.

/// For a leaf that has one entry for each row.
std::unique_ptr<ColumnDecoder> make_flat_decoder(const RecordColumn& column, uint32_t leaf,
                                                 PageStore& store, PageWorkspace& workspace);
/// For all else. It puts each row's value together as JSON, or as the text of an array.
std::unique_ptr<ColumnDecoder> make_nested_decoder(const RecordColumn& column, const Node& node,
                                                   PageStore& store, PageWorkspace& workspace);

}  // namespace raw_fdw::parquet
