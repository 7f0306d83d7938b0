#pragma once

#include <cstdint>
#include <memory>

#include "cache/cache.h"
#include "engine/chunk.h"
#include "io/file.h"
#include "scan/chunk_source.h"
#include "scan/host.h"
#include "scan/index_route.h"
#include "scan/pipeline.h"
#include "scan/scan_context.h"
#include "scan/table.h"
#include "scan/tuning.h"

namespace raw_fdw {

/// Passes over one version of one of a table's files.
class Scan final : public ChunkSource {
 public:
  /// `table`, `request` and `host` must outlive the scan. Nothing is read before next().
  Scan(const Table& table, std::shared_ptr<const File> file, const ScanRequest& request,
       const ScanSettings& settings, Cache cache, Host& host);

  const Chunk* next() override;
  bool next_batch() override;
  void finish() override;
  bool is_finished() const override { return stage_ == Stage::Finished; }
  bool restart() override;

  /// Whether the request needs values that are neither cached nor in the native tables.
  bool will_read_file() const;
  bool has_cache() const { return static_cast<bool>(cached_file_); }
  /// What the directory lacks, unless what it has is still to be verified.
  FileRange unknown_range() const;
  /// Changes ScanSettings::threads, while it has started none.
  void allow_threads(unsigned threads) { settings_.threads = threads; }

  /// For use between passes.
  IndexBuilder& builder() { return tuning_.builder(); }
  TuneResult tune(IndexKey key, bool all_chunks) { return builder().tune(key, all_chunks); }

  bool take_idle_work() override { return tuning_.take_idle_work(); }
  bool take_watch_request() override { return std::exchange(wants_watch_, false); }
  bool take_loading_work() override {
    const bool missed = context_.missed_native.exchange(false);
    return (std::exchange(wants_loading_, false) || missed) &&
           (cached_file_.is_complete() || context_.table.synopsis != nullptr);
  }

  const std::string& path() const override { return file_->path_at(offset_); }
  uint64_t line_of(const Chunk& chunk, RowIndex row) override;
  ScanCounters counters() const override;

 private:
  enum class Stage { Fresh, Running, Finished };

  /// What it reads: the file, or an excerpt that an index of the file's own has found.
  struct Input {
    std::shared_ptr<const File> file;
    std::optional<uint32_t> excerpt_column{};
  };

  static Input choose_input(const Table& table, std::shared_ptr<const File> file,
                            const ScanRequest& request, const ScanSettings& settings, Cache cache,
                            Host& host);
  Scan(const Table& table, Input input, const ScanRequest& request, const ScanSettings& settings,
       Cache cache, Host& host);

  void start_pass();
  void note_query();
  bool go_on();
  const Chunk* next_chunk();
  uint64_t choose_stripe_size();
  void prepare_stripes();
  std::span<const ChunkExtent> prefix() const;
  /// Returns whether there were any.
  bool verify_doubtful_chunks();

  std::shared_ptr<const File> file_;
  std::optional<uint32_t> excerpt_column_;
  uint64_t bytes_read_before_;
  ScanSettings settings_;
  Host& host_;
  CachedFile cached_file_;
  CoreBudget own_cores_;
  FileReader reader_;
  ScanContext context_;
  Pipeline pipeline_;
  IndexRoute route_;
  Tuning tuning_;
  Stage stage_ = Stage::Fresh;
  Stopwatch age_;
  bool query_noted_ = false;
  bool wants_loading_ = false;
  bool wants_watch_ = false;

  // Of the pass.
  Nanos busy_ = 0;
  uint64_t offset_ = 0;  ///< Of the current chunk.
  bool saw_growth_ = false;
  bool reads_prefix_ = false;
  uint64_t bytes_read_at_start_ = 0;  ///< Or at that of the batch.
  uint64_t batch_rows_ = 0;
  uint64_t rows_delivered_at_start_ = 0;
};

/// What the cache knows a scan's file by. The limits of chunks and records are below 4 GiB.
FileKey file_key(const Table& table, const std::string& path, const FileVersion& version,
                 const ScanSettings& settings);

/// FileKey::path.
uint64_t path_hash(const std::string& path);

/// For work on the file of `key` without a query: with the limits that the key was made with.
ScanSettings in_background(ScanSettings settings, const FileKey& key);

/// From what is `known` of the file if that is most of it, otherwise from a look at a few places.
double estimate_rows(const Table& table, const File& file, const ScanSettings& settings,
                     const std::optional<FileSummary>& known, Host& host);

}  // namespace raw_fdw
