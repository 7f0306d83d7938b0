#include "index/column_profile.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace raw_fdw {
namespace {

Moments moments_of(std::span<const double> numbers) {
  if (numbers.empty()) return {};
  Moments moments{.count = static_cast<double>(numbers.size())};
  moments.mean = std::reduce(numbers.begin(), numbers.end()) / moments.count;
  for (const double number : numbers) {
    const double distance = number - moments.mean;
    const double square = distance * distance;
    moments.m2 += square;
    moments.m3 += square * distance;
    moments.m4 += square * square;
  }
  return moments;
}

void widen(ZoneMap& zone, const ZoneMap& other) {
  if (other.values != 0) {
    zone.min = zone.values != 0 ? std::min(zone.min, other.min) : other.min;
    zone.max = zone.values != 0 ? std::max(zone.max, other.max) : other.max;
  }
  zone.values += other.values;
  zone.nulls += other.nulls;
  zone.deferred += other.deferred;
  zone.scale = other.scale;
}

}  // namespace

CellGrid::CellGrid(const ChunkExtent& chunk)
    : rows_(chunk.rows),
      rows_per_cell_(
          round_up(std::max<uint64_t>((rows_ + kMax - 1) / kMax,
                                      kPageBytes * rows_ / (chunk.end - chunk.begin) + 1),
                   64)),
      count_(std::max(1U, rows_ / rows_per_cell_)) {}

uint32_t CellGrid::rows_in(uint64_t cells) const {
  const uint32_t last = count_ - 1;
  return std::popcount(cells & low_bits(last)) * rows_per_cell_ +
         ((cells >> last & 1) != 0 ? rows_ - last * rows_per_cell_ : 0);
}

/// Uses Pébay's formulas.
void Moments::merge(const Moments& other) {
  if (other.count == 0) return;
  const double a = count;
  const double b = other.count;
  const double n = a + b;
  const double d = (other.mean - mean) / n;
  m4 += other.m4 + d * d * d * d * n * a * b * (a * a - a * b + b * b) +
        6 * d * d * (a * a * other.m2 + b * b * m2) + 4 * d * (a * other.m3 - b * m3);
  m3 += other.m3 + d * d * d * n * a * b * (a - b) + 3 * d * (a * other.m2 - b * m2);
  m2 += other.m2 + d * d * n * a * b;
  mean += d * b;
  count = n;
}

/// Counts the zones that contain the midpoint of each zone. Comparing the zones' widths instead
/// would let one outlier decide.
double zone_overlap(std::span<const ZoneMap> zones) {
  std::vector<int64_t> mins;
  std::vector<int64_t> maxes;
  std::vector<int64_t> middles;
  for (const ZoneMap& zone : zones) {
    if (zone.values == 0) continue;
    mins.push_back(zone.min);
    maxes.push_back(zone.max);
    middles.push_back(std::midpoint(zone.min, zone.max));
  }
  if (middles.empty()) return 1;
  std::sort(mins.begin(), mins.end());
  std::sort(maxes.begin(), maxes.end());
  int64_t touched = 0;
  for (const int64_t middle : middles) {
    touched += (std::upper_bound(mins.begin(), mins.end(), middle) - mins.begin()) -
               (std::lower_bound(maxes.begin(), maxes.end(), middle) - maxes.begin());
  }
  return static_cast<double>(touched) / static_cast<double>(middles.size() * zones.size());
}

void ColumnProfile::load(const Segment& segment, TypeKind kind, const CellGrid& cells) {
  zones_.clear();
  moments_.clear();
  hashes_.clear();
  hash_starts_ = {0};
  for (uint32_t cell = 0; cell < cells.count(); ++cell) {
    load_cell(segment, kind, cells.first_row(cell), cells.first_row(cell + 1));
    moments_.push_back(moments_of(numbers_));
    hash_starts_.push_back(hashes_.size());
  }
}

void ColumnProfile::load_cell(const Segment& segment, TypeKind kind, uint32_t first_row,
                              uint32_t end_row) {
  ZoneMap& zone = zones_.emplace_back(ZoneMap{.scale = segment.zone().scale});
  rows_.resize(end_row - first_row);
  std::iota(rows_.begin(), rows_.end(), first_row);
  if (segment.zone().values != segment.rows()) {
    const RowIndex* end = std::remove_if(rows_.begin(), rows_.end(), [&](RowIndex row) {
      zone.nulls += segment.is_null(row) ? 1 : 0;
      zone.deferred += segment.is_deferred(row) ? 1 : 0;
      return segment.is_null(row) || segment.is_deferred(row);
    });
    rows_.resize(end - rows_.begin());
  }
  const size_t count = zone.values = rows_.size();
  keys_.resize(count);
  numbers_.resize(count);
  if (count == 0) return;

  uint64_t* hashes = hashes_.extend(count);
  if (has_keys(kind)) {
    segment.gather_keys(rows_, keys_.data());
    std::transform(keys_.begin(), keys_.end(), hashes, hash_of_key);
  } else {
    strings_.resize(count);
    segment.gather_strings(rows_, strings_.data());
    std::transform(strings_.begin(), strings_.end(), keys_.begin(), prefix_key);
    std::transform(strings_.begin(), strings_.end(), hashes, hash_of_string);
  }
  int64_t min = INT64_MAX;
  int64_t max = INT64_MIN;
  for (const int64_t key : keys_) {
    min = std::min(min, key);
    max = std::max(max, key);
  }
  zone.min = min;
  zone.max = max;

  const double unit = 1 / static_cast<double>(kPowersOfTen[zone.scale]);
  std::transform(keys_.begin(), keys_.end(), numbers_.begin(), [kind, unit](int64_t key) -> double {
    if (kind == TypeKind::Float8) return float8_of(key);
    return kind == TypeKind::Float4 ? float4_of(key) : static_cast<double>(key) * unit;
  });
}

ValueStatistics ColumnProfile::describe(uint32_t first, uint32_t end) {
  ValueStatistics statistics;
  for (uint32_t cell = first; cell < end; ++cell) {
    widen(statistics.zone, zones_[cell]);
    statistics.moments.merge(moments_[cell]);
  }

  // Linear counting: the share of bits that no hash has set tells how many hashes there were.
  const std::span<const uint64_t> all = hashes(first, end);
  const size_t bits = std::bit_ceil(2 * all.size() + 4096);
  seen_.resize(bits / 64);
  uint64_t* seen = seen_.data();
  std::fill_n(seen, bits / 64, 0);
  for (const uint64_t hash : all) set_bit(seen, hash & (bits - 1));
  size_t unset = bits;
  for (const uint64_t word : seen_) unset -= std::popcount(word);
  const auto size = static_cast<double>(bits);
  statistics.distinct = std::min<size_t>(
      all.size(), std::llround(size * std::log(size / static_cast<double>(unset))));
  return statistics;
}

}  // namespace raw_fdw
