#include "scan/access_path.h"

#include <algorithm>
#include <utility>

namespace raw_fdw {
namespace {

class WholeFile final : public AccessPath {
 public:
  ChunkSet first_chunks() override { return FileRange{.end = UINT64_MAX}; }
  bool is_one_set() const override { return true; }
  bool reads_whole_file() const override { return true; }
};

/// For a file that several processes share, or of which only some ranges are wanted.
class ClaimedRanges final : public AccessPath {
 public:
  explicit ClaimedRanges(const ScanRequest& request) : request_(request) {}

  /// Only the backend can claim one.
  ChunkSet first_chunks() override { return FileRange(); }
  std::optional<ChunkSet> next_chunks() override { return request_.claim_range(); }

 private:
  const ScanRequest& request_;
};

/// The chunks that the route lists, and then all that the directory lacks.
class IndexLookup final : public AccessPath {
 public:
  explicit IndexLookup(const IndexRoute& route) : route_(route), rest_(route.rest()) {}

  ChunkSet first_chunks() override { return route_.chunks(); }
  std::optional<ChunkSet> next_chunks() override { return std::exchange(rest_, std::nullopt); }
  bool is_one_set() const override { return !route_.rest(); }
  bool has_ranges() const override { return route_.rest().has_value(); }

 private:
  const IndexRoute& route_;
  std::optional<FileRange> rest_;
};

class IndexOrder final : public AccessPath {
 public:
  IndexOrder(IndexRoute& route, const ScanRequest& request, uint64_t file_size,
             const ScanCounters& counters)
      : route_(route),
        enough_rows_(request.enough_batch_rows),
        file_size_(file_size),
        batch_rows_(request.first_batch_rows),
        before_(counters) {}

  ChunkSet first_chunks() override {
    route_.next_batch(batch_rows_);
    return std::span<const ChunkRef>();
  }
  std::optional<ChunkSet> next_chunks() override {
    return route_.next_part() ? std::optional<ChunkSet>(route_.chunks()) : std::nullopt;
  }
  bool has_ranges() const override { return false; }
  bool has_batches() const override { return true; }

  /// Small batches are the quickest to sort. But each may read from all over the file.
  bool next_batch(const ScanCounters& counters) override {
    const bool few = counters.rows_delivered - before_.rows_delivered < enough_rows_;
    const uint64_t read = counters.file_bytes_read - before_.file_bytes_read;
    before_ = counters;
    if (few || read != 0)
      batch_rows_ = std::min(batch_rows_ * (8 * read > file_size_ ? 16 : 2), file_size_);
    return route_.next_batch(batch_rows_);
  }

 private:
  IndexRoute& route_;
  uint64_t enough_rows_;
  uint64_t file_size_;
  uint64_t batch_rows_;
  ScanCounters before_;  ///< At the start of the batch.
};

}  // namespace

std::unique_ptr<AccessPath> choose_access_path(const ScannedFile& file, const ScanRequest& request,
                                               std::span<const TunedTest> tests, IndexRoute& route,
                                               const ScanCounters& counters,
                                               const Cancellation& cancellation) {
  if (route.find(tests, cancellation)) {
    if (!route.is_ordered()) return std::make_unique<IndexLookup>(route);
    return std::make_unique<IndexOrder>(route, request, file.file().size(), counters);
  }
  if (request.claim_range) return std::make_unique<ClaimedRanges>(request);
  return std::make_unique<WholeFile>();
}

}  // namespace raw_fdw
