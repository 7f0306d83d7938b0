#include "engine/join/join_index.h"
#include "engine/key_values.h"

namespace raw_fdw {
namespace {

/// Finds the ranges that hold a value. They are sorted by their lower bounds, and a position counts
/// from 1 in that order. A search starts at the last range that begins early enough, and goes back.
/// From a range that ends too early, it goes on to the nearest one before it that ends later.
/// Those links form a tree, in which further links jump ahead as in Myers's random-access stack. So
/// finding the next range takes logarithmic time, however the ranges are nested.
class RangeIndex final : public JoinIndex {
 public:
  RangeIndex(const RangeKeys& keys, const BuildRows& rows)
      : keys_(keys),
        rows_(rows),
        domain_(rows.column(keys.lower ? *keys.lower : keys.upper.value()).domain()),
        unmarked_before_(rows.size() + 1) {
    entries_.resize(rows.size());
    pieces_.emplace_back(entries_.data(), entries_.size());
  }

  static size_t memory_for(size_t rows) { return rows * (sizeof(Entry) + sizeof(uint32_t)); }

  Method method() const override { return Method::Ranges; }
  bool has_duplicates() const override { return true; }

  void add(size_t first, size_t end) override {
    for (size_t row = first; row < end; ++row) {
      unmarked_before_[row + 1].store(row, kRelaxed);
      entries_[row] = {bound(keys_.lower, row, -kBeyondRanks),
                       bound(keys_.upper, row, kBeyondRanks), static_cast<BuildRow>(row)};
    }
  }

  /// Sorts by halves, so that a cancel need not wait for all of the sort.
  bool finish_some() override {
    constexpr size_t kSortedAtOnce = 1 << 16;
    if (pieces_.empty()) {
      link_entries();
      return true;
    }
    const std::span<Entry> piece = pieces_.back();
    pieces_.pop_back();
    if (piece.size() <= kSortedAtOnce) {
      std::ranges::sort(piece, {}, &Entry::low);
    } else {
      const size_t half = piece.size() / 2;
      std::ranges::nth_element(piece, piece.begin() + static_cast<ptrdiff_t>(half), {},
                               &Entry::low);
      pieces_.insert(pieces_.end(), {piece.first(half), piece.subspan(half)});
    }
    return false;
  }

  void find(const Batch& probe, ProbeCursors& cursors) const override {
    const Vector& values = *probe.columns[keys_.value];
    for (size_t row = 0; row < probe.size; ++row) {
      const bool is_null = values.state(row) == RowState::Null;
      const Int128 rank = cursors.ranks[row] = is_null ? 0 : order_rank(domain_, values, row);
      cursors.positions[row] =
          is_null ? 0
                  : std::ranges::upper_bound(entries_, rank, {}, &Entry::low) - entries_.begin();
    }
  }

  void list_pairs(ProbeCursors& cursors, const Limits& limits, RowPairs& pairs) const override {
    const auto mark_of = [&](uint32_t at) -> const auto& {
      return (*limits.unwanted)[entry(at).row];
    };
    const auto seek = [&](RowIndex row, uint32_t position) {
      const uint32_t holding = last_reaching(position, cursors.ranks[row]);
      if (limits.unwanted == nullptr) return holding;
      // This one may be marked too. Listing it keeps the work of a call bounded.
      return last_reaching(skip_marked(unmarked_before_, holding, mark_of), cursors.ranks[row]);
    };
    walk(cursors, limits, pairs, seek,
         [this](uint32_t& position) { return entries_[--position].row; });
  }

  std::shared_ptr<const KeyFilter> range_filter() const override {
    std::vector<RankRange> merged;
    for (const Entry& range : entries_) {
      if (range.low > range.high) continue;
      if (merged.empty() || range.low > merged.back().high)
        merged.push_back({range.low, range.high});
      merged.back().high = std::max(merged.back().high, range.high);
    }
    return KeyFilter::of_ranges(domain_, std::move(merged));
  }

 private:
  struct Entry {
    Int128 low;
    Int128 high;
    BuildRow row;
    uint32_t ending_later =
        0;               ///< The position of the nearest earlier range with a greater `high`.
    uint32_t jump = 0;   ///< A position some of those links further.
    uint32_t depth = 0;  ///< The number of those links to position 0.
  };

  const Entry& entry(uint32_t position) const { return entries_[position - 1]; }

  /// Returns the last position up to `position` whose range ends at `rank` or later, or 0.
  uint32_t last_reaching(uint32_t position, Int128 rank) const {
    const auto ends_earlier = [&](uint32_t at) { return at != 0 && entry(at).high < rank; };
    while (ends_earlier(position)) {
      const Entry& range = entry(position);
      position = ends_earlier(range.jump) ? range.jump : range.ending_later;
    }
    return position;
  }

  /// `open` stands for an absent bound. A NULL lies beyond the other end, so that nothing matches.
  Int128 bound(std::optional<uint32_t> column, size_t row, Int128 open) const {
    if (!column) return open;
    const Vector& values = rows_.column(*column).values();
    return values.state(row) == RowState::Null ? -open : order_rank(domain_, values, row);
  }

  void link_entries() {
    const auto depth = [this](uint32_t at) { return at != 0 ? entry(at).depth : 0; };
    const auto jump = [this](uint32_t at) { return at != 0 ? entry(at).jump : 0; };
    for (uint32_t i = 0; i < entries_.size(); ++i) {
      Entry& range = entries_[i];
      const uint32_t next = range.ending_later = last_reaching(i, range.high + 1);
      range.depth = depth(next) + 1;
      const bool has_equal_jumps =
          depth(next) - depth(jump(next)) == depth(jump(next)) - depth(jump(jump(next)));
      range.jump = has_equal_jumps ? jump(jump(next)) : next;
    }
  }

  RangeKeys keys_;
  const BuildRows& rows_;
  Domain domain_;
  Buffer<Entry> entries_;
  mutable Links unmarked_before_;
  std::vector<std::span<Entry>> pieces_;  ///< Each is still to be sorted in itself.
};

}  // namespace

JoinIndex::Choice choose_range_index(const RangeKeys& keys, const BuildRows& rows) {
  return {RangeIndex::memory_for(rows.size()),
          [&keys, &rows] { return std::make_unique<RangeIndex>(keys, rows); }};
}

}  // namespace raw_fdw
