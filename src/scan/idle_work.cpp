#include "scan/idle_work.h"

#include <algorithm>

namespace raw_fdw {
namespace {

using Set = IndexCandidate::Set;

/// The successor on `key` if there is one, and otherwise its current index.
const IndexReport* latest_of(const std::vector<IndexReport>& indexes, IndexKey key) {
  const auto found = std::find_if(indexes.rbegin(), indexes.rend(),
                                  [key](const IndexReport& index) { return index.key == key; });
  return found != indexes.rend() ? &*found : nullptr;
}

/// Most of a pass goes into finding the fields, so one serves many guesses. Only the size of a
/// column with keys can be foreseen.
void share_passes(std::span<IdleJob> jobs, const Table& table, double room) {
  constexpr size_t kMostOthers = 31;
  const auto needs_pass = [](const IdleJob& job) { return job.is_guess() && job.reads_file; };
  std::vector<uint32_t> others;
  room -= 1;  // For the job's own.
  for (const IdleJob& job : jobs) {
    if (!needs_pass(job) || !has_keys(table.types[job.key.column].kind)) continue;
    if ((room -= job.uncached) < 0 || others.size() == kMostOthers) break;
    others.push_back(job.key.column);
  }
  for (IdleJob& job : jobs) {
    if (!needs_pass(job)) continue;
    job.other_columns = others;
    std::erase(job.other_columns, job.key.column);
  }
}

ScanSettings following(ScanSettings settings) {
  settings.follows_changes = true;
  return settings;
}

}  // namespace

void list_idle_jobs(const Cache& cache, const FileSummary& known, const Table& table,
                    std::vector<IdleJob>& jobs) {
  if (!known.complete || known.rows < kLeastIndexedRows) return;
  const std::vector<IndexReport> indexes = cache.indexes(known.key);
  const bool explored =
      std::any_of(indexes.begin(), indexes.end(), [](const auto& index) { return !index.guessed; });
  const MemoryReport memory = cache.memory();
  constexpr uint64_t kFixedBytesPerGuess = 256 << 10;  // An index's spare pages, and a sketch.
  const double room =
      columns_to_guess(known.rows, memory.used_bytes + kFixedBytesPerGuess, memory.total_bytes);
  const size_t first_job = jobs.size();
  const double rows_per_chunk = static_cast<double>(known.rows) / known.chunks_with_rows;

  for (uint32_t column = 0; column < table.types.size(); ++column) {
    const TypeKind kind = table.types[column].kind;
    if (kind == TypeKind::Other || table.index_method(column) == IndexMethod::None) continue;
    const ColumnSummary summary =
        column < known.columns.size() ? known.columns[column] : ColumnSummary();
    const Keying likeliest = has_keys(kind) ? Keying::Ordered : Keying::Hashed;
    for (const Keying keying : {Keying::Ordered, Keying::Hashed}) {
      IdleJob job{
          .file = known.key,
          .key = {column, keying},
          .candidate = {.distance = rows_per_chunk * summary.zone_maps, .queries = summary.queries},
          .reads_file = summary.cached_chunks < summary.zone_maps || summary.zone_maps == 0};
      const IndexReport* report = latest_of(indexes, job.key);
      if (report != nullptr && !ColumnIndex::in(report->pin).is_converged()) {
        job.candidate.set = report->guessed ? Set::Potential : Set::Actual;
        job.candidate.stage = IndexCandidate::Stage::Index;
        job.candidate.distance = ColumnIndex::in(report->pin).distance();
        job.candidate.exact_hits = report->exact_hits;
        job.reads_file &= ColumnIndex::in(report->pin).phase() == IndexPhase::Creation;
      } else if (report != nullptr && ColumnIndex::in(report->pin).contents() == known.contents) {
        continue;
      } else if (!summary.index_in_demand.at(static_cast<size_t>(keying))) {
        job.uncached = std::max(0.0, 1 - 1.0 * summary.cached_chunks / known.chunks_with_rows);
        if (!explored || job.uncached > room || table.virtual_column(column) != nullptr ||
            table.derivation(column) != nullptr || report != nullptr || summary.queries != 0 ||
            keying != likeliest || kind == TypeKind::Boolean ||
            2 * summary.deferred_values > summary.sketched_rows) {
          continue;
        }
        job.candidate.set = Set::Potential;
        if (summary.zone_maps != 0) job.candidate.stage = IndexCandidate::Stage::Column;
        job.reads_file |= summary.zone_maps < known.chunks_with_rows;
      }
      job.work_done = summary.cached_chunks - static_cast<double>(known.untrusted_chunks) +
                      (report != nullptr ? 1 + ColumnIndex::in(report->pin).progress() : 0);
      if (!known.is_long_stream() || (!job.reads_file && known.untrusted_chunks == 0))
        jobs.push_back(job);
    }
  }
  share_passes(std::span(jobs).subspan(first_job), table, room);
}

CatchUp::CatchUp(const FileSummary& known, const Table& table, std::shared_ptr<const File> file,
                 const ScanSettings& settings, Cache cache, Host& host)
    : scan_(table, std::move(file), request_, following(in_background(settings, known.key)), cache,
            host) {
  for (uint32_t number = 0; number < known.columns.size(); ++number) {
    const ColumnSummary& column = known.columns[number];
    if (!table.is_cacheable(number)) continue;
    // Expected chunks count too, so this holds from one slice to the next.
    if (8 * uint64_t{column.cached_chunks} > 7 * uint64_t{column.zone_maps})
      request_.outputs.push_back(number);
    for (const Keying keying : {Keying::Ordered, Keying::Hashed}) {
      if (column.indexed) indexes_.push_back({number, keying});
    }
  }
  request_.claim_range = [range = std::optional(scan_.file_scan().unknown_range())]() mutable {
    return std::exchange(range, std::nullopt);
  };
}

void CatchUp::run() {
  if (!scan_.file_scan().file().cache) return;  // The file was forgotten meanwhile.
  while (scan_.next() != nullptr) {
  }
  for (const IndexKey key : indexes_) scan_.file_scan().index_builder().follow_changes(key);
}

IdleSlice::IdleSlice(const IdleJob& job, const Table& table, std::shared_ptr<const File> file,
                     const ScanSettings& settings, Cache cache, Host& host)
    : job_(job),
      host_(host),
      scan_(table, std::move(file), request_, in_background(settings, job.file), cache, host) {}

TuneResult IdleSlice::run(Nanos time, unsigned threads) {
  const Stopwatch watch;
  IndexBuilder& builder = scan_.file_scan().index_builder();
  if (const std::optional<TuneResult> obstacle = builder.obstacle()) return *obstacle;
  // An index is planned from the zone maps of its chunks, and needs them to be trusted.
  if (job_.is_guess() && builder.needs_column(job_.key)) {
    request_.outputs = job_.other_columns;
    request_.outputs.insert(std::ranges::upper_bound(request_.outputs, job_.key.column),
                            job_.key.column);
  }
  if (builder.needs_pass() || !request_.outputs.empty()) {
    while (scan_.next() != nullptr) {
    }
  }
  return host_.run_interruptibly([&] {
    return builder.work_idly(job_.key, job_.is_guess(), time - watch.elapsed(), threads);
  });
}

}  // namespace raw_fdw
