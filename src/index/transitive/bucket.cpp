#include "index/transitive/bucket.h"

#include <cstring>
#include <utility>

namespace raw_fdw::transitive {

uint32_t Bucket::entries_to_crack(Entry bound) const {
  if (pending() > kFewPending) return size_;
  const uint32_t piece = piece_of(bound);
  return is_sorted(piece) ? 0 : ends_[piece] - begins_[piece];
}

std::span<const Entry> Bucket::compact() {
  if (used_ == size_) return {data(), size_};
  uint16_t end = 0;
  for (uint32_t piece = 0; piece < pieces_; ++piece) {
    const std::span<Entry> entries = entries_of(piece);
    std::memmove(data() + end, entries.data(), entries.size_bytes());
    begins_[piece] = end;
    ends_[piece] = end += entries.size();
  }
  std::memmove(data() + end, data() + first_pending_, pending() * sizeof(Entry));
  first_pending_ = end;
  used_ = size_;
  return {data(), size_};
}

std::span<Entry> Bucket::uncrack() {
  compact();
  first_pending_ = ends_[0] = begins_[0] = 0;
  pieces_ = sorted_ = 1;
  return {data(), size_};
}

void Bucket::merge_pending(EntrySorter& sorter) {
  compact();
  const uint32_t count = pending();
  first_pending_ = size_;
  if (2 * count > size_) {  // With most entries pending, the pieces are not worth keeping.
    pieces_ = 1;
    sorted_ = 0;
    ends_[0] = size_;
    return;
  }
  std::array<Entry, kMaxBucketEntries / 2> incoming;
  Entry* entries = data();
  std::copy_n(entries + size_ - count, count, incoming.begin());
  sorter.sort({incoming.data(), count});

  // Merges from the back, so that each old entry moves once: by the number of pending entries that
  // go before it.
  uint32_t end = size_ - count;
  for (uint32_t left = count; left != 0; --left) {
    const Entry entry = incoming[left - 1];
    const uint32_t piece = piece_of(entry);
    uint32_t at = std::min<uint32_t>(ends_[piece], end);
    if (is_sorted(piece))
      at = std::lower_bound(entries + begins_[piece], entries + at, entry) - entries;
    std::memmove(entries + at + left, entries + at, (end - at) * sizeof(Entry));
    entries[at + left - 1] = entry;
    end = at;
  }
  for (uint32_t piece = 0, before = 0; piece < pieces_; ++piece) {
    begins_[piece] += before;
    while (before < count && (piece + 1 == pieces_ || incoming[before] < lower_bounds_[piece + 1]))
      ++before;
    ends_[piece] += before;
  }
}

/// The entries up to `pivot` stay in the piece, and the others form a new piece after it.
void Bucket::split(uint32_t piece, Entry pivot) {
  std::array<Entry, kMaxBucketEntries> high;
  Entry* first = data() + begins_[piece];
  const size_t count = ends_[piece] - begins_[piece];
  const size_t lows = split_at({first, count}, pivot, first, high.data());
  std::copy_n(high.begin(), count - lows, first + lows);

  std::copy_backward(ends_.begin() + piece, ends_.begin() + pieces_, ends_.begin() + pieces_ + 1);
  std::copy_backward(lower_bounds_.begin() + piece, lower_bounds_.begin() + pieces_,
                     lower_bounds_.begin() + pieces_ + 1);
  std::copy_backward(begins_.begin() + piece, begins_.begin() + pieces_,
                     begins_.begin() + pieces_ + 1);
  begins_[piece + 1] = ends_[piece] = begins_[piece] + lows;
  lower_bounds_[piece + 1] = pivot + 1;
  sorted_ = (sorted_ & low_bits(piece)) | sorted_ >> piece << (piece + 1);
  ++pieces_;
}

void Bucket::crack(Entry bound, uint32_t small_piece, PivotRandom& random, EntrySorter& sorter) {
  if (pending() > kFewPending) merge_pending(sorter);
  while (true) {
    const uint32_t piece = piece_of(bound);
    const std::span<Entry> entries = entries_of(piece);
    if (is_sorted(piece)) return;
    if (entries.size() <= small_piece || pieces_ == kMaxPieces) {
      sorter.sort(entries);
      sorted_ |= uint64_t{1} << piece;
      return;
    }
    // The median of three distinct entries is never the highest, so neither side is empty.
    const size_t third = entries.size() / 3;
    std::array<Entry, 3> picks{};
    for (size_t i = 0; i < picks.size(); ++i) picks[i] = entries[i * third + random.below(third)];
    std::sort(picks.begin(), picks.end());
    split(piece, picks[1]);
  }
}

void Bucket::sort(EntrySorter& sorter) {
  if (pending() != 0) merge_pending(sorter);
  for (uint32_t piece = 0; piece < pieces_; ++piece) {
    if (!is_sorted(piece)) sorter.sort(entries_of(piece));
  }
  sorted_ = low_bits(pieces_);
}

uint32_t Bucket::erase(const DeletionFilter& is_deleted) {
  const uint32_t before = size_;
  const auto erase_from = [&](Entry* first, uint16_t& end, bool sorted) {
    Entry* last = data() + end;
    if (sorted) first = find_first_not_below(first, last, is_deleted.within.first);
    Entry* range_end =
        sorted ? std::find_if(first, last,
                              [&is_deleted](Entry entry) { return entry > is_deleted.within.last; })
               : last;
    const ptrdiff_t deleted = range_end - std::remove_if(first, range_end, is_deleted);
    if (deleted != 0) std::copy(range_end, last, range_end - deleted);
    end -= deleted;
    size_ -= deleted;
  };
  for (uint32_t piece = piece_of(is_deleted.within.first);
       piece < pieces_ && lower_bounds_[piece] <= is_deleted.within.last; ++piece) {
    erase_from(data() + begins_[piece], ends_[piece], is_sorted(piece));
  }
  erase_from(data() + first_pending_, used_, false);
  return before - size_;
}

}  // namespace raw_fdw::transitive
