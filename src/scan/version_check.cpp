#include "scan/version_check.h"

#include <algorithm>
#include <atomic>

namespace raw_fdw {

void VersionCheck::start_pass() {
  file_.file().allow_growth(allows_growth_);
  chunks_.clear();
}

void VersionCheck::check_before_rows() {
  if (!saw_growth_ && file_.file().has_grown()) saw_growth_ = verify_doubtful_chunks();
}

void VersionCheck::check_before_error() {
  if (file_.file().has_grown()) verify_doubtful_chunks();
}

void VersionCheck::check_all(bool read_all) {
  verify_doubtful_chunks();
  saw_growth_ = false;
  if (!read_all || !allows_growth_ || prefix_ == nullptr || !prefix_->empty() ||
      file_.source->traits().is_sequential)
    return;
  prefix_->reserve(chunks_.size());
  for (const auto& [extent, trusted] : chunks_) prefix_->push_back(extent);
}

void VersionCheck::end_pass() {
  if (std::exchange(saw_growth_, false)) verify_doubtful_chunks();
  allows_growth_ &= !prefix().empty();
}

std::span<const ChunkExtent> VersionCheck::prefix() const {
  return prefix_ != nullptr ? std::span(*prefix_) : std::span<const ChunkExtent>();
}

std::vector<ChunkExtent> VersionCheck::doubtful_chunks() const {
  const PoolLock lock = pool_.lock();
  std::vector<ChunkExtent> doubtful;
  if (std::ranges::all_of(chunks_, [](const auto& chunk) { return chunk.second; })) return doubtful;
  for (const auto& [extent, trusted] : chunks_) {
    if (!trusted || file_.file().has_grown()) doubtful.push_back(extent);
  }
  return doubtful;
}

/// Chunks from the cache are in doubt too: each was compared with the file at another moment.
bool VersionCheck::verify_doubtful_chunks() {
  const std::vector<ChunkExtent> chunks = doubtful_chunks();
  if (chunks.empty()) return false;
  file_.source->rewind();
  const bool checks_prefix = file_.file().has_grown() && !std::ranges::equal(chunks, prefix());
  if (all_match(chunks) && (!checks_prefix || all_match(prefix()))) return true;
  file_.cache.drop();
  throw file_.file().changed_error();
}

bool VersionCheck::all_match(std::span<const ChunkExtent> chunks) {
  constexpr uint64_t kSpanPerThread = 4 << 20;
  const ColumnSource& source = *file_.source;
  const uint64_t span = chunks.empty() || source.traits().is_sequential
                            ? 0
                            : chunks.back().end - chunks.front().begin;
  const auto threads =
      static_cast<unsigned>(std::clamp<uint64_t>(span / kSpanPerThread, 1, file_.settings.threads));
  std::vector<uint8_t> compared(chunks.size());
  std::atomic<bool> differs = false;

  return host_.run_interruptibly([&] {
    std::vector<std::unique_ptr<ChunkReader>> readers(threads);
    std::atomic<size_t> next = 0;
    const auto compare_next = [&](const PoolThread& thread) {
      const size_t i = next++;
      if (i >= chunks.size() || differs) return false;
      std::unique_ptr<ChunkReader>& reader = readers[thread.number];
      if (!reader) reader = source.make_reader(thread.cancellation);
      if (compared[i] == 0 && !reader->matches(chunks[i])) differs = true;
      compared[i] = 1;
      return true;
    };
    const auto compare_rest = [&] {
      while (compare_next({0, host_})) {
      }
    };
    if (threads > 1) {
      SharedLoop helpers(pool_, threads, compare_next);
      compare_rest();
      helpers.finish();
      next = 0;  // The backend goes over the chunks at which a helper has failed.
    }
    compare_rest();
    return !differs;
  });
}

}  // namespace raw_fdw
