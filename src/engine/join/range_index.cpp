#include "engine/join/join_index.h"
#include "engine/key_values.h"

namespace raw_fdw {
namespace {

/// Finds the ranges that hold a value. They are sorted by their lower bounds, and a position counts
/// from 1 in that order. A search starts at the last range that begins early enough, and goes back.
/// From a range that ends too early, it jumps to the nearest one before it that ends later.
class RangeIndex final : public JoinIndex {
 public:
  RangeIndex(const RangeKeys& keys, const BuildRows& rows)
      : keys_(keys),
        rows_(rows),
        domain_(rows.column(keys.lower ? *keys.lower : keys.upper.value()).domain()) {
    entries_.resize(rows.size());
    pieces_.emplace_back(entries_.data(), entries_.size());
  }

  Method method() const override { return Method::Ranges; }
  bool has_duplicates() const override { return true; }

  void add(size_t first, size_t end) override {
    for (size_t row = first; row < end; ++row) {
      entries_[row] = {bound(keys_.lower, row, -kBeyondRanks),
                       bound(keys_.upper, row, kBeyondRanks), static_cast<BuildRow>(row), 0};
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
    const auto seek = [&](RowIndex row, uint32_t position) {
      while (position != 0 && entries_[position - 1].high < cursors.ranks[row]) {
        position = entries_[position - 1].ending_later;
      }
      return position;
    };
    walk(cursors, limits, pairs, seek,
         [this](uint32_t& position) { return entries_[--position].row; });
  }

  std::shared_ptr<const KeyFilter> range_filter() const override {
    std::vector<RankRange> merged;
    for (const Entry& entry : entries_) {
      if (entry.low > entry.high) continue;
      if (merged.empty() || entry.low > merged.back().high)
        merged.push_back({entry.low, entry.high});
      merged.back().high = std::max(merged.back().high, entry.high);
    }
    return KeyFilter::of_ranges(domain_, std::move(merged));
  }

 private:
  struct Entry {
    Int128 low;
    Int128 high;
    BuildRow row;
    uint32_t ending_later;  ///< The position of the nearest earlier range with a greater `high`.
  };

  /// `open` stands for an absent bound. A NULL lies beyond the other end, so that nothing matches.
  Int128 bound(std::optional<uint32_t> column, size_t row, Int128 open) const {
    if (!column) return open;
    const Vector& values = rows_.column(*column).values();
    return values.state(row) == RowState::Null ? -open : order_rank(domain_, values, row);
  }

  void link_entries() {
    for (uint32_t i = 0; i < entries_.size(); ++i) {
      uint32_t position = i;
      while (position != 0 && entries_[position - 1].high <= entries_[i].high) {
        position = entries_[position - 1].ending_later;
      }
      entries_[i].ending_later = position;
    }
  }

  RangeKeys keys_;
  const BuildRows& rows_;
  Domain domain_;
  Buffer<Entry> entries_;
  std::vector<std::span<Entry>> pieces_;  ///< Each is still to be sorted in itself.
};

}  // namespace

std::unique_ptr<JoinIndex> make_range_index(const RangeKeys& keys, const BuildRows& rows) {
  return std::make_unique<RangeIndex>(keys, rows);
}

}  // namespace raw_fdw
