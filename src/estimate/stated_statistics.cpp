#include "estimate/stated_statistics.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "column/column_sample.h"

namespace raw_fdw {
namespace {

/// The bounds of one column in the row groups of some files.
class ColumnBounds {
 public:
  explicit ColumnBounds(TypeKind kind) : kind_(kind) {}

  void add(StatedBounds bounds) {
    const auto rows = static_cast<double>(bounds.rows);
    rows_ += rows;
    counted_rows_ += bounds.nulls ? rows : 0;
    nulls_ += static_cast<double>(bounds.nulls.value_or(0));
    if (bounds.nulls == bounds.rows) return;
    values_ += values_in(bounds);
    if (bounds.extremes == StatedBounds::Extremes::Unknown) return;
    bounded_values_ += values_in(bounds);
    groups_.push_back(std::move(bounds));
  }

  /// Completes and corrects the statistics of a sample, which may be empty.
  ColumnStatistics improve(ColumnStatistics statistics, double table_rows) const {
    const bool has_counts = counted_rows_ > kMostly * rows_;
    if (!has_counts && groups_.empty()) return statistics;
    statistics.rows = table_rows;
    if (has_counts) statistics.null_share = nulls_ / counted_rows_;
    if (bounded_values_ <= kMostly * values_) return statistics;

    const double values = table_rows * (1 - statistics.null_share);
    double& distinct = statistics.distinct_values;
    const double possible = possible_values();
    if (distinct == 0) distinct = possible != HUGE_VAL ? values : 0;
    if (distinct != 0) distinct = std::min(std::max(distinct, distinct_extremes()), possible);
    // A sample from a few places says little about a column whose row groups differ.
    if (statistics.values.empty() || is_clustered()) {
      statistics.values = has_keys(kind_) ? spread_values() : std::vector<ColumnSketch::Sample>();
      statistics.run_length = 1;
      if (distinct == 0 && has_keys(kind_)) distinct = values;
    }
    return statistics;
  }

 private:
  static constexpr double kMostly = 0.9;

  static double values_in(const StatedBounds& bounds) {
    return static_cast<double>(bounds.rows - bounds.nulls.value_or(0));
  }

  double number_of(int64_t key, int32_t scale) const {
    if (kind_ == TypeKind::Float4) return float4_of(key);
    if (kind_ == TypeKind::Float8) return float8_of(key);
    return static_cast<double>(key) / static_cast<double>(kPowersOfTen.at(scale));
  }

  /// From the least of all values to the greatest.
  double whole_width() const {
    double least = HUGE_VAL;
    double greatest = -HUGE_VAL;
    for (const StatedBounds& group : groups_) {
      least = std::min(least, number_of(group.least_key, group.scale));
      greatest = std::max(greatest, number_of(group.greatest_key, group.scale));
    }
    return greatest - least;
  }

  /// How many values lie between the extremes, for a type whose values are usually neighbours.
  double possible_values() const {
    if (kind_ > TypeKind::Int8 && kind_ != TypeKind::Date && kind_ != TypeKind::Numeric)
      return HUGE_VAL;
    return whole_width() * static_cast<double>(kPowersOfTen.at(groups_.front().scale)) + 1;
  }

  double distinct_extremes() const {
    std::set<std::pair<int64_t, std::string_view>> extremes;
    for (const StatedBounds& group : groups_) {
      extremes.emplace(group.least_key, group.least_string);
      extremes.emplace(group.greatest_key, group.greatest_string);
    }
    return static_cast<double>(extremes.size());
  }

  /// Whether some row groups have no value in common.
  bool is_clustered() const {
    const auto least = [](const StatedBounds& group) {
      return std::pair(group.least_key, std::string_view(group.least_string));
    };
    const auto greatest = [](const StatedBounds& group) {
      return std::pair(group.greatest_key, std::string_view(group.greatest_string));
    };
    return greatest(*std::ranges::min_element(groups_, {}, greatest)) <
           least(*std::ranges::max_element(groups_, {}, least));
  }

  /// The key at a share of the way from a row group's least value to its greatest.
  int64_t key_within(const StatedBounds& group, double share) const {
    if (kind_ != TypeKind::Float4 && kind_ != TypeKind::Float8) {
      const auto keys = static_cast<double>(Int128{group.greatest_key} - group.least_key + 1);
      return static_cast<int64_t>(std::min<Int128>(
          group.least_key + static_cast<Int128>(share * keys), group.greatest_key));
    }
    const double value =
        (1 - share) * number_of(group.least_key, 0) + share * number_of(group.greatest_key, 0);
    if (!std::isfinite(value)) return share < 0.5 ? group.least_key : group.greatest_key;
    return kind_ == TypeKind::Float4 ? float_key(static_cast<float>(value)) : float_key(value);
  }

  /// Takes each row group's values to be spread evenly between its extremes.
  std::vector<ColumnSketch::Sample> spread_values() const {
    constexpr double kGoldenRatio = 0.618033988749895;
    const double step = bounded_values_ / ColumnSketch::kSampleSize;
    std::vector<ColumnSketch::Sample> values;
    double end = 0;
    for (const StatedBounds& group : groups_) {
      end += values_in(group);
      while ((static_cast<double>(values.size()) + 0.5) * step < end) {
        const double share = std::fmod(static_cast<double>(values.size()) * kGoldenRatio, 1);
        ColumnSketch::Sample& value = values.emplace_back();
        value.size = static_cast<uint8_t>(group.scale);
        store(value.bytes.data(), key_within(group, share));
      }
    }
    return values;
  }

  TypeKind kind_;
  double rows_ = 0;
  double counted_rows_ = 0;  ///< Of the row groups that state their NULLs.
  double nulls_ = 0;
  double values_ = 0;
  double bounded_values_ = 0;
  std::vector<StatedBounds> groups_;  ///< Those that have extremes.
};

/// Adds the first rows of one row group. That inflates a page of each column, which may hold the
/// whole group, so the last group is taken if it has enough rows. It is usually the smallest.
void sample_one_group(const Table& table, const FileDecoder& decoder, uint32_t rows,
                      std::span<const uint32_t> columns, std::span<ColumnSample> samples) {
  const Outline& outline = *decoder.outline();
  if (outline.groups() == 0) return;
  size_t group = outline.groups() - 1;
  const uint64_t last_span = outline.end() - outline.group_begin(group);
  if (last_span / (outline.end() / outline.rows()) < rows) group /= 2;
  for (size_t i = 0; i < columns.size(); ++i) {
    SegmentBuilder builder(table.types[columns[i]]);
    const ColumnTarget target{columns[i], &builder};
    decoder->decode({.begin = outline.group_begin(group),
                     .limit = outline.group_begin(group + 1),
                     .max_rows = rows,
                     .targets = {&target, 1}});
    samples[i].add(builder);
    samples[i].end_stretch();
  }
}

}  // namespace

std::vector<ColumnStatistics> stated_statistics(const Table& table, const TableExtent& extent,
                                                std::span<const uint32_t> columns, bool reads_rows,
                                                const DecoderSettings& settings,
                                                const Cancellation& cancellation) {
  constexpr size_t kMostFiles = 32;
  constexpr size_t kMostSampledFiles = 4;
  constexpr uint32_t kSampledRows = 4096;
  std::vector<ColumnBounds> bounds;
  std::vector<ColumnSample> samples;
  for (const uint32_t column : columns) {
    bounds.emplace_back(table.types[column].kind);
    samples.emplace_back(table.types[column].kind);
  }
  const size_t files = std::min(extent.files.size(), kMostFiles);
  const size_t sampled_files = reads_rows ? std::min(files, kMostSampledFiles) : 0;
  for (size_t n = 0; n < files; ++n) {
    const std::string& path =
        extent.files[n * (extent.files.size() - 1) / std::max<size_t>(files - 1, 1)].path;
    try {
      const std::unique_ptr<const File> file = table.open(path, {}, &cancellation);
      const FileDecoder decoder(*table.reader, *file, path != table.path, settings, cancellation);
      const Outline& outline = *decoder.outline();
      for (size_t group = 0; group < outline.groups(); ++group) {
        cancellation.check();
        for (size_t i = 0; i < columns.size(); ++i)
          bounds[i].add(outline.group_bounds(group, columns[i], table.types[columns[i]]));
      }
      if ((n + 1) * sampled_files / files != n * sampled_files / files)
        sample_one_group(table, decoder, kSampledRows / sampled_files, columns, samples);
    } catch (const Error&) {
      // The scan will report the error.
    }
  }

  const ColumnSample::Population population{
      .rows = extent.rows, .files = static_cast<double>(extent.file_count), .is_spread = false};
  std::vector<ColumnStatistics> statistics;
  statistics.reserve(columns.size());
  for (size_t i = 0; i < columns.size(); ++i)
    statistics.push_back(bounds[i].improve(samples[i].statistics(population), extent.rows));
  return statistics;
}

}  // namespace raw_fdw
