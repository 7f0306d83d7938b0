#include "format/parquet/table_file.h"

#include <algorithm>

#include "format/parquet/binding.h"
#include "io/paths.h"

namespace raw_fdw::parquet {
namespace {

/// A page, and the text of one column of a chunk, may always be this large.
constexpr size_t kLeastSizeLimit = 256 << 20;

uint64_t divide_up(Int128 dividend, uint64_t divisor) {
  return static_cast<uint64_t>(units_from(dividend, static_cast<int64_t>(divisor)));
}

void list_leaves(const Node& node, std::vector<uint32_t>& leaves) {
  if (node.kind == Node::Kind::Scalar) leaves.push_back(node.leaf);
  for (const Node& child : node.children) list_leaves(child, leaves);
}

}  // namespace

TableFile::TableFile(std::shared_ptr<const RecordLayout> layout, const File& file,
                     const DecoderSettings& settings, const Cancellation& cancellation)
    : layout_(std::move(layout)),
      file_(file),
      was_settled_(file.settled()),
      footer_(Footer::of(file, cancellation)),
      nodes_(bind_columns(footer_->schema(), layout_->columns)),
      bytes_(file, *footer_, was_settled_),
      pages_(*footer_, bytes_, std::max(kLeastSizeLimit, settings.max_record_size)),
      statistics_(pages_, bytes_) {
  measure_groups(cancellation);
}

void TableFile::measure_groups(const Cancellation& cancellation) {
  // No true size is so many times that of the pages. A false one must not make countless chunks.
  constexpr uint64_t kMostExpansion = 1 << 20;
  const std::span<const RowGroup> all = footer_->groups();
  const std::span<const Leaf> leaves = footer_->schema().leaves();
  if (all.empty()) return;
  // Only text keeps its dictionary. Any other column has each row's value, however often that
  // recurs.
  std::vector<uint32_t> expanded;
  for (uint32_t i = 0; i < nodes_.size(); ++i) {
    const std::optional<Node>& node = nodes_[i];
    if (node && (node->kind != Node::Kind::Scalar || column(i).kind != TypeKind::Text))
      list_leaves(*node, expanded);
  }
  std::vector<uint64_t> entry_bytes(leaves.size(), 1);
  for (const uint32_t leaf : expanded) {
    const auto size_in = [leaf](const RowGroup& group) {
      return group.columns[leaf].decoded_bytes;
    };
    const ColumnChunk& largest = std::ranges::max_element(all, {}, size_in)->columns[leaf];
    entry_bytes[leaf] = std::max(leaves[leaf].width, 4U);
    if (leaves[leaf].width == 0 && !largest.counts_repeated_strings)
      entry_bytes[leaf] += pages_.mean_dictionary_value(largest, cancellation);
  }
  for (const RowGroup& group : all) {
    Int128 total = 0;
    for (size_t leaf = 0; leaf < leaves.size(); ++leaf) {
      const ColumnChunk& chunk = group.columns[leaf];
      total +=
          std::min(std::max<Int128>(chunk.decoded_bytes, Int128{chunk.entries} * entry_bytes[leaf]),
                   Int128{chunk.pages.size} * kMostExpansion);
    }
    decoded_bytes_.push_back(static_cast<uint64_t>(std::min<Int128>(total, INT64_MAX)));
  }
}

std::optional<std::string> TableFile::value_in_path(uint32_t number) const {
  return column(number).in_file ? path_value(file_.path(), column(number).field) : std::nullopt;
}

uint64_t TableFile::row_at(uint64_t position) const {
  return divide_up(Int128{std::min(position, end())} * rows(), end());
}

uint64_t TableFile::position_of(uint64_t row) const {
  return row == rows() ? end() : static_cast<uint64_t>(Int128{row} * end() / rows());
}

ChunkExtent TableFile::extent_of(uint64_t begin, uint64_t limit, uint64_t most_rows) const {
  const uint64_t first = row_at(begin);
  const auto count = static_cast<uint32_t>(
      std::min<uint64_t>({std::max(row_at(limit), first) - first, most_rows, kMaxChunkRows}));
  // The pages are not all read, so the file's version must stand for them.
  const uint64_t contents = file_.version().mix_into(footer_->checksum());
  return {.begin = begin,
          .end = std::max(begin, position_of(first + count)),
          .rows = count,
          .lines = count,
          .checksum = mix_hash(mix_hash(contents, first), count)};
}

ChunkExtent TableFile::chunk_at(uint64_t begin, uint64_t limit, ChunkLimits limits) const {
  const uint64_t row = row_at(begin);
  if (row == rows()) return extent_of(begin, limit, 0);
  const size_t group = footer_->group_of(row);
  const uint64_t group_rows = footer_->groups()[group].rows;
  const uint64_t chunks = std::max(divide_up(group_rows, std::max<uint64_t>(limits.rows, 1)),
                                   divide_up(decoded_bytes_[group], limits.bytes));
  const uint64_t chunk_rows = divide_up(group_rows, chunks);
  const uint64_t within = row - footer_->first_row(group);
  return extent_of(begin, limit, std::min(chunk_rows - within % chunk_rows, group_rows - within));
}

std::optional<TypedLeaf> TableFile::typed_leaf(uint32_t number, const ColumnType& type) const {
  const std::optional<Node>& found = nodes_[number];
  if (!found || found->kind != Node::Kind::Scalar) return std::nullopt;
  return TypedLeaf{found->leaf, column(number), type};
}

StatedBounds TableFile::group_bounds(size_t group, uint32_t column, const ColumnType& type) const {
  const uint64_t count = footer_->groups()[group].rows;
  if (!has_column(column)) return {.rows = count, .nulls = count};
  const std::optional<TypedLeaf> typed = typed_leaf(column, type);
  return typed ? statistics_.group_bounds(group, *typed) : StatedBounds{.rows = count};
}

std::vector<PageBounds> TableFile::page_bounds(const ChunkExtent& chunk, uint32_t column,
                                               const ColumnType& type,
                                               const Cancellation& cancellation) const {
  const std::optional<TypedLeaf> typed = typed_leaf(column, type);
  if (!typed) return {};
  const uint64_t row = row_at(chunk.begin);
  const size_t group = footer_->group_of(row);
  return in_column(column, 0, [&] {
    return statistics_.page_bounds(group, row - footer_->first_row(group), chunk.rows, *typed,
                                   cancellation);
  });
}

bool TableFile::filter_excludes(size_t group, uint32_t column, const ColumnType& type,
                                const ValueSet& set, const Cancellation& cancellation) const {
  const std::optional<TypedLeaf> typed = typed_leaf(column, type);
  return typed && in_column(column, 0, [&] {
           return statistics_.filter_excludes(group, *typed, set, cancellation);
         });
}

}  // namespace raw_fdw::parquet
