#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "format/parquet/schema.h"
#include "io/file.h"

namespace raw_fdw::parquet {

inline constexpr uint64_t kMaxFooterBytes = 64 << 20;
inline constexpr uint64_t kMaxFileRows = uint64_t{1} << 36;

/// What the end of a file says about all of it. Every row group has rows and a chunk for each leaf,
/// and all pages start within the file. Immutable.
class Footer {
 public:
  /// A process keeps the latest few footers of settled files. Errors name the file.
  static std::shared_ptr<const Footer> of(const File& file, const Cancellation& cancellation);

  /// `bytes` is the metadata, which lies at `offset` in its file.
  Footer(Buffer<char> bytes, uint64_t offset, const Cancellation& cancellation);

  const Schema& schema() const { return schema_; }
  std::span<const RowGroup> groups() const { return metadata_.row_groups; }
  uint64_t rows() const { return first_rows_.back(); }
  /// The number of a group's first row, from 0. `group` may be the number of groups.
  uint64_t first_row(size_t group) const { return first_rows_[group]; }
  /// It gives the number of groups for rows().
  size_t group_of(uint64_t row) const;

  std::string_view writer() const { return metadata_.created_by; }
  /// Whether the file says that a leaf's statistics are in the order of its type.
  bool has_known_order(uint32_t leaf) const {
    return leaf < metadata_.has_known_order.size() && metadata_.has_known_order[leaf];
  }

  /// Where the metadata lies. Pages and indexes lie before it.
  ByteRange range() const { return {offset_, bytes_.size()}; }
  uint64_t checksum() const { return checksum_; }

 private:
  void check_group(const RowGroup& group) const;

  Buffer<char> bytes_;
  uint64_t offset_;
  uint64_t checksum_;
  FileMetadata metadata_;
  Schema schema_;
  std::vector<uint64_t> first_rows_ = {0};
};

}  // namespace raw_fdw::parquet
