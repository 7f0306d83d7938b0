#include "column/distinct_estimator.h"

#include <algorithm>
#include <bit>

#include "base/checksum.h"

namespace raw_fdw {
namespace {

/// Where and how often a value is in the sample. Positions count through all stretches.
struct Occurrences {
  uint64_t hash = 0;
  uint32_t clusters = 0;
  uint32_t cluster_start = 0;
  uint32_t last = 0;
  /// How often the value appeared without a recent occurrence before it. Only rows far enough into
  /// their stretch to tell are counted.
  uint32_t arrivals = 0;
};

class OccurrenceTable {
 public:
  explicit OccurrenceTable(size_t most) : slots_(std::bit_ceil(2 * most + 1)) {
    values.reserve(most);
  }

  Occurrences& find_or_add(uint64_t hash) {
    for (size_t i = mix_hash(mix_hash(0, hash), 0);; ++i) {
      uint32_t& slot = slots_[i & (slots_.size() - 1)];
      if (slot == 0) {
        slot = values.size() + 1;
        values.push_back({.hash = hash});
      }
      if (values[slot - 1].hash == hash) return values[slot - 1];
    }
  }

  std::vector<Occurrences> values;

 private:
  std::vector<uint32_t> slots_;  ///< Positions in `values` from 1, or 0 for a free slot.
};

}  // namespace

void DistinctEstimator::end_stretch() {
  if (hashes_.size() > (stretch_ends_.empty() ? 0 : stretch_ends_.back())) {
    stretch_ends_.push_back(hashes_.size());
  }
}

double DistinctEstimator::estimate(double values, double files) const {
  // The rows that a cluster may span. This limit divides only a long stretch, such as the start of
  // a compressed file.
  const auto max_cluster_span = static_cast<uint32_t>(hashes_.size() / 8);
  OccurrenceTable table(hashes_.size());
  double counted_rows = 0;  // The rows at which an arrival would be counted.
  uint32_t begin = 0;
  for (const uint32_t end : stretch_ends_) {
    const uint32_t first_counted = begin + std::min(max_cluster_span, (end - begin) / 3);
    counted_rows += end - first_counted;
    for (uint32_t row = begin; row < end; ++row) {
      Occurrences& value = table.find_or_add(hashes_[row]);
      const bool is_first = value.clusters == 0 || value.last < begin;
      if (row >= first_counted && (is_first || row - value.last > max_cluster_span))
        ++value.arrivals;
      // A run of equal values is one cluster, however long it is.
      if (is_first || (row - value.cluster_start > max_cluster_span && value.last + 1 != row)) {
        ++value.clusters;
        value.cluster_start = row;
      }
      value.last = row;
    }
    begin = end;
  }
  const auto seen = static_cast<double>(table.values.size());
  if (values <= static_cast<double>(hashes_.size())) return seen;

  // Frequent values have all been seen. Counting them would hide how many rare values are left.
  constexpr uint32_t kFrequent = 10;
  double rare = 0;
  double singles = 0;
  double clusters = 0;
  // Seeing no arrival means that arrivals are rare, not that there are none.
  double arrivals = 0.5;
  for (const Occurrences& value : table.values) {
    if (value.clusters >= kFrequent) continue;
    ++rare;
    singles += value.clusters == 1 ? 1 : 0;
    clusters += value.clusters;
    arrivals += value.arrivals;
  }
  if (singles == 0) return seen;
  const double all_clusters = std::max(clusters, files + arrivals / counted_rows * values);
  const double missed_share = singles / clusters * (1 - clusters / all_clusters);
  return std::min(values, seen - rare + rare / (1 - missed_share));
}

}  // namespace raw_fdw
