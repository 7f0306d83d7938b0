#include "format/parquet/statistics.h"

#include <xxhash.h>

#include <algorithm>
#include <array>
#include <limits>

#include "format/parquet/key_conversion.h"
#include "format/parquet/value_text.h"

namespace raw_fdw::parquet {
namespace {

constexpr uint64_t kFilterBlockBytes = 32;

/// Whether the column's segments hold the leaf's bytes as they are.
bool keeps_bytes(const Leaf& leaf, const TypedLeaf& typed) {
  const ColumnType& type = typed.type;
  if (type.kind == TypeKind::Uuid) return leaf.logical.kind == LogicalType::Kind::Uuid;
  return type.kind == TypeKind::Text && type.precision == ColumnType::kUnlimited &&
         type.charset != Charset::Foreign && is_own_text(leaf, typed.column);
}

void set_key_extremes(StatedBounds& bounds, const Statistics& statistics, const Leaf& leaf,
                      const ColumnType& type) {
  const std::optional<KeyConversion> conversion = KeyConversion::between(leaf, type);
  if (!conversion || !statistics.min || !statistics.max) return;
  const std::optional<int64_t> least = conversion->key_of(*statistics.min);
  const std::optional<int64_t> greatest = conversion->key_of(*statistics.max);
  if (!least || !greatest) return;
  bounds.least_key = *least;
  bounds.greatest_key = *greatest;
  bounds.scale = conversion->scale();
  if (type.kind == TypeKind::Float4 || type.kind == TypeKind::Float8) {
    // The extremes leave out NaN, and mean nothing if they are NaN. Either zero stands for both.
    const int64_t nan = type.kind == TypeKind::Float4
                            ? float_key(std::numeric_limits<float>::quiet_NaN())
                            : float_key(std::numeric_limits<double>::quiet_NaN());
    if (*least == nan || *greatest == nan) return;
    if (statistics.nans != 0) bounds.nan_key = nan;
    if (*least == float_key(0.0)) bounds.least_key = float_key(-0.0);
    if (*greatest == float_key(-0.0)) bounds.greatest_key = float_key(0.0);
  }
  if (bounds.least_key <= bounds.greatest_key) bounds.extremes = StatedBounds::Extremes::Keys;
}

/// The plain encodings of the values in `set`, if there are at most `most`.
std::optional<std::vector<std::string>> values_to_probe(const Leaf& leaf, const TypedLeaf& typed,
                                                        const ValueSet& set, size_t most) {
  if (const auto* keys = std::get_if<KeySet>(&set)) {
    const std::optional<KeyConversion> conversion = KeyConversion::between(leaf, typed.type);
    return conversion ? conversion->values_in(*keys, most) : std::nullopt;
  }
  const std::vector<std::string>& edges = std::get<StringSet>(set).edges();
  if (!keeps_bytes(leaf, typed) || edges.size() > 2 * most || !is_points(set)) return std::nullopt;
  std::vector<std::string> values;
  for (size_t i = 0; i < edges.size(); i += 2) values.push_back(edges[i]);
  return values;
}

/// A value sets one bit in each of the eight words of its block.
bool block_has(const char* block, uint32_t hash) {
  constexpr std::array<uint32_t, 8> kSalts = {0x47b6137b, 0x44974d91, 0x8824ad5b, 0xa2b7289d,
                                              0x705495c7, 0x2df1424b, 0x9efc4947, 0x5c6bfb31};
  for (const uint32_t salt : kSalts) {
    if ((load<uint32_t>(block) >> (hash * salt >> 27) & 1) == 0) return false;
    block += 4;
  }
  return true;
}

}  // namespace

StatedBounds LeafStatistics::bounds_from(const Statistics& stated, StatisticsOf scope,
                                         uint64_t rows, const TypedLeaf& typed) const {
  const Leaf& leaf = footer_.schema().leaves()[typed.leaf];
  const Statistics statistics = trusted_part(stated, scope, rows, footer_, typed.leaf);
  StatedBounds bounds{.rows = rows, .nulls = statistics.nulls};
  if (!statistics.min || !statistics.max) return bounds;
  if (has_keys(typed.type.kind)) {
    set_key_extremes(bounds, statistics, leaf, typed.type);
  } else if (keeps_bytes(leaf, typed) && *statistics.min <= *statistics.max) {
    // A writer that shortens a string rounds it outwards.
    bounds.extremes = StatedBounds::Extremes::Strings;
    bounds.least_string = *statistics.min;
    bounds.greatest_string = *statistics.max;
  }
  return bounds;
}

StatedBounds LeafStatistics::group_bounds(size_t group, const TypedLeaf& typed) const {
  const RowGroup& rows = footer_.groups()[group];
  return bounds_from(rows.columns[typed.leaf].statistics, StatisticsOf::RowGroup, rows.rows, typed);
}

std::vector<PageBounds> LeafStatistics::page_bounds(size_t group, uint64_t first, uint32_t count,
                                                    const TypedLeaf& typed,
                                                    const Cancellation& cancellation) {
  const ByteRange range = footer_.groups()[group].columns[typed.leaf].column_index;
  if (range.offset == 0 || range.size == 0 || range.size > kMaxFooterBytes) return {};
  const std::shared_ptr<const PageList> list = pages_.list(group, typed.leaf, cancellation);
  // A list from an index never changes, so it needs no lock.
  if (!list->is_from_index) return {};
  const std::vector<PageLocation>& pages = list->pages;
  const std::shared_ptr<const ColumnIndex> index =
      indexes_.get(group * kMaxSchemaElements + typed.leaf, cancellation, [&] {
        auto read = std::make_shared<ColumnIndex>();
        bytes_.read(range, read->bytes, cancellation);
        read->pages = parse_column_index({read->bytes.data(), read->bytes.size()}, pages.size());
        return read;
      });

  std::vector<PageBounds> bounds;
  size_t page =
      std::ranges::upper_bound(pages, first, {}, &PageLocation::first_row) - pages.begin();
  for (--page; page < pages.size() && pages[page].first_row < first + count; ++page) {
    const uint64_t end = page + 1 < pages.size() ? pages[page + 1].first_row : list->rows;
    bounds.push_back(
        {static_cast<uint32_t>(std::min<uint64_t>(end - first, count)),
         bounds_from(index->pages[page], StatisticsOf::Page, end - pages[page].first_row, typed)});
  }
  return bounds;
}

std::shared_ptr<LeafStatistics::BloomFilter> LeafStatistics::open_filter(
    uint64_t offset, const Cancellation& cancellation) {
  return filters_.get(offset, cancellation, [&] {
    // The shortest filter is longer than this, with its header.
    constexpr uint64_t kHeaderBytes = 40;
    Buffer<char> bytes;
    bytes_.read({offset, kHeaderBytes}, bytes, cancellation);
    const BloomFilterHeader header = parse_bloom_filter_header({bytes.data(), bytes.size()});
    auto filter = std::make_shared<BloomFilter>();
    filter->blocks = {offset + header.header_bytes, header.filter_bytes};
    return filter;
  });
}

bool LeafStatistics::filter_excludes(size_t group, const TypedLeaf& typed, const ValueSet& set,
                                     const Cancellation& cancellation) {
  // With more values, a filter would nearly always seem to hold one of them.
  constexpr size_t kMostValues = 1024;
  // Reading a block by itself takes as long as reading so many bytes more.
  constexpr uint64_t kBytesPerRead = 4 << 10;
  const ColumnChunk& chunk = footer_.groups()[group].columns[typed.leaf];
  if (chunk.bloom_filter == 0) return false;
  const std::optional<std::vector<std::string>> values =
      values_to_probe(footer_.schema().leaves()[typed.leaf], typed, set, kMostValues);
  if (!values) return false;
  const std::shared_ptr<BloomFilter> filter = open_filter(chunk.bloom_filter, cancellation);
  const ByteRange blocks = filter->blocks;
  if (blocks.size == 0 || blocks.size % kFilterBlockBytes != 0) return false;

  const std::lock_guard lock(filter->mutex);
  Buffer<char> bytes;
  if (filter->bytes.empty() && blocks.size <= values->size() * kBytesPerRead) {
    bytes_.read(blocks, bytes, cancellation);
    std::swap(filter->bytes, bytes);
  }
  return std::ranges::none_of(*values, [&](const std::string& value) {
    const uint64_t hash = XXH64(value.data(), value.size(), 0);
    const uint64_t at =
        ((hash >> 32) * (blocks.size / kFilterBlockBytes) >> 32) * kFilterBlockBytes;
    if (!filter->bytes.empty()) return block_has(filter->bytes.data() + at, hash);
    bytes_.read({blocks.offset + at, kFilterBlockBytes}, bytes, cancellation);
    return block_has(bytes.data(), hash);
  });
}

}  // namespace raw_fdw::parquet
