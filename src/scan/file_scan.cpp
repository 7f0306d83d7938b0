#include "scan/file_scan.h"

#include <algorithm>
#include <utility>

#include "scan/update_monitor.h"

namespace raw_fdw {

/// Nothing is learnt from an excerpt, so it serves only while the cache cannot.
FileScan::Input FileScan::choose_input(const Shared& shared,
                                       std::shared_ptr<const ColumnSource> source,
                                       const Cancellation& cancellation) {
  const Table& table = shared.table;
  const ScanRequest& request = shared.request;
  std::vector<ValueTest> tests;
  if (source->traits().is_sequential && shared.settings.use_index && !request.claim_range)
    request.filter.list_tests(tests);
  if (tests.empty() || request.counts_rows(table)) return {std::move(source)};

  Cache cache = shared.cache;
  const FileKey key =
      file_key(table, source->file().path(), source->file().version(), shared.settings);
  if (shared.settings.use_cache &&
      cache.open_in_background(key).blocks().spares_file(request.needed_columns(table))) {
    return {std::move(source)};
  }

  const auto test_of = [&tests](uint32_t column) -> const ValueSet* {
    const auto found = std::ranges::find(tests, column, &ValueTest::column);
    return found != tests.end() ? found->values : nullptr;
  };
  ColumnSource::Excerpt excerpt = source->excerpt(test_of, cancellation);
  return excerpt.source ? Input{std::move(excerpt.source), excerpt.column}
                        : Input{std::move(source)};
}

FileScan::FileScan(const Shared& shared, std::shared_ptr<const ColumnSource> source,
                   uint64_t number, const Cancellation& cancellation)
    : FileScan(shared, choose_input(shared, std::move(source), cancellation), number,
               cancellation) {}

FileScan::FileScan(const Shared& shared, Input input, uint64_t number,
                   const Cancellation& cancellation)
    : shared_(shared),
      excerpt_column_(input.excerpt_column),
      cached_file_(excerpt_column_
                       ? CachedFile()
                       : open_cached(shared.cache, shared.table, *input.source, shared.settings,
                                     shared.folder_tick, cancellation)),
      file_{.table = shared.table,
            .settings = shared.settings,
            .source = std::move(input.source),
            .cache = cached_file_,
            .rates = shared.cache.rates(),
            .number = number,
            .is_one_of_many = shared.folder_tick.has_value(),
            // An index would pass over chunks whose bad rows must be counted.
            .may_use_index = shared.settings.use_index &&
                             (!shared.table.screen ||
                              cached_file_.blocks().defers_nothing(*shared.table.screen))},
      route_(file_, shared.request),
      tuning_(file_, shared.request, route_, shared.backend_loader, shared.pool, shared.host),
      version_check_(file_, shared.request.prefix, shared.pool, shared.host),
      window_(file_, {tuning_.plan(), route_.residual()}, version_check_, shared.spare_tasks),
      bytes_read_before_(file_.file().bytes_read()) {}

void FileScan::start_pass(ColumnLoader& loader, const Cancellation& cancellation) {
  version_check_.start_pass();
  bytes_read_before_pass_ = file_.file().bytes_read();
  rows_delivered_before_pass_ = window_.retired_counters().rows_delivered;
  // An empty file has no chunk, but its format may require a header.
  if (file_.source->end() == 0) loader.reader(file_).read({0, 0, 1});

  tuning_.list_tests();
  path_ = choose_access_path(file_, shared_.request, tuning_.plan().tests, route_, counters(),
                             cancellation);
  // The window takes a columnar file's chunks from its outline. It holds the pool's lock then, so
  // the outline is read now.
  const Outline* outline =
      cached_file_.directory().is_complete() ? nullptr : file_.source->outline(cancellation);
  // The first task of a columnar file may inflate a whole row group, which is too long for other
  // threads to wait. With a pipeline, a LIMIT seldom ends the scan early.
  const bool starts_wide = outline != nullptr && outline->rows() > kMaxChunkRows &&
                           shared_.request.pipeline &&
                           !shared_.request.needed_columns(shared_.table).empty();
  window_.start(path_->has_ranges() ? std::optional(plan_stripes(loader)) : std::nullopt,
                starts_wide);
  tuning_.start_pass();
  window_.assign(path_->first_chunks());
}

/// A stripe of more than kMaxChunkRows is read in parts, one after the other. To avoid that, short
/// rows get small stripes.
Stripes FileScan::plan_stripes(ColumnLoader& loader) const {
  const uint64_t most =
      std::min(shared_.settings.chunk_size, file_.source->traits().most_chunk_span);
  const uint64_t size = cached_file_.directory().is_complete()
                            ? most
                            : loader.reader(file_).span_for(aimed_rows(shared_.table), most);
  return {size, file_.source->end().value_or(0), cached_file_.directory().expected_chunks()};
}

bool FileScan::assign_next_chunks() {
  const std::optional<ChunkSet> chunks = path_->next_chunks();
  if (!chunks) return false;
  const PoolLock lock = shared_.pool.lock();
  window_.assign(*chunks);
  return true;
}

void FileScan::end_pass(Nanos busy, unsigned threads) {
  PassRecord pass{.observations = {}, .threads = threads, .busy = busy};
  {
    const PoolLock lock = shared_.pool.lock();  // For the spare tasks.
    pass.observations = window_.stop();
  }
  pass.rows_delivered = window_.retired_counters().rows_delivered - rows_delivered_before_pass_;
  version_check_.end_pass();
  if (!std::exchange(query_noted_, true)) note_query();
  tuning_.end_pass(pass, age_);
}

void FileScan::note_query() {
  const Table& table = shared_.table;
  const ScanRequest& request = shared_.request;
  if (shared_.settings.background || request.sample || table.is_synopsis) return;
  follow_up_.watching =
      cached_file_.workload().note_interest() && !file_.source->traits().is_sequential;
  follow_up_.native_columns = cached_file_.workload().note_query(request.needed_columns(table),
                                                                 request.computed_columns(table));
}

bool FileScan::prepare_another_pass() {
  if (shared_.table.is_program || excerpt_column_) return false;
  // A scan whose entry was dropped would read the file for good.
  if (file_.file().bytes_read() != bytes_read_before_pass_ && cached_file_ &&
      !cached_file_.directory().is_complete()) {
    return false;
  }
  cached_file_.blocks().keep_retired_blocks();
  return true;
}

FileRange FileScan::unknown_range() const {
  const DirectoryTotals known = cached_file_.directory().totals();
  return known.untrusted_chunks != 0 ? FileRange{.end = UINT64_MAX} : FileRange::after(known);
}

FollowUpWork FileScan::take_follow_up_work() {
  FollowUpWork work = std::exchange(follow_up_, {});
  work.indexes = tuning_.take_idle_work();
  const bool missed = file_.notes.missed_native.exchange(false);
  work.native_columns = (work.native_columns || missed) &&
                        (cached_file_.directory().is_complete() || shared_.table.is_synopsis);
  return work;
}

ScanCounters FileScan::counters() const {
  ScanCounters counters = window_.counters();
  counters += route_.counters();
  if (excerpt_column_) counters.index_column = excerpt_column_;
  counters.entries_refined = tuning_.entries_refined();
  counters.file_bytes_read = file_.file().bytes_read() - bytes_read_before_;
  return counters;
}

}  // namespace raw_fdw
