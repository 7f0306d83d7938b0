#include "tuner/index_policy.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "index/progressive/digit_passes.h"

namespace raw_fdw {

/// The density is e^x / (e - 1) on [0, 1], and this function inverts its integral.
double draw_threshold(double uniform) { return std::log1p(uniform * (std::numbers::e - 1)); }

Nanos missed_saving(Nanos scan_time, double matches, const CostRates& rates) {
  return std::max(0.0, scan_time - rates.candidate.of(matches));
}

Nanos index_cost_per_row(const CostRates& rates) {
  return rates.create.of(1) + rates.scatter.of(1) + rates.sort.of(1) + rates.copy.of(1);
}

void note_access(ChunkUsage& usage, uint64_t query) {
  if (usage.history.as_of(query) == 0) usage.missed_savings = {};
  usage.history.note(query);
}

std::vector<uint32_t> chunks_to_index(std::span<const UnindexedChunk> chunks, double threshold,
                                      Nanos build_cost_per_row, uint64_t indexed_rows) {
  std::vector<uint32_t> hot;
  Nanos missed_savings = 0;
  uint64_t rows = indexed_rows;
  for (uint32_t i = 0; i < chunks.size(); ++i) {
    if (!is_worth_indexing(chunks[i], threshold / 4, build_cost_per_row)) continue;
    hot.push_back(i);
    missed_savings += chunks[i].missed_savings;
    rows += chunks[i].rows;
  }
  if (missed_savings < threshold * build_cost_per_row * static_cast<double>(rows)) hot.clear();
  return hot;
}

IndexMethod choose_method(const IndexTraits& traits) {
  if (traits.keeps_changing) return IndexMethod::Transitive;
  // The buckets of LSD radixsort serve point lookups from the start, but with more passes than this
  // it converges later than the other methods.
  constexpr unsigned kFewPasses = 3;
  if (traits.only_points && progressive::DigitPasses::passes_for(traits.code_bits) <= kFewPasses) {
    return IndexMethod::RadixLsd;
  }
  if (!traits.skewed) return IndexMethod::Quicksort;
  return *traits.skewed ? IndexMethod::Bucketsort : IndexMethod::RadixMsd;
}

}  // namespace raw_fdw
