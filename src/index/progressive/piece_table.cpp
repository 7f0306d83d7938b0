#include "index/progressive/piece_table.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

#include "base/checksum.h"

namespace raw_fdw::progressive {
namespace {

uint64_t small_pieces_in(uint64_t entries) {
  return (entries >> PagePool::page_bits_for(entries)) / PagePool::kPagesPerBlock;
}

uint32_t max_splits_for(uint64_t entries) {
  return std::clamp<uint64_t>(small_pieces_in(entries) / 2, 1, 8);
}

/// Once the small pieces are sorted, only large pieces and the sorted runs between them remain. So
/// a table of this capacity always has room for another split.
size_t capacity_for(uint64_t entries) {
  return 2 * small_pieces_in(entries) + 2 + (max_splits_for(entries) + 1) * kMaxBuckets;
}

}  // namespace

/// A piece leaves a page of its chain partly empty, and two of the sorted array.
size_t PieceTable::extra_pages(uint64_t entries) { return 3 * capacity_for(entries); }

PieceTable::PieceTable(SplitBy split_by, uint64_t entries, ArrayAllocator& allocator)
    : split_by_(split_by),
      max_splits_(max_splits_for(entries)),
      capacity_(capacity_for(entries)),
      pieces_(allocator.allocate<Piece>(capacity_)),
      splits_(allocator.allocate<BucketSet>(max_splits_)) {}

void PieceTable::start(Storage& storage, const BucketSet& buckets, EntryRange whole) {
  count_ = 1;
  pieces_[0] = {.range = whole};
  replace_with_buckets(pieces_.get(), buckets);
  check_finished(storage);
}

PieceTable::Piece* PieceTable::find(Entry entry) const {
  return std::partition_point(pieces_.get(), pieces_.get() + count_,
                              [entry](const Piece& piece) { return piece.range.last < entry; });
}

PieceTable::Piece* PieceTable::choose(const Storage& storage, Entry focus) const {
  // Pieces that hold pages twice come first. While readers keep the latch busy they would pile up,
  // until the pool had no page left for any other piece.
  for (Piece& piece : pieces()) {
    if (piece.holds_pages_twice && !piece.sorted && !piece.claimed) return &piece;
  }
  const auto is_large = [&](const Piece& piece) { return piece.size > storage.small_piece_size(); };
  const size_t splits = std::count_if(pieces().begin(), pieces().end(), [&](const Piece& piece) {
    return piece.split != kNoSplit || (piece.claimed && is_large(piece));
  });
  const bool may_start_split =
      splits < max_splits_ && count_ + (splits + 1) * kMaxBuckets <= capacity_;
  const size_t first = find(focus) - pieces_.get();
  for (size_t i = 0; i < count_; ++i) {
    Piece& piece = pieces()[(first + i) % count_];
    if (piece.sorted || piece.claimed) continue;
    if (may_start_split || piece.split != kNoSplit || !is_large(piece)) return &piece;
  }
  return nullptr;
}

Outcome PieceTable::refine(Storage& storage, Step& step) {
  std::unique_lock lock(storage.mutex);
  Piece* chosen = choose(storage, step.focus);
  if (chosen == nullptr) return Outcome::Busy;
  const Piece piece = *chosen;
  const bool small = piece.size <= storage.small_piece_size();
  const Work work =
      small ? Work{&CostRates::sort, piece.size}
            : Work{split_by_ == SplitBy::Pivot ? &CostRates::pivot : &CostRates::scatter,
                   std::min(piece.rest.size, storage.small_piece_size() / 2)};
  if (!step.begin(storage, work)) return Outcome::Unaffordable;
  chosen->claimed = true;
  lock.unlock();

  // Publishing ends the claim, since the piece may be gone afterwards.
  bool published = false;
  const Step::Claim claim(step, [&] {
    if (published) return;
    Piece& kept = *find(piece.range.first);
    kept.claimed = false;
    kept.holds_pages_twice =
        small && storage.sorted.unmapped_pages(kept.position, kept.position + kept.size) == 0;
  });
  return small ? sort(storage, step, piece, published) : split(storage, step, piece, published);
}

Outcome PieceTable::sort(Storage& storage, Step& step, Piece piece, bool& published) {
  const std::span<Entry> entries = step.consume(piece.rest, piece.size);
  step.sort(entries);
  const Outcome outcome = step.map_sorted(piece.position, piece.position + piece.size);
  if (outcome != Outcome::Done) return outcome;
  storage.sorted.write(piece.position, entries);
  return step.publish([&] {
    piece.sorted = published = true;
    merge_sorted_neighbours(&(*find(piece.range.first) = piece));
    check_finished(storage);
  });
}

Outcome PieceTable::split(Storage& storage, Step& step, Piece piece, bool& published) {
  BucketSet buckets =
      piece.split != kNoSplit ? splits_[piece.split] : BucketSet{choose_splitter(storage, piece)};
  const Outcome outcome = step.distribute(step.consume(piece.rest, step.work.entries), buckets);
  if (outcome != Outcome::Done) return outcome;
  return step.publish([&] {
    published = true;
    if (piece.rest.size == 0) {
      if (piece.split != kNoSplit) splits_in_use_ &= ~(1U << piece.split);
      return replace_with_buckets(find(piece.range.first), buckets);
    }
    if (piece.split == kNoSplit) piece.split = static_cast<int8_t>(std::countr_one(splits_in_use_));
    splits_in_use_ |= 1U << piece.split;
    splits_[piece.split] = buckets;
    *find(piece.range.first) = piece;
  });
}

/// A pivot is the median of entries from all over the piece, so no order or skew of the values
/// makes the halves uneven.
Splitter PieceTable::choose_splitter(const Storage& storage, const Piece& piece) const {
  if (split_by_ == SplitBy::HighDigit) return Splitter::by_high_digit(piece.range);
  std::array<Entry, 31> sample{};
  const size_t stride = storage.pool.pages_for(piece.size) / sample.size();
  size_t page = 0;
  storage.pool.for_each_page(piece.rest, [&](PageId, std::span<const Entry> entries) {
    if (page % stride == 0) {
      sample[page / stride] = entries[mix_hash(piece.range.first, page) % entries.size()];
    }
    return ++page < stride * sample.size();
  });
  const auto median = sample.begin() + sample.size() / 2;
  std::nth_element(sample.begin(), median, sample.end());
  return Splitter::by_bounds({median, 1});
}

void PieceTable::replace_with_buckets(Piece* piece, const BucketSet& buckets) {
  const Piece whole = *piece;
  const size_t filled = std::count_if(buckets.chains.begin(), buckets.chains.end(),
                                      [](const Chain& chain) { return chain.size != 0; });
  std::memmove(piece + filled, piece + 1, (pieces_.get() + count_ - piece - 1) * sizeof(Piece));
  count_ += filled - 1;
  uint64_t position = whole.position;
  for (unsigned i = 0; i < kMaxBuckets; ++i) {
    const Chain& chain = buckets.chains[i];
    if (chain.size == 0) continue;
    *piece++ = {buckets.splitter.range_of(i, whole.range), position, chain.size, chain};
    position += chain.size;
  }
}

void PieceTable::merge_sorted_neighbours(Piece* piece) {
  Piece* end = pieces_.get() + count_;
  Piece* first = piece != pieces_.get() && piece[-1].sorted ? piece - 1 : piece;
  Piece* last = piece + 1 != end && piece[1].sorted ? piece + 1 : piece;
  first->range.last = last->range.last;
  first->size = last->position + last->size - first->position;
  if (first != last) std::copy(last + 1, end, first + 1);
  count_ -= last - first;
}

void PieceTable::check_finished(Storage& storage) const {
  const bool finished = count_ == 1 && pieces_[0].sorted;
  storage.phase = finished ? IndexPhase::Consolidation : IndexPhase::Refinement;
}

void PieceTable::locate(Search& search) const {
  for (const Piece& piece : pieces()) {
    if (piece.sorted)
      search.add_sorted_run(piece.position, piece.position + piece.size, piece.range);
    search.add_chain(piece.rest, piece.range);
    if (piece.split != kNoSplit) search.add_buckets(splits_[piece.split], piece.range);
  }
}

double PieceTable::piece_count(const Storage& storage) const {
  uint64_t count = 0;
  for (const Piece& piece : pieces())
    count += 1 + (piece.sorted ? piece.size / storage.small_piece_size() : 0);
  return static_cast<double>(count);
}

/// An entry's share is how far its piece has come from the size of the index, on a log scale.
double PieceTable::progress(const Storage& storage) const {
  const auto size = static_cast<double>(storage.size);
  double done = 0;
  for (const Piece& piece : pieces()) {
    const auto entries = static_cast<double>(piece.size);
    done += entries * (piece.sorted ? 1 : 1 - std::log(entries + 1) / std::log(size + 1));
  }
  return done / size;
}

}  // namespace raw_fdw::progressive
