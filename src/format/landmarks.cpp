#include "format/landmarks.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/checksum.h"
#include "format/reader.h"

namespace raw_fdw {
namespace {

/// Finds chunks again, in the order that they had.
class ChunkLocator {
 public:
  ChunkLocator(const File& file, uint64_t former_size, const Cancellation& cancellation)
      : file_(file),
        cancellation_(cancellation),
        last_shift_(static_cast<int64_t>(file.size() - former_size)),
        budget_(kLeastBudget + file.size() / 8) {}

  /// Moves the chunk to where it seems to be now, or returns false.
  bool locate(MarkedChunk& chunk) {
    cancellation_.check();
    bool has_head = false;
    for (const int64_t shift : {shift_, last_shift_}) {
      if (!has_head_at(chunk, shift)) continue;
      if (take(chunk, shift)) return true;
      has_head = true;  // The chunk has changed within.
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

  /// Finds no chunk before `offset`.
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
      const int64_t offset = begin + (at - bytes_.data());
      if (best && offset - middle >= std::abs(*best - middle)) break;
      if (hash_bytes({at, head.size}) == head.hash) best = offset;
    }
    if (!best) return std::nullopt;
    budget_ = before + 2 * reach;
    return *best - static_cast<int64_t>(chunk.extent.begin);
  }

  const File& file_;
  const Cancellation& cancellation_;
  int64_t shift_ = 0;   ///< How far the chunk that was found last has moved.
  int64_t last_shift_;  ///< How far all that follows the last change has moved.
  int64_t floor_ = 0;   ///< Where the chunk that was found last ends.
  /// The bytes that it may search in vain, so that a file that is all new costs little more.
  uint64_t budget_;
  Buffer<char> bytes_;
};

/// How many of the first chunks need no comparison, if the file is promised only to grow. A
/// rotation shows in its identity, its size, or in the first or the last of these chunks.
size_t count_unchanged(std::span<const MarkedChunk> chunks, const FileVersion& then,
                       const File& file, const ChunkLocator& locator) {
  const FileVersion& now = file.version();
  if (!now.is_same_file_as(then) ||
      !(now.size() > then.size() || now.is_older_than(then) || file.looks_appended()))
    return 0;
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

}  // namespace

Landmark landmark_at(const File& file, uint64_t offset, uint64_t size) {
  const std::string bytes = file.peek(offset, std::min<uint64_t>(size, Landmark::kBytes));
  Landmark mark{.hash = hash_bytes(bytes), .size = static_cast<uint32_t>(bytes.size())};
  bytes.copy(reinterpret_cast<char*>(&mark.start), sizeof mark.start);
  return mark;
}

size_t relocate_by_landmarks(std::vector<MarkedChunk>& chunks, size_t promised,
                             const FileVersion& former, const File& file,
                             const Cancellation& cancellation) {
  ChunkLocator locator(file, former.size(), cancellation);
  const size_t unchanged =
      promised == 0 ? 0 : count_unchanged(std::span(chunks).first(promised), former, file, locator);
  if (unchanged != 0) locator.skip_to(chunks[unchanged - 1].extent.end);
  size_t kept = unchanged;
  for (MarkedChunk& chunk : std::span(chunks).subspan(kept)) {
    if (locator.locate(chunk)) chunks[kept++] = chunk;
  }
  chunks.resize(kept);
  return unchanged;
}

}  // namespace raw_fdw
