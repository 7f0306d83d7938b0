#include "estimate/table_sample.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "base/checksum.h"
#include "column/column_sample.h"
#include "estimate/stated_statistics.h"
#include "format/probe.h"

namespace raw_fdw {
namespace {

/// A sample of this size is expected to contain a duplicate if a column has up to 70 million
/// distinct values.
constexpr double kSampledRows = 12288;
constexpr double kSampledBytes = 1 << 20;  ///< Limits the sample if records are long.
/// No further stretch is begun once this many bytes have been read or inflated. Huge or bad records
/// can cause that.
constexpr uint64_t kMostBytesTouched = 4 << 20;
constexpr size_t kStretches = 128;
constexpr size_t kMostOpenedFiles = 64;
/// Fewer streams are opened, since even a short read inflates about kLeastInflated bytes.
constexpr size_t kMostOpenedStreams = 16;
constexpr uint64_t kLeastInflated = 256 << 10;
/// A sample from the starts of this many files counts as spread over the whole table.
constexpr size_t kEnoughFileStarts = 8;

/// Returns the numbers below `count`, ordered so that every prefix is spread evenly over the range.
std::vector<size_t> spread_order(size_t count) {
  auto stride = static_cast<size_t>(static_cast<double>(count) * 0.618) + 1;
  while (std::gcd(stride, count) != 1) ++stride;
  std::vector<size_t> order(count);
  for (size_t i = 0; i < count; ++i) order[i] = i * stride % count;
  return order;
}

/// Divides [0, 1) into `strata` equal intervals, and returns a pseudo-random point in the interval
/// numbered `stratum`. Evenly spaced points could coincide with a period in the data.
double point_in_stratum(size_t stratum, size_t strata, uint64_t seed = 0) {
  const uint64_t random = mix_hash(mix_hash(mix_hash(1, seed), stratum), 1);
  const double jitter = std::ldexp(static_cast<double>(random >> 11), -53);
  return (static_cast<double>(stratum) + jitter) / static_cast<double>(strata);
}

double total_size(const TableExtent& extent) {
  double bytes = 0;
  for (const TableExtent::File& file : extent.files)
    bytes += static_cast<double>(file.version.size());
  return bytes;
}

/// Distributes `count` sample points among the files in proportion to their sizes. Returns each
/// file that gets a point, with its number of points.
std::vector<std::pair<const TableExtent::File*, size_t>> distribute_points(
    const TableExtent& extent, size_t count) {
  const double total = total_size(extent);
  std::vector<std::pair<const TableExtent::File*, size_t>> points_by_file;
  double end = 0;
  size_t next = 0;
  for (const TableExtent::File& file : extent.files) {
    end += static_cast<double>(file.version.size());
    const size_t first = next;
    while (next < count && point_in_stratum(next, count) * total < end) ++next;
    if (next != first) points_by_file.emplace_back(&file, next - first);
  }
  return points_by_file;
}

/// Computes the statistics of a virtual column from the files' paths and the row count, without
/// reading any file.
ColumnStatistics virtual_statistics(const VirtualColumn& column, ColumnType type,
                                    const TableExtent& extent) {
  const auto files = static_cast<double>(extent.file_count);
  if (!column.is_constant()) return {{.rows = extent.rows, .distinct_values = extent.rows / files}};
  SegmentBuilder builder(type);
  for (const auto& [file, rows] : distribute_points(extent, ColumnSketch::kSampleSize)) {
    const std::optional<std::string> value = column.value_in(file->path);
    value ? builder.append_copies(*value, rows) : builder.append_nulls(rows);
  }
  if (builder.rows() == 0) return {};
  ColumnSample sample(type.kind);
  sample.add(builder);
  sample.end_stretch();
  ColumnStatistics statistics = sample.statistics({});

  DistinctEstimator distinct;
  for (const TableExtent::File& file : extent.files) {
    if (const auto value = column.value_in(file.path)) distinct.add(hash_bytes(*value));
    distinct.end_stretch();
  }
  statistics.rows = extent.rows;
  statistics.distinct_values = distinct.estimate(
      static_cast<double>(distinct.size()) * files / static_cast<double>(extent.files.size()), 0);
  statistics.run_length = 1;
  return statistics;
}

/// Reads the stretches of a table's files.
class TableSampler {
 public:
  TableSampler(const Table& table, const TableExtent& extent, std::span<const uint32_t> columns,
               const DecoderSettings& settings, const Cancellation& cancellation)
      : table_(table), extent_(extent), settings_(settings), cancellation_(cancellation) {
    for (const uint32_t column : columns) {
      targets_.push_back({column, &builders_.emplace_back(table.types[column], settings.simd)});
      samples_.emplace_back(table.types[column].kind);
    }
  }

  std::vector<ColumnStatistics> run();

 private:
  /// How much may be read, in one stretch or in one file.
  struct Quota {
    double rows;
    double bytes;

    Quota operator*(double share) const { return {rows * share, bytes * share}; }
  };

  size_t count_stretches() const;
  void sample_file(const std::string& path, size_t stretches, Quota quota);
  /// Adds up to `rows` rows from [begin, limit) to the samples. Returns the offset at which reading
  /// ended.
  uint64_t read_stretch(Decoder& decoder, uint64_t begin, uint64_t limit, double rows);

  const Table& table_;
  const TableExtent& extent_;
  const DecoderSettings& settings_;
  const Cancellation& cancellation_;
  std::deque<SegmentBuilder> builders_;
  std::vector<ColumnTarget> targets_;
  std::vector<ColumnSample> samples_;
  double row_bytes_ = 0;  ///< The mean size of a row on disk, before any decompression.
  uint64_t bytes_touched_ = 0;
  size_t opened_files_ = 0;
  size_t whole_files_ = 0;
  size_t partly_read_files_ = 0;  ///< The files of which only the start was read.
};

std::vector<ColumnStatistics> TableSampler::run() {
  const double bytes = total_size(extent_);
  const auto files = static_cast<double>(extent_.file_count);
  row_bytes_ =
      bytes * files / static_cast<double>(extent_.files.size()) / std::max(extent_.rows, 1.0);
  const Quota quota{kSampledRows, kSampledBytes};
  if (extent_.file_count <= kMostOpenedFiles && extent_.rows <= quota.rows &&
      bytes <= quota.bytes) {
    // The table seems small enough to read whole. The row estimate may be too low, so each file's
    // quota is more than its share.
    for (const TableExtent::File& file : extent_.files) {
      const double share = static_cast<double>(file.version.size()) / std::max(bytes, 1.0);
      sample_file(file.path, 1, quota * (2 * share + 1 / files));
    }
  } else {
    const size_t count = count_stretches();
    const auto points_by_file = distribute_points(extent_, count);
    for (const size_t i : spread_order(points_by_file.size())) {
      const auto [file, stretches] = points_by_file[i];
      sample_file(file->path, stretches,
                  quota * (static_cast<double>(stretches) / static_cast<double>(count)));
    }
  }

  const ColumnSample::Population population{
      .rows = whole_files_ == extent_.file_count ? 0 : extent_.rows,
      .files = files,
      .is_spread =
          partly_read_files_ == 0 || partly_read_files_ + whole_files_ >= kEnoughFileStarts};
  std::vector<ColumnStatistics> statistics;
  statistics.reserve(samples_.size());
  for (const ColumnSample& sample : samples_) statistics.push_back(sample.statistics(population));
  return statistics;
}

size_t TableSampler::count_stretches() const {
  if (extent_.file_count <= kMostOpenedStreams) return kStretches;
  try {
    const std::string& typical = extent_.files[extent_.files.size() / 2].path;
    if (!table_.open(typical, {}, &cancellation_)->known_size()) return kMostOpenedStreams;
  } catch (const Error&) {
    // The other files may be readable.
  }
  return extent_.file_count > kMostOpenedFiles ? kMostOpenedFiles : kStretches;
}

void TableSampler::sample_file(const std::string& path, size_t stretches, Quota quota) try {
  if (bytes_touched_ > kMostBytesTouched) return;
  const std::unique_ptr<const File> file = table_.open(path, {}, &cancellation_);
  file->assume_complete();
  ++opened_files_;
  const FileDecoder decoder(*table_.reader, *file, path != table_.path, settings_, cancellation_);
  const auto size = static_cast<double>(file->size());
  const double bytes = std::min(quota.bytes, quota.rows * row_bytes_);

  const bool can_seek = file->known_size().has_value();
  const bool is_small = can_seek && size <= bytes;
  if (is_small || !can_seek || decoder.traits().starts == Reader::Starts::Unknown) {
    const uint64_t end = read_stretch(*decoder, 0, static_cast<uint64_t>(quota.bytes) + 1,
                                      is_small ? 2 * quota.rows : quota.rows);
    const bool is_whole = file->ends_at(end, cancellation_);
    ++(is_whole ? whole_files_ : partly_read_files_);
    bytes_touched_ += is_whole ? end : std::max(end, kLeastInflated);
    return;
  }

  // It takes far more bytes to find a record where records nest.
  if (decoder.traits().nests) stretches = (stretches + 3) / 4;
  // Each stretch lies within its own stratum of the file, so no two overlap.
  const double length = bytes / static_cast<double>(stretches);
  const auto start_of = [&](size_t stratum) {
    return static_cast<uint64_t>(point_in_stratum(stratum, stretches, opened_files_) *
                                     (size - bytes) +
                                 static_cast<double>(stratum) * length);
  };
  const auto reach = static_cast<uint64_t>(std::ceil(length));
  for (size_t stratum = 0; stratum < stretches; ++stratum)
    file->prefetch(start_of(stratum), reach + kOverhang);
  // A header or skipped lines may look like records, so no stretch starts within them.
  const ChunkExtent head = decoder->decode({.begin = 0, .limit = 1, .first_line = 1});
  const uint64_t first_record = head.rows == 0 ? head.end : 1;
  for (const size_t stratum : spread_order(stretches)) {
    if (bytes_touched_ + file->bytes_read() > kMostBytesTouched) break;
    const uint64_t from = std::max(start_of(stratum), first_record);
    const uint64_t limit = std::min(start_of(stratum) + reach, file->size());
    if (from >= limit) continue;
    if (const std::optional<uint64_t> begin = decoder->guess_record_start(from, limit)) {
      read_stretch(*decoder, *begin, limit, 4 * quota.rows / static_cast<double>(stretches));
    }
  }
  bytes_touched_ += file->bytes_read();
} catch (const Error&) {
  // The file is left out of the sample. The scan will report the error.
}

uint64_t TableSampler::read_stretch(Decoder& decoder, uint64_t begin, uint64_t limit, double rows) {
  auto rows_left = static_cast<uint32_t>(std::clamp<double>(rows, 1, kMaxChunkRows));
  try {
    while (begin < limit && rows_left != 0) {
      for (SegmentBuilder& builder : builders_) builder.clear();
      const ChunkExtent chunk =
          decoder.decode({.begin = begin,
                          .limit = limit,
                          .first_line = begin == 0 ? std::optional<uint64_t>(1) : std::nullopt,
                          .max_rows = rows_left,
                          .targets = targets_});
      if (chunk.end == begin) break;
      begin = chunk.end;
      rows_left -= std::min(rows_left, chunk.rows);
      for (size_t i = 0; i < samples_.size() && chunk.rows != 0; ++i) {
        samples_[i].add(builders_[i]);
      }
    }
  } catch (const Error&) {
    // A bad record, or a wrong guess at a record's start, only ends the stretch.
  }
  for (ColumnSample& sample : samples_) sample.end_stretch();
  return begin;
}

}  // namespace

uint64_t TableExtent::contents_hash(const Table& table) const {
  constexpr double kStepsPerDoubling = 11;
  uint64_t hash = mix_hash(table.definition, file_count);
  for (const auto& [path, version] : files) {
    hash = mix_hash(mix_hash(hash, hash_bytes(path)), version.identity());
    const double steps = kStepsPerDoubling * std::log2(static_cast<double>(version.size()) + 1);
    hash =
        table.append_only ? mix_hash(hash, static_cast<uint64_t>(steps)) : version.mix_into(hash);
  }
  return hash;
}

std::vector<ColumnStatistics> sample_table(const Table& table, const TableExtent& extent,
                                           std::span<const uint32_t> columns,
                                           const DecoderSettings& settings,
                                           const Cancellation& cancellation) {
  std::vector<ColumnStatistics> statistics(columns.size());
  if (extent.files.empty()) return statistics;
  std::vector<uint32_t> file_columns;
  std::ranges::copy_if(columns, std::back_inserter(file_columns),
                       [&table](uint32_t column) { return !table.virtual_column(column); });
  std::vector<ColumnStatistics> read;
  if (!file_columns.empty()) {
    read = table.is_columnar()
               ? stated_statistics(table, extent, file_columns, true, settings, cancellation)
               : TableSampler(table, extent, file_columns, settings, cancellation).run();
  }
  for (size_t i = 0, next = 0; i < columns.size(); ++i) {
    const VirtualColumn* column = table.virtual_column(columns[i]);
    statistics[i] = column != nullptr ? virtual_statistics(*column, table.types[columns[i]], extent)
                                      : std::move(read[next++]);
  }
  return statistics;
}

double estimate_rows(const ColumnSource& source, const std::optional<FileSummary>& known,
                     Backend& backend) {
  if (known && known->complete) return static_cast<double>(known->rows);
  const std::optional<uint64_t> end = source.end();
  if (known && end && 2 * known->bytes > *end)
    return Probe{.bytes = known->bytes, .rows = known->rows}.rows_in(*end);
  return backend.run_interruptibly([&] { return source.make_reader(backend)->estimate_rows(); });
}

}  // namespace raw_fdw
