#include "scan/scan.h"

#include <algorithm>
#include <array>

#include "base/checksum.h"
#include "format/probe.h"

namespace raw_fdw {

FileKey file_key(const Table& table, const File& file, const ScanSettings& settings) {
  const std::array<uint64_t, 2> limits = {settings.chunk_size, settings.decoder.max_record_size};
  return {.table = table.id,
          .definition = table.definition,
          .settings = hash_bytes({reinterpret_cast<const char*>(limits.data()), sizeof limits}),
          .version = file.version()};
}

Scan::Scan(const Table& table, std::shared_ptr<const File> file, const ScanRequest& request,
           const ScanSettings& settings, Cache cache, Host& host)
    : file_(std::move(file)),
      bytes_read_before_(file_->bytes_read()),
      settings_(settings),
      host_(host),
      cached_file_(settings.use_cache ? cache.open(file_key(table, *file_, settings))
                                      : CachedFile()),
      context_{table,
               *file_,
               settings_,
               request,
               cached_file_,
               request.filter.columns(),
               request.sink != nullptr ? request.sink->columns() : std::vector<uint32_t>()},
      pipeline_(context_, cache.cores(), host) {
  if (request.claim_range) pipeline_.set_range({});
}

const Chunk* Scan::next() {
  if (!std::exchange(started_, true)) choose_stripe_size();
  const Chunk* chunk = pipeline_.next();
  while (chunk == nullptr && context_.request.claim_range) {
    const std::optional<FileRange> range = context_.request.claim_range();
    if (!range) break;
    pipeline_.set_range(*range);
    chunk = pipeline_.next();
  }
  if (chunk == nullptr && !std::exchange(ended_, true)) verify_unsettled_chunks();
  return chunk;
}

/// A stripe of more than kMaxChunkRows is read in parts, one after the other. To avoid that, short
/// rows get small stripes. So do rows of many short fields, which take far more memory converted.
/// The size follows from the file and the table alone, so all scans agree.
void Scan::choose_stripe_size() {
  constexpr uint64_t kHeadBytes = 16 << 10;
  constexpr uint64_t kAimedFields = 1'200'000;
  const uint64_t aimed_rows =
      std::min<uint64_t>(kMaxChunkRows * 7 / 8, kAimedFields / (context_.table.types.size() + 1));
  if (std::min(file_->size(), settings_.chunk_size) <= kMaxChunkRows) return;
  if (cached_file_.is_complete()) return;
  const Probe head = host_.run_interruptibly(
      [&] { return probe_file(pipeline_.worker().decoder(), file_->size(), 1, kHeadBytes); });
  if (head.rows == 0) return;
  pipeline_.set_stripe_size(std::min(settings_.chunk_size, head.bytes * aimed_rows / head.rows));
}

/// A write may have slipped between the reads of a fresh file without changing its version. That
/// holds for chunks from the cache too: each was compared with the file at another moment.
void Scan::verify_unsettled_chunks() {
  for (const ChunkExtent& chunk : pipeline_.unsettled_chunks()) {
    if (!host_.run_interruptibly([&] { return pipeline_.worker().matches_file(chunk); })) {
      cached_file_.drop();
      throw file_->changed_error();
    }
  }
}

uint64_t Scan::line_of(const Chunk& chunk, RowIndex row) {
  const ChunkExtent& extent = chunk.extent;
  if (extent.lines == extent.rows) return chunk.first_line + row;
  const DecodeRequest rows_before{
      .begin = extent.begin, .limit = extent.end, .first_line = chunk.first_line, .max_rows = row};
  return chunk.first_line + host_.run_interruptibly([&] {
    return pipeline_.worker().decoder().decode(rows_before).lines;
  });
}

ScanCounters Scan::counters() const {
  ScanCounters counters = pipeline_.counters();
  counters.file_bytes_read = file_->bytes_read() - bytes_read_before_;
  return counters;
}

double estimate_rows(const Table& table, const File& file, const ScanSettings& settings,
                     const std::optional<FileSummary>& known, Host& host) {
  constexpr unsigned kWindows = 4;
  constexpr uint64_t kWindowBytes = 8 << 10;
  if (known && 2 * known->bytes > file.size()) {
    return Probe{.bytes = known->bytes, .rows = known->rows}.rows_in(file.size());
  }
  const auto decoder = table.reader->make_decoder(file, settings.decoder, host);
  return host
      .run_interruptibly([&] { return probe_file(*decoder, file.size(), kWindows, kWindowBytes); })
      .rows_in(file.size());
}

}  // namespace raw_fdw
