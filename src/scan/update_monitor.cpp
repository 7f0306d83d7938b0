#include "scan/update_monitor.h"

#include <algorithm>

#include "scan/stripes.h"

namespace raw_fdw {
namespace {

/// A small chunk at the end is read again, with what follows, once that is half its size. So there
/// are never more than a few, and a byte is read about ten times before its chunk is final.
void merge_tail(PreviousChunks& kept, uint64_t former_size, const Table& table, const File& file,
                const ScanSettings& settings) {
  constexpr uint64_t kTinyBytes = 16 << 10;
  while (!kept.chunks.empty()) {
    const ChunkExtent& last = kept.chunks.back().extent;
    const uint64_t after = file.size() - last.end;
    if (after == 0 || last.end - last.begin >= std::max(kTinyBytes, 2 * after) ||
        !is_provisional(last, std::min(former_size, file.size()), table, settings)) {
      break;
    }
    kept.chunks.pop_back();
  }
  kept.trusted_prefix = std::min(kept.trusted_prefix, kept.chunks.size());
}

ReusableChunks find_reusable(PreviousChunks previous, const Table& table,
                             const ColumnSource& source, const ScanSettings& settings,
                             const Cancellation& cancellation) {
  const File& file = source.file();
  const bool is_latest = table.is_synopsis || (file.version().is_older_than(previous.version) &&
                                               table.try_version_of(file.path()) == file.version());
  previous.trusted_prefix =
      source.relocate(previous.chunks, previous.trusted_prefix, previous.version, cancellation);
  merge_tail(previous, previous.version.size(), table, file, settings);
  return {std::move(previous), is_latest};
}

}  // namespace

CachedFile open_cached(Cache cache, const Table& table, const ColumnSource& source,
                       const ScanSettings& settings, std::optional<Tick> tick,
                       const Cancellation& cancellation) {
  // A columnar file's chunks have no checksums of their bytes, which could prove them current
  // later.
  if (!settings.use_cache || (source.traits().is_columnar && !source.is_settled())) return {};
  const FileKey key = file_key(table, source.file().path(), source.file().version(), settings);
  if (settings.background) {
    CachedFile known = cache.open_in_background(key);
    if (known || !settings.follows_changes) return known;
  } else if (std::optional<CachedFile> known = cache.open_unchanged(key, tick)) {
    return std::move(*known);
  }
  const ReusableChunks reusable = find_reusable(
      cache.previous_chunks(key).value_or(PreviousChunks()), table, source, settings, cancellation);
  return settings.background ? cache.open_in_background(key, &reusable)
                             : cache.open(key, tick, &reusable);
}

}  // namespace raw_fdw
