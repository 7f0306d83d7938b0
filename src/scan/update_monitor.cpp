#include "scan/update_monitor.h"

#include <algorithm>
#include <cstring>

#include "estimate/synopsis.h"
#include "scan/stripes.h"
#include "scan/verifier.h"

namespace raw_fdw {
namespace {

/// Finds chunks again, in the order that they had.
class Locator {
 public:
  Locator(const File& file, uint64_t former_size, const Cancellation& cancellation)
      : file_(file),
        cancellation_(cancellation),
        last_shift_(static_cast<int64_t>(file.size() - former_size)),
        budget_(kLeastBudget + file.size() / 8) {}

  /// Moves the chunk to where it seems to be now, or returns false.
  bool place(MarkedChunk& chunk) {
    cancellation_.check();
    bool has_head = false;
    for (const int64_t shift : {shift_, last_shift_}) {
      if (!has_head_at(chunk, shift)) continue;
      if (take(chunk, shift)) return true;
      has_head = true;  // So it has changed within.
    }
    if (has_head || chunk.extent.begin == 0) return false;
    for (uint64_t reach = kNearBytes; reach <= kFarBytes; reach *= 4) {
      // The chunk may be gone, so some of the budget is left for the next.
      if (reach != kNearBytes && 8 * reach > budget_) break;
      for (const int64_t shift : {shift_, last_shift_}) {
        if (const std::optional<int64_t> found = search(chunk, shift, reach))
          return take(chunk, shift_ = *found);
        if (shift_ == last_shift_) break;
      }
    }
    return false;
  }

  /// Places no chunk before `offset`.
  void skip_to(uint64_t offset) { floor_ = static_cast<int64_t>(offset); }

  bool has_head_at(const MarkedChunk& chunk, int64_t shift) const {
    const int64_t begin = static_cast<int64_t>(chunk.extent.begin) + shift;
    // What starts a file is read differently.
    return begin >= floor_ && (begin == 0) == (chunk.extent.begin == 0) &&
           chunk.marks.head.size != 0 &&
           landmark_at(file_, begin, chunk.marks.head.size) == chunk.marks.head;
  }

  bool has_end_at(const MarkedChunk& chunk, int64_t shift) const {
    const uint64_t end = chunk.extent.end + shift;
    return end <= file_.size() &&
           landmark_at(file_, end, chunk.marks.next.size) == chunk.marks.next;
  }

 private:
  static constexpr uint64_t kNearBytes = 16 << 10;
  static constexpr uint64_t kFarBytes = 4 << 20;
  static constexpr uint64_t kLeastBudget = 1 << 20;

  bool take(MarkedChunk& chunk, int64_t shift) {
    if (!has_end_at(chunk, shift)) return false;
    shift_ = shift;
    chunk.extent.begin += shift;
    chunk.extent.end += shift;
    floor_ = static_cast<int64_t>(chunk.extent.end);
    return true;
  }

  /// The shift nearest to `guess`, within `reach`, at which the chunk's head is.
  std::optional<int64_t> search(const MarkedChunk& chunk, int64_t guess, uint64_t reach) {
    constexpr uint64_t kCostPerHash = 64;
    const Landmark& head = chunk.marks.head;
    const auto middle = static_cast<int64_t>(chunk.extent.begin) + guess;
    const int64_t begin = std::max({middle - static_cast<int64_t>(reach), floor_, int64_t{1}});
    const int64_t end = std::min<int64_t>(middle + static_cast<int64_t>(reach + head.size),
                                          static_cast<int64_t>(file_.size()));
    if (head.size < sizeof head.start || end <= begin ||
        static_cast<uint64_t>(end - begin) > budget_)
      return std::nullopt;
    const uint64_t before = std::exchange(budget_, budget_ - (end - begin));
    bytes_.clear();
    append_from_file(bytes_, file_, begin, end - begin, cancellation_);

    std::optional<int64_t> best;
    for (const char* at = bytes_.data(); budget_ >= kCostPerHash; ++at, budget_ -= kCostPerHash) {
      at = static_cast<const char*>(memmem(at, bytes_.end() - at, &head.start, sizeof head.start));
      if (at == nullptr || bytes_.end() - at < head.size) break;
      const int64_t place = begin + (at - bytes_.data());
      if (best && place - middle >= std::abs(*best - middle)) break;
      if (hash_bytes({at, head.size}) == head.hash) best = place;
    }
    if (!best) return std::nullopt;
    budget_ = before + 2 * reach;
    return *best - static_cast<int64_t>(chunk.extent.begin);
  }

  const File& file_;
  const Cancellation& cancellation_;
  int64_t shift_ = 0;   ///< Of the last that was found.
  int64_t last_shift_;  ///< Of what follows the last change.
  int64_t floor_ = 0;   ///< Where that one ends.
  /// The bytes that it may search in vain, so that a file that is all new costs little more.
  uint64_t budget_;
  Buffer<char> bytes_;
};

/// How many of the first chunks need no comparison, if the file is promised only to grow. A
/// rotation shows in its identity, its size, or the first or the last of those.
size_t promised_chunks(const PreviousChunks& heritage, const File& file, const Locator& locator) {
  const FileVersion& now = file.version();
  const FileVersion& then = heritage.version;
  if (!now.is_same_file_as(then) ||
      !(now.size() > then.size() || now.is_older_than(then) || file.looks_appended()))
    return 0;
  const auto chunks = std::span(heritage.chunks).first(heritage.certain);
  const size_t count =
      std::ranges::find_if(chunks,
                           [&now](const MarkedChunk& chunk) {
                             return chunk.marks.is_near_end() || chunk.extent.hangs_on_end ||
                                    chunk.extent.end + Landmark::kBytes > now.size();
                           }) -
      chunks.begin();
  const auto is_there = [&](const MarkedChunk& chunk) {
    return locator.has_head_at(chunk, 0) && locator.has_end_at(chunk, 0);
  };
  return count != 0 && is_there(chunks.front()) && is_there(chunks[count - 1]) ? count : 0;
}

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
  kept.certain = std::min(kept.certain, kept.chunks.size());
}

/// It reads a few bytes for each chunk, and for a file that is promised only to grow, a few in all.
ReusableChunks plan_succession(PreviousChunks heritage, const Table& table, const File& file,
                               const ScanSettings& settings, const Cancellation& cancellation) {
  ReusableChunks succession{.kept = {heritage.lineage, heritage.version, {}}};
  if (table.synopsis != nullptr) {
    table.synopsis->rearrange(succession.kept.chunks = std::move(heritage.chunks));
    succession.is_latest = true;
    return succession;
  }
  succession.is_latest = file.version().is_older_than(heritage.version) &&
                         table.try_version_of(file.path()) == file.version();
  // A stream would have to be inflated to be compared, which is most of reading it.
  if (file.is_stream()) return succession;
  try {
    const uint64_t context =
        FileReader(table, file, settings.decoder).fitted(cancellation).context();
    if (std::ranges::any_of(heritage.chunks, [context](const MarkedChunk& chunk) {
          return chunk.marks.context != context;
        }))
      return succession;
    Locator locator(file, heritage.version.size(), cancellation);
    heritage.certain = table.append_only ? promised_chunks(heritage, file, locator) : 0;
    if (heritage.certain != 0) locator.skip_to(heritage.chunks[heritage.certain - 1].extent.end);
    size_t kept = heritage.certain;
    for (MarkedChunk& chunk : std::span(heritage.chunks).subspan(kept)) {
      if (locator.place(chunk)) heritage.chunks[kept++] = chunk;
    }
    heritage.chunks.resize(kept);
  } catch (const Error&) {
    return succession;  // The scan will raise it.
  }
  merge_tail(heritage, heritage.version.size(), table, file, settings);
  succession.kept = std::move(heritage);
  return succession;
}

}  // namespace

CachedFile open_cached(Cache cache, const FileKey& key, const Table& table, const File& file,
                       const ScanSettings& settings, Host& host) {
  if (!settings.use_cache) return {};
  if (settings.background) {
    CachedFile known = cache.open_in_background(key);
    if (known || !settings.follows_changes) return known;
  } else if (std::optional<CachedFile> known = cache.open_unchanged(key, settings.tick)) {
    return std::move(*known);
  }
  const ReusableChunks succession = host.run_interruptibly([&] {
    return plan_succession(cache.heritage(key).value_or(PreviousChunks()), table, file, settings,
                           host);
  });
  return settings.background ? cache.open_in_background(key, &succession)
                             : cache.open(key, settings.tick, &succession);
}

}  // namespace raw_fdw
