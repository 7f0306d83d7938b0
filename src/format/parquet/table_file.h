#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "format/parquet/statistics.h"
#include "format/reader.h"

namespace raw_fdw::parquet {

/// One version of a file, fitted to a table's columns: all that the threads of a scan share.
class TableFile final : public Outline {
 public:
  /// Reads the footer. `file` must outlive this.
  TableFile(std::shared_ptr<const RecordLayout> layout, const File& file,
            const DecoderSettings& settings, const Cancellation& cancellation);

  const RecordColumn& column(uint32_t number) const { return layout_->columns[number]; }
  /// Nothing if the file lacks the column.
  const std::optional<Node>& node(uint32_t column) const { return nodes_[column]; }
  /// The value of a column that the file lacks, if a folder named key=value gives one.
  std::optional<std::string> value_in_path(uint32_t number) const;
  const Footer& footer() const { return *footer_; }
  PageStore& pages() const { return pages_; }

  /// The first row at or after a position.
  uint64_t row_at(uint64_t position) const;
  /// `row` may be rows().
  uint64_t position_of(uint64_t row) const;
  /// The chunk of at most `most_rows` rows that start in [begin, limit).
  ChunkExtent extent_of(uint64_t begin, uint64_t limit, uint64_t most_rows) const;

  /// Runs `work` on a column, and adds the place to its errors. `row` counts from 1, or is 0.
  template <typename Work>
  auto in_column(uint32_t number, uint64_t row, Work work) const {
    try {
      return work();
    } catch (Error& error) {
      file_.check_unchanged();
      if (error.context.empty())
        error.context = describe_location(file_.path(), row, column(number).name);
      throw;
    }
  }

  uint64_t rows() const override { return footer_->rows(); }
  uint64_t end() const override { return std::max(file_.size(), rows()); }
  bool has_column(uint32_t column) const override {
    return nodes_[column] || value_in_path(column);
  }
  size_t groups() const override { return footer_->groups().size(); }
  uint64_t group_begin(size_t group) const override {
    return position_of(footer_->first_row(group));
  }
  size_t group_at(uint64_t position) const override { return footer_->group_of(row_at(position)); }
  ChunkExtent chunk_at(uint64_t begin, uint64_t limit, ChunkLimits limits) const override;
  StatedBounds group_bounds(size_t group, uint32_t column, const ColumnType& type) const override;
  std::vector<PageBounds> page_bounds(const ChunkExtent& chunk, uint32_t column,
                                      const ColumnType& type,
                                      const Cancellation& cancellation) const override;
  bool filter_excludes(size_t group, uint32_t column, const ColumnType& type, const ValueSet& set,
                       const Cancellation& cancellation) const override;
  bool is_unchanged(const Cancellation& cancellation) const override {
    return bytes_.is_unchanged(cancellation);
  }

 private:
  void measure_groups(const Cancellation& cancellation);
  /// Nothing unless the column is one leaf without repetition.
  std::optional<TypedLeaf> typed_leaf(uint32_t number, const ColumnType& type) const;

  std::shared_ptr<const RecordLayout> layout_;
  const File& file_;
  bool was_settled_;
  std::shared_ptr<const Footer> footer_;
  std::vector<std::optional<Node>> nodes_;
  /// By row group: about the bytes that all its values take in memory.
  std::vector<uint64_t> decoded_bytes_;
  // These three have locks of their own.
  mutable FileBytes bytes_;
  mutable PageStore pages_;
  mutable LeafStatistics statistics_;
};

}  // namespace raw_fdw::parquet
