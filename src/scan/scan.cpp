#include "scan/scan.h"

#include <algorithm>

#include "base/checksum.h"
#include "estimate/synopsis.h"
#include "format/probe.h"
#include "scan/update_monitor.h"
#include "scan/verifier.h"

namespace raw_fdw {
namespace {

/// Those that the scan's threads work on, with virtual ones.
std::vector<uint32_t> tested_columns(const Table& table, const ScanRequest& request) {
  std::vector<uint32_t> columns = request.filter.columns();
  if (request.sink != nullptr) {
    for (const uint32_t column : request.sink->columns()) columns.push_back(column);
  }
  if (table.screen) columns.push_back(*table.screen);
  return columns;
}

std::vector<uint32_t> all_columns(const Table& table, const ScanRequest& request) {
  std::vector<uint32_t> columns = tested_columns(table, request);
  columns.insert(columns.end(), request.outputs.begin(), request.outputs.end());
  columns.insert(columns.end(), request.recheck_columns.begin(), request.recheck_columns.end());
  return columns;
}

/// Those of them that come from the file, ascending.
std::vector<uint32_t> from_file(const Table& table, std::vector<uint32_t> columns) {
  std::erase_if(columns,
                [&table](uint32_t column) { return table.virtual_column(column) != nullptr; });
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

std::vector<uint32_t> computed_columns(const Table& table, const ScanRequest& request) {
  return from_file(table, tested_columns(table, request));
}

std::vector<uint32_t> needed_columns(const Table& table, const ScanRequest& request) {
  std::vector<uint32_t> columns = tested_columns(table, request);
  columns.insert(columns.end(), request.outputs.begin(), request.outputs.end());
  return from_file(table, std::move(columns));
}

}  // namespace

uint64_t path_hash(const std::string& path) { return hash_bytes(path); }

FileKey file_key(const Table& table, const std::string& path, const FileVersion& version,
                 const ScanSettings& settings) {
  return {.table = table.id,
          .definition = table.definition,
          .settings = settings.chunk_size << 32 | settings.decoder.max_record_size,
          .version = version,
          .path = table.synopsis != nullptr ? kSynopsisPath : path_hash(path)};
}

ScanSettings in_background(ScanSettings settings, const FileKey& key) {
  settings.chunk_size = key.settings >> 32;
  settings.decoder.max_record_size = key.settings & UINT32_MAX;
  settings.background = true;
  settings.threads = 1;
  return settings;
}

/// Nothing is learnt from an excerpt, so it serves only while the cache cannot.
Scan::Input Scan::choose_input(const Table& table, std::shared_ptr<const File> file,
                               const ScanRequest& request, const ScanSettings& settings,
                               Cache cache, Host& host) {
  std::vector<ValueTest> tests;
  if (file->is_stream() && settings.use_index && !request.claim_range)
    request.filter.list_tests(tests);
  if (tests.empty()) return {std::move(file)};
  const std::vector<uint32_t> columns = all_columns(table, request);
  const bool counts_rows =
      std::ranges::any_of(columns, [&table](uint32_t column) { return table.counts_rows(column); });
  const FileKey key = file_key(table, file->path(), file->version(), settings);
  const std::optional<FileSummary> known =
      settings.use_cache ? cache.summary(key.table, key.path) : std::nullopt;
  if (counts_rows || (known && known->key == key &&
                      cache.open_in_background(key).spares_file(needed_columns(table, request)))) {
    return {std::move(file)};
  }
  const auto test_of = [&tests](uint32_t column) -> const ValueSet* {
    const auto found = std::find_if(tests.begin(), tests.end(), [column](const ValueTest& test) {
      return test.column == column;
    });
    return found != tests.end() ? found->values : nullptr;
  };
  Reader::Excerpt excerpt = host.run_interruptibly(
      [&] { return table.reader->excerpt(*file, test_of, settings.decoder, host); });
  return excerpt.file ? Input{std::move(excerpt.file), excerpt.column} : Input{std::move(file)};
}

Scan::Scan(const Table& table, std::shared_ptr<const File> file, const ScanRequest& request,
           const ScanSettings& settings, Cache cache, Host& host)
    : Scan(table, choose_input(table, std::move(file), request, settings, cache, host), request,
           settings, cache, host) {}

Scan::Scan(const Table& table, Input input, const ScanRequest& request,
           const ScanSettings& settings, Cache cache, Host& host)
    : file_(std::move(input.file)),
      excerpt_column_(input.excerpt_column),
      bytes_read_before_(file_->bytes_read()),
      settings_(settings),
      host_(host),
      cached_file_(excerpt_column_
                       ? CachedFile()
                       : open_cached(cache,
                                     file_key(table, file_->path(), file_->version(), settings),
                                     table, *file_, settings, host)),
      reader_(table, *file_, settings_.decoder),
      context_{table,
               *file_,
               reader_,
               settings_,
               request,
               cached_file_,
               cache.rates(),
               cache.cores(),
               request.sink != nullptr ? request.sink->columns() : std::vector<uint32_t>()},
      pipeline_(context_, settings.background ? own_cores_ : cache.cores(), host),
      route_(context_, host),
      tuning_(context_, route_, pipeline_.worker(), host) {
  // An index would pass over chunks whose bad rows must be counted.
  if (table.screen && !cached_file_.defers_nothing(*table.screen)) settings_.use_index = false;
}

const Chunk* Scan::next() {
  if (stage_ == Stage::Finished) return nullptr;
  const Stopwatch watch;
  if (stage_ == Stage::Fresh) start_pass();
  const Chunk* chunk = next_chunk();
  busy_ += watch.elapsed();
  if (chunk != nullptr) offset_ = chunk->extent.begin;
  if (chunk != nullptr || route_.is_ordered()) return chunk;
  verify_doubtful_chunks();
  saw_growth_ = false;
  if (reads_prefix_) *context_.request.prefix = pipeline_.passed_chunks();
  finish();
  return nullptr;
}

/// What looked like an append may have been a rewrite. That must show before its rows or its errors
/// do.
const Chunk* Scan::next_chunk() {
  const Chunk* chunk = nullptr;
  try {
    chunk = pipeline_.next();
    while (chunk == nullptr && go_on()) chunk = pipeline_.next();
  } catch (const Error& error) {
    if (file_->has_grown() && error.is_about_content()) verify_doubtful_chunks();
    throw;
  }
  if (chunk != nullptr && !saw_growth_ && file_->has_grown())
    saw_growth_ = verify_doubtful_chunks();
  return chunk;
}

void Scan::start_pass() {
  const ScanRequest& request = context_.request;
  context_.filter_columns = request.filter.columns();
  file_->allow_growth(settings_.allows_growth);
  pipeline_.start();
  busy_ = 0;
  bytes_read_at_start_ = file_->bytes_read();
  if (file_->size() == 0 && !file_->is_stream()) {
    // It has no chunk, but its format may require a header.
    host_.run_interruptibly([this] { return pipeline_.worker().decoder().decode({0, 0, 1}); });
  }
  tuning_.list_tests();
  const bool routed = host_.run_interruptibly([this] { return route_.find(); });
  tuning_.start_pass();
  reads_prefix_ = request.prefix != nullptr && request.prefix->empty() && settings_.allows_growth &&
                  !routed && !file_->is_stream();
  stage_ = Stage::Running;
  if (route_.is_ordered()) {
    batch_rows_ = request.first_batch_rows;
    route_.next_batch(batch_rows_);
    pipeline_.set_route({});
  } else if (routed) {
    pipeline_.set_route(route_.visits());
  } else {
    if (request.claim_range) pipeline_.set_range({});
    prepare_stripes();
  }
}

/// Gives the pipeline more to do, if the pass or its batch has more.
bool Scan::go_on() {
  if (route_.is_ordered()) {
    const bool more = route_.next_part();
    pipeline_.set_route(route_.visits());
    return more;
  }
  if (const std::optional<FileRange> rest = route_.take_rest()) {
    prepare_stripes();
    pipeline_.set_range(*rest);
    return true;
  }
  const std::optional<FileRange> range =
      context_.request.claim_range ? context_.request.claim_range() : std::nullopt;
  if (range) pipeline_.set_range(*range);
  return range.has_value();
}

bool Scan::next_batch() {
  if (stage_ != Stage::Running) return false;
  // Small batches are the quickest to sort. But each may read from all over the file.
  const uint64_t delivered = pipeline_.counters().rows_delivered;
  const bool few = delivered - std::exchange(rows_delivered_at_start_, delivered) <
                   context_.request.enough_batch_rows;
  const uint64_t read =
      file_->bytes_read() - std::exchange(bytes_read_at_start_, file_->bytes_read());
  if (few || read != 0)
    batch_rows_ = std::min(batch_rows_ * (8 * read > file_->size() ? 16 : 2), file_->size());
  if (route_.next_batch(batch_rows_)) return true;
  finish();
  return false;
}

void Scan::finish() {
  if (std::exchange(stage_, Stage::Finished) != Stage::Running) return;
  PassRecord pass = pipeline_.stop();
  pass.busy = busy_;
  if (std::exchange(saw_growth_, false)) verify_doubtful_chunks();
  settings_.allows_growth &= !prefix().empty();
  if (!std::exchange(query_noted_, true)) note_query();
  tuning_.end_pass(pass, age_);
  // The statement may end without another look, and its timeout would then cancel the next one.
  host_.check_interrupts();
}

bool Scan::will_read_file() const {
  return !cached_file_.spares_file(needed_columns(context_.table, context_.request));
}

FileRange Scan::unknown_range() const {
  const DirectoryTotals known = cached_file_.totals();
  return known.untrusted_chunks != 0 ? FileRange{.end = UINT64_MAX} : FileRange::after(known);
}

void Scan::note_query() {
  if (settings_.background || context_.request.sample || context_.table.synopsis != nullptr) return;
  wants_watch_ = cached_file_.note_interest() && !file_->is_stream();
  wants_loading_ = cached_file_.note_query(needed_columns(context_.table, context_.request),
                                           computed_columns(context_.table, context_.request));
}

bool Scan::restart() {
  if (context_.table.is_program || excerpt_column_) return false;
  // A scan whose entry was dropped would read the file for good.
  if (file_->bytes_read() != bytes_read_at_start_ && cached_file_ && !cached_file_.is_complete()) {
    return false;
  }
  cached_file_.keep_orphans();
  stage_ = Stage::Fresh;
  return true;
}

/// A stripe of more than kMaxChunkRows is read in parts, one after the other. To avoid that, short
/// rows get small stripes.
uint64_t Scan::choose_stripe_size() {
  constexpr uint64_t kHeadBytes = 16 << 10;
  // All stripes that are being read must be in a stream's window.
  constexpr uint64_t kMostStreamed = 1 << 20;
  const uint64_t most =
      std::min(settings_.chunk_size, file_->is_stream() ? kMostStreamed : UINT64_MAX);
  if (std::min(file_->is_stream() ? most : file_->size(), most) <= kMaxChunkRows) return most;
  if (cached_file_.is_complete() || context_.table.synopsis != nullptr) return most;
  const Probe head = host_.run_interruptibly([&] {
    try {
      return probe_file(pipeline_.worker().decoder(), file_->is_stream() ? most : file_->size(),
                        {1, kHeadBytes});
    } catch (const Error&) {
      return Probe();  // The first chunk will raise it.
    }
  });
  return head.rows == 0 ? most
                        : std::min(most, head.bytes * aimed_rows(context_.table) / head.rows);
}

void Scan::prepare_stripes() {
  pipeline_.set_stripes(
      {choose_stripe_size(), file_->is_stream() ? 0 : file_->size(), cached_file_.outlook()});
}

std::span<const ChunkExtent> Scan::prefix() const {
  const std::vector<ChunkExtent>* chunks = context_.request.prefix;
  return chunks != nullptr ? std::span(*chunks) : std::span<const ChunkExtent>();
}

/// A write may have slipped between the reads of a fresh file without changing its version. That
/// holds for chunks from the cache too: each was compared with the file at another moment.
bool Scan::verify_doubtful_chunks() {
  const std::vector<ChunkExtent> chunks = pipeline_.doubtful_chunks();
  if (chunks.empty()) return false;
  file_->rewind();
  const bool checks_prefix = file_->has_grown() && !std::ranges::equal(chunks, prefix());
  if (all_match(context_, chunks, host_) &&
      (!checks_prefix || all_match(context_, prefix(), host_)))
    return true;
  cached_file_.drop();
  throw file_->changed_error();
}

uint64_t Scan::line_of(const Chunk& chunk, RowIndex row) {
  const ChunkExtent& extent = chunk.extent;
  if (excerpt_column_ || context_.table.synopsis != nullptr) return 0;
  if (extent.lines == extent.rows) return chunk.first_line + row;
  const DecodeRequest rows_before{
      .begin = extent.begin, .limit = extent.end, .first_line = chunk.first_line, .max_rows = row};
  return chunk.first_line + host_.run_interruptibly([&] {
    return pipeline_.worker().decoder().decode(rows_before).lines;
  });
}

ScanCounters Scan::counters() const {
  ScanCounters counters = pipeline_.counters();
  counters += route_.counters();
  if (excerpt_column_) counters.index_column = excerpt_column_;
  counters += tuning_.counters();
  counters.file_bytes_read = file_->bytes_read() - bytes_read_before_;
  return counters;
}

double estimate_rows(const Table& table, const File& file, const ScanSettings& settings,
                     const std::optional<FileSummary>& known, Host& host) {
  constexpr unsigned kWindows = 4;
  constexpr uint64_t kWindowBytes = 8 << 10;
  if (known && known->complete) return static_cast<double>(known->rows);
  if (known && !file.is_stream() && 2 * known->bytes > file.size()) {
    return Probe{.bytes = known->bytes, .rows = known->rows}.rows_in(file.size());
  }
  // Only the start of a stream is near, and it takes this much to see how well it is compressed.
  constexpr uint64_t kStreamedBytes = 2 << 20;
  FileReader reader(table, file, settings.decoder);
  std::optional<uint64_t> stated;
  const Probe probe = host.run_interruptibly([&] {
    try {
      const std::unique_ptr<Decoder> decoder = reader.make_decoder(host);
      if ((stated = decoder->known_rows())) return Probe();
      return probe_file(*decoder, file.is_stream() ? kStreamedBytes : file.size(),
                        {kWindows, kWindowBytes});
    } catch (const Error&) {
      return Probe();  // The scan will raise it.
    }
  });
  return stated ? static_cast<double>(*stated) : probe.rows_in(file.expected_size());
}

}  // namespace raw_fdw
