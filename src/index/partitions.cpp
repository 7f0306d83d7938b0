#include "index/partitions.h"

#include <algorithm>
#include <mutex>

namespace raw_fdw {
namespace {

/// With more values than this, probing each Bloom filter costs about as much as scanning.
constexpr size_t kMaxProbes = 32;

size_t filter_blocks(const PartitionsPlan& plan, const Partition& partition) {
  const auto& [zone, moments, distinct] = partition.values;
  // Where nearly every key between the extremes occurs, the zone map says as much.
  const bool dense =
      has_keys(plan.kind) && Int128{distinct} * 10 > (Int128{zone.max} - zone.min + 1) * 9;
  const bool wanted = plan.with_filters && partition.stable && plan.kind != TypeKind::Boolean;
  return wanted && zone.values != 0 && !dense ? bloom_blocks_for(distinct) : 0;
}

size_t all_filter_blocks(const PartitionsPlan& plan) {
  size_t blocks = 0;
  for (const Partition& partition : plan.partitions) blocks += filter_blocks(plan, partition);
  return blocks;
}

PartitionHint hint_for(const PartitionsPlan& plan) {
  std::vector<ZoneMap> zones;
  // The expected number of partitions that hold a given one of the chunk's values.
  double partitions_per_value = 0;
  for (const Partition& partition : plan.partitions) {
    zones.push_back(partition.values.zone);
    partitions_per_value +=
        filter_blocks(plan, partition) == 0
            ? 1
            : static_cast<double>(partition.values.distinct) / std::max(plan.distinct, 1U);
  }
  const double range_share = zone_overlap(zones);
  return {.present = true,
          .stable = std::all_of(plan.partitions.begin(), plan.partitions.end(),
                                [](const Partition& partition) { return partition.stable; }),
          .has_filters = plan.with_filters,
          .has_offsets = !plan.offsets.empty(),
          .range_share = static_cast<float>(range_share),
          .point_share = static_cast<float>(
              std::min(range_share, partitions_per_value / static_cast<double>(zones.size())))};
}

}  // namespace

Partitions::Partitions(const PartitionsPlan& plan, ArrayAllocator& allocator)
    : cells_(plan.chunk),
      zone_(plan.segment.zone()),
      distinct_(plan.distinct),
      count_(plan.partitions.size()),
      hint_(hint_for(plan)),
      partitions_(allocator.allocate<Partition>(count_)),
      usage_(allocator.allocate<PartitionUsage>(count_)),
      offsets_(allocator.allocate<uint32_t>(plan.offsets.size())),
      filter_ends_(allocator.allocate<uint32_t>(count_)),
      blocks_(allocator.allocate<BloomBlock>(all_filter_blocks(plan))),
      bitmaps_(plan.kind == TypeKind::Boolean
                   ? allocator.allocate<uint64_t>(2 * words_for(cells_.rows()))
                   : nullptr) {}

size_t Partitions::bytes_for(const PartitionsPlan& plan) {
  ArrayAllocator allocator(nullptr, sizeof(Partitions));
  const Partitions counted(plan, allocator);
  return allocator.size();
}

const Partitions& Partitions::create(const PartitionsPlan& plan, std::byte* block) {
  ArrayAllocator allocator(block, sizeof(Partitions));
  auto* partitions = new (block) Partitions(plan, allocator);
  partitions->fill(plan);
  return *partitions;
}

void Partitions::fill(const PartitionsPlan& plan) {
  std::copy(plan.partitions.begin(), plan.partitions.end(), partitions_.get());
  std::copy(plan.usage.begin(), plan.usage.end(), usage_.get());
  std::copy(plan.offsets.begin(), plan.offsets.end(), offsets_.get());

  uint32_t* ends = filter_ends_.get();
  uint32_t end = 0;
  for (const Partition& partition : plan.partitions) {
    const std::span blocks(blocks_.get() + end, filter_blocks(plan, partition));
    *ends++ = end += blocks.size();
    if (blocks.empty()) continue;
    for (const uint64_t hash : plan.profile.hashes(partition.first_cell, partition.end_cell)) {
      bloom_add(blocks, hash);
    }
  }

  const size_t words = words_for(cells_.rows());
  for (uint32_t row = 0; has_bitmaps() && row < cells_.rows(); ++row) {
    if (plan.segment.is_deferred(row)) {
      set_bit(bitmaps_.get(), row);
      set_bit(bitmaps_.get() + words, row);
    } else if (!plan.segment.is_null(row)) {
      const auto value = zone_.min + std::to_integer<int64_t>(plan.segment.codes()[row]);
      set_bit(bitmaps_.get() + value * words, row);
    }
  }
}

std::vector<uint32_t> Partitions::cell_offsets(const CellGrid& cells, const PositionalMap& map) {
  std::vector<uint32_t> offsets(cells.count());
  PositionalMap::Cursor cursor(map);
  for (uint32_t cell = 0; cell < cells.count(); ++cell) {
    offsets[cell] = cursor.seek(cells.first_row(cell));
  }
  return offsets;
}

std::span<const BloomBlock> Partitions::filter(size_t partition) const {
  const uint32_t* ends = filter_ends_.get();
  return {blocks_.get() + (partition == 0 ? 0 : ends[partition - 1]),
          blocks_.get() + ends[partition]};
}

std::optional<std::vector<uint64_t>> Partitions::hashes_of(const ValueSet& values) const {
  if (!is_points(values)) return std::nullopt;
  std::vector<uint64_t> hashes;
  if (const auto* keys = std::get_if<KeySet>(&values)) {
    const int64_t unit = keys->unit(zone_.scale);
    const std::vector<Int128>& edges = keys->ranges.edges();
    for (size_t i = keys->ranges.edges_up_to(Int128{zone_.min} * unit) / 2 * 2;
         i < edges.size() && edges[i] <= Int128{zone_.max} * unit && hashes.size() <= kMaxProbes;
         i += 2) {
      for (Int128 key = units_from(edges[i], unit); key < units_from(edges[i + 1], unit); ++key) {
        hashes.push_back(hash_of_key(static_cast<int64_t>(key)));
      }
    }
  } else {
    const std::vector<std::string>& edges = std::get<StringSet>(values).edges();
    for (size_t i = 0; i < edges.size() && hashes.size() <= kMaxProbes; i += 2) {
      hashes.push_back(hash_of_string(edges[i]));
    }
  }
  return hashes.size() <= kMaxProbes ? std::optional(std::move(hashes)) : std::nullopt;
}

uint64_t Partitions::probe_filters(const ValueSet& values, uint64_t cells) const {
  const std::optional<std::vector<uint64_t>> hashes =
      hint_.has_filters && cells != 0 ? hashes_of(values) : std::nullopt;
  for (size_t i = 0; hashes && i < count_; ++i) {
    const Partition& partition = all()[i];
    const std::span<const BloomBlock> blocks = filter(i);
    if ((cells & partition.cells()) == 0 || blocks.empty() || partition.values.zone.deferred != 0) {
      continue;
    }
    const auto may_hold = [blocks](uint64_t hash) { return bloom_may_hold(blocks, hash); };
    if (std::none_of(hashes->begin(), hashes->end(), may_hold)) cells &= ~partition.cells();
  }
  return cells;
}

void Partitions::match_bitmaps(const ValueSet& values, uint64_t* rows) const {
  const RangeSet<Int128>& keys = std::get<KeySet>(values).ranges;
  const size_t words = words_for(cells_.rows());
  const uint64_t* may_be_false = bitmaps_.get();
  const uint64_t* may_be_true = may_be_false + words;
  const uint64_t takes_false = keys.contains(0) ? ~uint64_t{0} : 0;
  const uint64_t takes_true = keys.contains(1) ? ~uint64_t{0} : 0;
  for (size_t i = 0; i < words; ++i) {
    const uint64_t deferred = may_be_false[i] & may_be_true[i];
    rows[i] &= (may_be_false[i] & takes_false) | (may_be_true[i] & takes_true) | deferred;
  }
}

void Partitions::note_query(uint64_t query, uint64_t cells,
                            std::span<const RowIndex> passed) const {
  const std::lock_guard lock(usage_mutex_);
  PartitionUsage* usage = usage_.get();
  for (const Partition& partition : all()) {
    if ((cells & partition.cells()) == 0) {
      usage++->skips.note(query);
      continue;
    }
    const uint32_t end_row = cells_.first_row(partition.end_cell);
    const size_t count = std::lower_bound(passed.begin(), passed.end(), end_row) - passed.begin();
    passed = passed.subspan(count);
    usage->selectivity =
        blend(usage->selectivity, static_cast<double>(count) / cells_.rows_in(partition.cells()));
    ++usage;
  }
}

std::vector<PartitionUsage> Partitions::usage() const {
  const std::lock_guard lock(usage_mutex_);
  return {usage_.get(), usage_.get() + count_};
}

}  // namespace raw_fdw
