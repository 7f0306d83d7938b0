#include "column/column_sample.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "base/checksum.h"

namespace raw_fdw {
namespace {

int64_t sampled_key(const ColumnSketch::Sample& value) { return load<int64_t>(value.bytes.data()); }

size_t count_runs(const std::vector<ColumnSketch::Sample>& values) {
  size_t runs = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    runs += i == 0 || values[i].bytes != values[i - 1].bytes ? 1 : 0;
  }
  return runs;
}

/// Takes each value whose multiple of the golden ratio has a small fraction. That spreads the
/// choice evenly, but unlike a fixed step it cannot fall in with a period of the data.
std::vector<ColumnSketch::Sample> thin_out(const std::vector<ColumnSketch::Sample>& values) {
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  if (values.size() <= ColumnSketch::kSampleSize) return values;
  const uint64_t limit = UINT64_MAX / values.size() * ColumnSketch::kSampleSize;
  std::vector<ColumnSketch::Sample> taken;
  for (size_t i = 0; i < values.size(); ++i) {
    if (i * kGoldenRatio < limit) taken.push_back(values[i]);
  }
  return taken;
}

}  // namespace

void ColumnSample::add(SegmentBuilder& builder) {
  Buffer<std::byte> bytes;
  bytes.resize(builder.seal());
  builder.write(bytes.data());
  const Segment segment(bytes.data());
  const bool keys = has_keys(kind_);
  // The product wraps modulo 2^64, and a numeric gives the same word at every scale.
  const uint64_t unit =
      kind_ == TypeKind::Numeric ? kPowersOfTen[kMaxDigits - segment.zone().scale] : 1;
  rows_ += segment.rows();
  deferred_ += segment.zone().deferred;
  for (uint32_t row = 0; row < segment.rows(); ++row) {
    if (segment.is_null(row)) continue;
    if (segment.is_deferred(row)) {
      distinct_.add(hash_bytes(segment.deferred_text(row)));
      continue;
    }
    values_.push_back(ColumnSketch::Sample::of(segment, row, keys));
    distinct_.add(keys ? sampled_key(values_.back()) * unit : hash_bytes(segment.string(row)));
  }
}

double ColumnSample::possible_values() const {
  const bool is_discrete = kind_ <= TypeKind::Int8 || kind_ == TypeKind::Date;
  if (!is_discrete || deferred_ != 0 || values_.empty()) return HUGE_VAL;
  const auto [least, most] = std::ranges::minmax(values_, {}, sampled_key);
  const auto above_least = [base = static_cast<uint64_t>(sampled_key(least))](const auto& value) {
    return static_cast<uint64_t>(sampled_key(value)) - base;
  };
  uint64_t step = 0;
  for (size_t i = 0; i < values_.size() && step != 1; ++i) {
    step = std::gcd(step, above_least(values_[i]));
  }
  return step == 0 ? 1 : static_cast<double>(above_least(most)) / static_cast<double>(step) + 1;
}

bool ColumnSample::may_drift() const {
  constexpr size_t kFewRuns = 32;
  if (count_runs(values_) < kFewRuns) return true;
  // Text is ranked by its length first, so that the numbers within it ascend.
  const auto rank = [this](const ColumnSketch::Sample& value) {
    return has_keys(kind_) ? std::tuple(sampled_key(value), std::string_view())
                           : std::tuple(int64_t{value.size},
                                        std::string_view(value.bytes.data(), value.bytes.size()));
  };
  // A sign test of the first half against the second. Reversing one half keeps a period of the data
  // from pairing each value with its like.
  double rises = 0;
  double falls = 0;
  for (size_t early = 0, late = values_.size() - 1; early < late; ++early, --late) {
    rises += rank(values_[early]) < rank(values_[late]) ? 1 : 0;
    falls += rank(values_[late]) < rank(values_[early]) ? 1 : 0;
  }
  return std::abs(rises - falls) > 0.3 * (rises + falls) + 3 * std::sqrt(rises + falls);
}

ColumnStatistics ColumnSample::statistics(const Population& population) const {
  if (rows_ == 0) return {};
  const auto sampled = static_cast<double>(rows_);
  const auto present = static_cast<double>(distinct_.size());
  ColumnStatistics statistics{{.rows = std::max(population.rows, sampled),
                               .null_share = 1 - present / sampled,
                               .deferred_share = static_cast<double>(deferred_) / sampled}};
  // The planner's defaults are better than statistics from a few huge records, or from the NULLs at
  // a file's start.
  constexpr double kFewValues = 30;
  if (sampled < statistics.rows && (population.is_spread ? sampled : present) < kFewValues) {
    statistics.null_share = std::min(statistics.null_share, 0.5);
    return statistics;
  }
  if (present == 0) return statistics;

  const bool is_typical = population.is_spread || !may_drift();
  statistics.distinct_values =
      std::min(distinct_.estimate(present * (statistics.rows / sampled), population.files),
               is_typical ? possible_values() : HUGE_VAL);
  if (is_typical && !defers_too_many(deferred_, distinct_.size())) {
    statistics.values = thin_out(values_);
    statistics.run_length = static_cast<double>(statistics.values.size()) /
                            static_cast<double>(count_runs(statistics.values));
  }
  return statistics;
}

}  // namespace raw_fdw
