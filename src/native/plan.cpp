#include "native/plan.h"

#include <algorithm>

namespace raw_fdw {
namespace {

// These costs are assumed until a scan has measured the file's own.
constexpr Nanos kDefaultReadNanosPerByte = 0.2;
constexpr Nanos kDefaultTokenizeNanosPerByte = 0.3;
constexpr Nanos kDefaultParseNanosPerRow = 10;

double measured_or(float measured, double guess) { return measured < 0 ? guess : measured; }

StoredColumn stored_column(const StorableFile& file, uint32_t column) {
  const auto found = file.stored.find(column);
  return found != file.stored.end() ? found->second : StoredColumn();
}

/// Estimates the size of a column once all of its segments are stored in parsed form.
uint64_t expected_bytes(const StorableFile& file, uint32_t column) {
  const StoredColumn stored = stored_column(file, column);
  const auto rows = static_cast<double>(file.rows);
  const double text_bytes =
      static_cast<double>(file.bytes) / static_cast<double>(file.kinds.size()) / rows;
  double row_bytes = measured_or(file.statistics.columns[column].row_bytes,
                                 has_keys(file.kinds[column]) ? 8 : 4 + text_bytes);
  if (stored.binary_rows != 0) {
    row_bytes = static_cast<double>(stored.binary_bytes) / static_cast<double>(stored.binary_rows);
  }
  const uint64_t rest = file.rows - std::min(file.rows, stored.binary_rows);
  return stored.binary_bytes + static_cast<uint64_t>(row_bytes * static_cast<double>(rest));
}

StorageProblem problem_of(const StorableFile& file, Tick now, const CostRates& rates) {
  const FileCosts& costs = file.statistics.file;
  const auto size = static_cast<double>(file.bytes);
  StorageProblem problem{
      .read = measured_or(costs.read_nanos, kDefaultReadNanosPerByte) * size,
      .tokenize = measured_or(costs.tokenize_nanos, kDefaultTokenizeNanosPerByte) * size};
  for (size_t shape = 0; shape < kShapes; ++shape) {
    problem.weights.at(shape) = costs.shapes.at(shape).weight_at(now);
  }
  for (const ColumnCosts& column : file.statistics.columns) {
    const auto number = static_cast<uint32_t>(problem.columns.size());
    const uint64_t bytes = expected_bytes(file, number);
    problem.columns.push_back({.bytes = bytes,
                               .parse = measured_or(column.parse_nanos, kDefaultParseNanosPerRow) *
                                        static_cast<double>(file.rows),
                               .native_read = rates.native.of(static_cast<double>(bytes)),
                               .read_by = column.read_by,
                               .stored = file.stored.contains(number)});
  }
  return problem;
}

double query_weight_of(const StorageProblem& problem, uint32_t column) {
  double weight = 0;
  for (size_t shape = 0; column < problem.columns.size() && shape < kShapes; ++shape) {
    if ((problem.columns[column].read_by >> shape & 1) != 0) weight += problem.weights.at(shape);
  }
  return weight;
}

}  // namespace

std::map<uint32_t, StoredTable> list_stored(NativeStore& store, std::optional<uint32_t> relation,
                                            Host& host) {
  std::map<uint32_t, StoredTable> tables;
  store.list({relation}, [&](const NativeItem& item) {
    host.check_interrupts();
    StoredFile& file = tables[item.key.relation][item.key.stamp];
    if (item.key.column < 0) return;
    StoredColumn& column = file[item.key.column];
    column.bytes += item.bytes;
    ++column.chunks;
    column.text_chunks += item.text ? 1 : 0;
    column.binary_bytes += item.text ? 0 : item.bytes;
    column.binary_rows += item.text ? 0 : item.rows;
  });
  return tables;
}

uint64_t bytes_of(const StoredTable& table) {
  uint64_t bytes = 0;
  for (const auto& [stamp, file] : table) {
    for (const auto& [number, column] : file) bytes += column.bytes;
  }
  return bytes;
}

std::optional<StorableFile> find_storable_file(const FileKey& key, const std::string& path,
                                               const Table& table, const StoredFile& stored,
                                               Cache cache, NativeStore* store) {
  StorableFile file{.key = key,
                    .path = path,
                    .may_keep_text = !table.screen,
                    .stored = stored,
                    .known = cache.summary(key.table, key.path)};
  if (file.known) file.key.settings = file.known->key.settings;
  if (file.known && file.known->key == file.key && file.known->complete) {
    file.rows = file.known->rows;
    file.bytes = file.known->bytes;
    CachedFile cached = cache.open_in_background(file.key);
    file.statistics = cached.workload().cost_statistics();
    // If the cache has hints for more segments than the store has, the transaction that stored them
    // was rolled back.
    for (uint32_t column = 0; store != nullptr && column < file.known->columns.size(); ++column) {
      uint32_t& hinted_chunks = file.known->columns[column].native_chunks;
      if (hinted_chunks <= stored_column(file, column).chunks) continue;
      cached.native().forget(column);
      hinted_chunks = 0;
    }
  } else {
    file.known.reset();
    if (stored.empty() || store == nullptr) return std::nullopt;
    const NativeFile native(*store, key);
    const std::optional<NativeDirectory> directory = native.directory();
    if (!directory) return std::nullopt;
    for (const MarkedChunk& chunk : directory->chunks) {
      file.rows += chunk.extent.rows;
      file.bytes = chunk.extent.end;
    }
    file.key.settings = directory->settings;
    file.statistics = native.statistics().value_or(CostStatistics());
  }
  if (file.rows == 0) return std::nullopt;
  file.statistics.keep_columns(table.base_columns());
  for (const ColumnType& type : table.types) file.kinds.push_back(type.kind);
  return file;
}

NativePlan::NativePlan(std::vector<StorableFile> files, uint64_t budget, unsigned threads,
                       Cache cache, const Cancellation& cancellation)
    : files_(std::move(files)), budget_(budget), threads_(threads) {
  const Tick now = cache.tick();
  for (const StorableFile& file : files_) {
    problems_.push_back(problem_of(file, now, cache.rates()));
    for (const auto& [number, column] : file.stored) stored_bytes_ += column.bytes;
  }
  choices_ = choose_native_columns(problems_, budget, threads, cancellation);
}

std::vector<ColumnPlan> NativePlan::explain(uint32_t relation) const {
  std::vector<ColumnPlan> columns;
  for (size_t file = 0; file < files_.size(); ++file) {
    if (files_[file].key.table.relation != relation) continue;
    const StorageProblem& problem = problems_[file];
    StorageChoice choice = choices_[file];
    const Nanos time = workload_time(problem, choice, threads_);
    columns.resize(std::max(columns.size(), choice.size()));
    for (uint32_t number = 0; number < choice.size(); ++number) {
      if (problem.columns[number].read_by == 0) continue;
      ColumnPlan& column = columns[number];
      column.query_weight = std::max(column.query_weight, query_weight_of(problem, number));
      column.bytes += problem.columns[number].bytes;
      column.chosen |= choice[number];
      choice[number].flip();
      column.saved_time +=
          (workload_time(problem, choice, threads_) - time) * (choice[number] ? -1 : 1);
      choice[number].flip();
    }
  }
  return columns;
}

std::vector<StoreJob> NativePlan::jobs(std::optional<uint32_t> relation, bool allow_text) const {
  std::vector<StoreJob> jobs;
  uint64_t planned_bytes = stored_bytes_;
  for (size_t index = 0; index < files_.size(); ++index) {
    const StorableFile& file = files_[index];
    if (!file.known || (relation && *relation != file.key.table.relation)) continue;
    // Text can take far more room than the plan has allowed for, so it is used only if the whole
    // file would fit.
    const uint64_t text_bytes = file.bytes + 8 * file.rows * choices_[index].size();
    const bool text_fits = allow_text && planned_bytes + text_bytes <= budget_;
    const uint32_t chunks = file.known->chunks_with_rows;
    StoreJob job{file.key, file.path};
    for (uint32_t number = 0; number < std::min(choices_[index].size(), file.known->columns.size());
         ++number) {
      const StoredColumn stored = stored_column(file, number);
      const ColumnSummary& summary = file.known->columns[number];
      const bool may_be_text =
          allow_text && file.may_keep_text && file.statistics.columns[number].computed_by == 0;
      const bool done = stored.chunks == chunks && summary.native_chunks == chunks &&
                        (stored.text_chunks == 0 || may_be_text);
      if (!choices_[index][number] || done) continue;
      job.columns.push_back({number, may_be_text && text_fits});
      job.reads_file |= summary.cached_chunks < chunks;
      const uint64_t bytes = problems_[index].columns[number].bytes;
      job.bytes += bytes - std::min(bytes, stored.bytes);
    }
    if (job.columns.empty()) continue;
    job.reads_long_stream =
        (job.reads_file || file.known->untrusted_chunks != 0) && file.known->is_long_stream();
    planned_bytes += text_fits ? text_bytes : job.bytes;
    jobs.push_back(std::move(job));
  }
  // Jobs that need only cached segments go first: they are quicker, and the segments may be
  // evicted.
  std::stable_partition(jobs.begin(), jobs.end(), [](const auto& job) { return !job.reads_file; });
  return jobs;
}

std::vector<NativeRange> NativePlan::removals(std::span<const StoreJob> jobs) const {
  uint64_t needed = stored_bytes_;
  for (const StoreJob& job : jobs) needed += job.bytes + job.bytes / 8;

  std::vector<std::tuple<double, size_t, uint32_t>> unchosen;
  std::vector<size_t> columns_left;
  for (size_t file = 0; file < files_.size(); ++file) {
    columns_left.push_back(files_[file].stored.size());
    for (const auto& [number, column] : files_[file].stored) {
      if (number < choices_[file].size() && choices_[file][number]) continue;
      unchosen.emplace_back(query_weight_of(problems_[file], number), file, number);
    }
  }
  std::sort(unchosen.begin(), unchosen.end());

  std::vector<NativeRange> ranges;
  for (const auto& [weight, file, number] : unchosen) {
    if (needed <= budget_) break;
    needed -= files_[file].stored.at(number).bytes;
    const FileKey& key = files_[file].key;
    ranges.push_back({key.table.relation, native_stamp(key), static_cast<int32_t>(number)});
    if (--columns_left[file] == 0) ranges.push_back({key.table.relation, native_stamp(key)});
  }
  return ranges;
}

bool NativePlan::has_text_segments() const {
  for (size_t file = 0; file < files_.size(); ++file) {
    for (const auto& [number, column] : files_[file].stored) {
      if (column.text_chunks != 0 && files_[file].known && number < choices_[file].size() &&
          choices_[file][number]) {
        return true;
      }
    }
  }
  return false;
}

}  // namespace raw_fdw
