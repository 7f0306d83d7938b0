#include "engine/key_filter.h"

#include <algorithm>

#include "engine/key_values.h"

namespace raw_fdw {
namespace {

/// Returns the keys that the segments of a column of `kind` have for the values of `range`.
RankRange stored_keys(TypeKind kind, RankRange range) {
  if (domain_of(kind) != Domain::Float) return range;
  const auto key_of = [kind](Int128 rank) -> Int128 {
    if (kind == TypeKind::Float8 || rank == kBeyondRanks || rank == -kBeyondRanks) return rank;
    const auto rounded = static_cast<float>(float8_of(static_cast<int64_t>(rank)));
    return float_key(rounded + 0.0F);
  };
  const Int128 low = key_of(range.low);
  return {low == 0 ? -1 : low, key_of(range.high)};  // The key of -0 is -1.
}

/// The ranges must ascend by their starts.
KeyFilter::Cover cover_of(TypeKind kind, std::span<const RankRange> ranges, bool is_tight) {
  std::vector<Int128> edges;
  for (const RankRange range : ranges) {
    const auto [low, high] = stored_keys(kind, range);
    if (!edges.empty() && low <= edges.back()) {
      edges.back() = std::max(edges.back(), high + 1);
    } else {
      edges.insert(edges.end(), {low, high + 1});
    }
  }
  return {KeySet{RangeSet<Int128>::of_edges(std::move(edges)), kind == TypeKind::Numeric},
          is_tight};
}

KeyFilter::Cover hull_of(TypeKind kind, RankRange range) {
  return cover_of(kind, {&range, 1}, false);
}

/// A bit for each integer of a range.
class BitmapFilter final : public KeyFilter {
 public:
  BitmapFilter(int64_t min, uint64_t span, const ReadKeys& read)
      : KeyFilter(Domain::Integer), min_(min), span_(span), bits_(words_for(span + 1)) {
    read([this](const Vector& keys) {
      for (size_t row = 0; row < keys.size; ++row) {
        if (keys.state(row) == RowState::Value) set_bit(bits_.data(), keys.keys[row] - min_);
      }
    });
  }

  void test(const Vector& keys, uint8_t* passes) const override {
    for (size_t row = 0; row < keys.size; ++row) passes[row] = bit_at(keys.keys[row] - min_);
  }

  bool test_packed(const Segment& segment, const uint64_t* wanted,
                   uint64_t* __restrict passes) const override {
    constexpr int kFewWanted = 16;
    const uint64_t base = segment.zone().min - min_;
    visit_codes(segment.codes(), segment.width(), [&](const auto* codes) {
      for (size_t word = 0, words = words_for(segment.rows()); word < words; ++word, codes += 64) {
        uint64_t bits = 0;
        if (std::popcount(wanted[word]) <= kFewWanted) {
          for (uint64_t left = wanted[word]; left != 0; left &= left - 1) {
            bits |= (left & -left) * bit_at(base + codes[std::countr_zero(left)]);
          }
        } else {
#pragma GCC unroll 16
          for (int i = 63; i >= 0; --i) bits = 2 * bits + bit_at(base + codes[i]);
        }
        passes[word] = bits;
      }
    });
    return true;
  }

  std::optional<Cover> cover(TypeKind kind, size_t most_ranges) const override {
    std::vector<RankRange> ranges;
    const Int128 min = static_cast<int64_t>(min_);
    uint64_t last_bit = 0;
    for (size_t word = 0; word < bits_.size(); ++word) {
      // A range starts or ends at each bit that differs from the one before it.
      const uint64_t bits = bits_[word];
      for (uint64_t edges = bits ^ (bits << 1 | last_bit); edges != 0; edges &= edges - 1) {
        const Int128 key = min + 64 * word + std::countr_zero(edges);
        if ((bits & edges & -edges) != 0) {
          ranges.push_back({key, key});
        } else {
          ranges.back().high = key - 1;
        }
      }
      last_bit = bits >> 63;
      if (ranges.size() > most_ranges) return hull_of(kind, {min, min + span_ - 1});
    }
    return cover_of(kind, ranges, true);
  }

 private:
  /// The bit after the last stands for all keys outside the range.
  uint64_t bit_at(uint64_t offset) const {
    offset = std::min(offset, span_);
    return bits_[offset / 64] >> offset % 64 & 1;
  }

  uint64_t min_;
  uint64_t span_;
  std::vector<uint64_t> bits_;
};

/// Sets four bits of one word for each key, so that a test misses the cache at most once. If the
/// keys are few, it also lists them.
class HashedFilter final : public KeyFilter {
 public:
  HashedFilter(Domain domain, size_t count, const ReadKeys& read)
      : KeyFilter(domain), words_(std::bit_ceil(count / kKeysPerWord + 1)) {
    constexpr size_t kMostListedRanks = 1 << 17;
    constexpr size_t kMostListedStrings = 1 << 14;
    is_listed_ = count <= (domain == Domain::String ? kMostListedStrings : kMostListedRanks);
    read([this](const Vector& keys) {
      const Hashes hashes = hashes_of(keys);
      for (size_t row = 0; row < keys.size; ++row) {
        if (keys.state(row) == RowState::Null) continue;
        words_[word_of(hashes[row])] |= bits_of(hashes[row]);
        if (is_listed_) list(keys, row);
      }
    });
  }

  void test(const Vector& keys, uint8_t* passes) const override {
    const Hashes hashes = hashes_of(keys);
    for (size_t row = 0; row < keys.size; ++row) {
      passes[row] = (bits_of(hashes[row]) & ~words_[word_of(hashes[row])]) == 0 ? 1 : 0;
    }
  }

  std::optional<Cover> cover(TypeKind kind, size_t most_ranges) const override {
    if (!is_listed_ || strings_.size() > most_ranges) return std::nullopt;
    if (domain() == Domain::String) return cover_of_strings();
    if (ranks_.size() > most_ranges) {
      const auto [least, greatest] = std::ranges::minmax(ranks_);
      return hull_of(kind, {least, greatest});
    }
    std::vector<RankRange> points;
    points.reserve(ranks_.size());
    for (const Int128 rank : ranks_) points.push_back({rank, rank});
    std::ranges::sort(points, {}, &RankRange::low);
    return cover_of(kind, points, true);
  }

 private:
  using Hashes = std::array<uint64_t, kBatchRows>;

  static constexpr size_t kKeysPerWord = 4;

  Hashes hashes_of(const Vector& keys) const {
    constexpr uint64_t kSeed = 0x200;
    const ValueType type{domain(), std::nullopt};
    const Vector* column = &keys;
    Hashes hashes;
    hash_keys({&type, 1}, {&column, 1}, 0, kSeed, {hashes.data(), keys.size});
    return hashes;
  }

  size_t word_of(uint64_t hash) const { return hash >> 24 & (words_.size() - 1); }

  static uint64_t bits_of(uint64_t hash) {
    const auto bit = [hash](int shift) { return uint64_t{1} << (hash >> shift) % 64; };
    return bit(0) | bit(6) | bit(12) | bit(18);
  }

  void list(const Vector& keys, size_t row) {
    constexpr size_t kLongestListed = 256;
    if (domain() != Domain::String) return ranks_.push_back(order_rank(domain(), keys, row));
    is_listed_ = keys.string(row).size() <= kLongestListed;
    if (is_listed_) strings_.emplace_back(keys.string(row));
  }

  Cover cover_of_strings() const {
    std::vector<std::string_view> sorted(strings_.begin(), strings_.end());
    std::ranges::sort(sorted);
    std::vector<std::string> edges;
    for (const std::string_view text : sorted) {
      if (!edges.empty() && text < edges.back()) continue;
      edges.emplace_back(text);
      edges.push_back(std::string(text) + '\0');
    }
    return {StringSet::of_edges(std::move(edges)), true};
  }

  std::vector<uint64_t> words_;
  bool is_listed_;
  std::vector<Int128> ranks_;
  std::vector<std::string> strings_;
};

/// Searches its ranges only for the keys that fall into a cell which some range touches.
class RangeFilter final : public KeyFilter {
 public:
  RangeFilter(Domain domain, std::vector<RankRange> ranges)
      : KeyFilter(domain), ranges_(std::move(ranges)) {
    constexpr size_t kCellsPerRange = 256;
    constexpr size_t kMostCells = 1 << 23;
    if (ranges_.empty()) return;
    hull_ = {ranges_.front().low, ranges_.back().high};
    const size_t cells = std::min(kMostCells, kCellsPerRange * ranges_.size());
    while ((hull_.high - hull_.low) >> shift_ >= cells) ++shift_;
    touched_cells_.resize(cell_of(hull_.high) + 1);
    for (const auto [low, high] : ranges_) {
      for (size_t cell = cell_of(low); cell <= cell_of(high); ++cell) touched_cells_[cell] = true;
    }
  }

  void test(const Vector& keys, uint8_t* passes) const override {
    for (size_t row = 0; row < keys.size; ++row) {
      const Int128 rank = order_rank(domain(), keys, row);
      const bool is_near = rank >= hull_.low && rank <= hull_.high && touched_cells_[cell_of(rank)];
      passes[row] =
          is_near && std::ranges::lower_bound(ranges_, rank, {}, &RankRange::high)->low <= rank ? 1
                                                                                                : 0;
    }
  }

  std::optional<Cover> cover(TypeKind kind, size_t most_ranges) const override {
    return ranges_.size() <= most_ranges ? cover_of(kind, ranges_, true) : hull_of(kind, hull_);
  }

 private:
  size_t cell_of(Int128 rank) const { return static_cast<size_t>((rank - hull_.low) >> shift_); }

  std::vector<RankRange> ranges_;
  RankRange hull_{0, -1};
  int shift_ = 0;
  std::vector<bool> touched_cells_;
};

}  // namespace

std::shared_ptr<const KeyFilter> KeyFilter::of_keys(Domain domain, size_t count, int64_t min,
                                                    int64_t max, const ReadKeys& read) {
  // A bitmap is exact, and several times quicker to test than hashes. So it is worth far more bits
  // for each key, for as long as it stays in the processor's cache.
  constexpr size_t kCachedBits = 1 << 26;
  const size_t most_bits =
      std::max(std::clamp<size_t>(4096 * count, 1 << 16, kCachedBits), 128 * count);
  const uint64_t distance = static_cast<uint64_t>(max) - static_cast<uint64_t>(min);
  if (domain == Domain::Integer && distance < most_bits) {
    return std::make_shared<BitmapFilter>(min, distance + 1, read);
  }
  return std::make_shared<HashedFilter>(domain, count, read);
}

std::shared_ptr<const KeyFilter> KeyFilter::of_ranges(Domain domain,
                                                      std::vector<RankRange> ranges) {
  return std::make_shared<RangeFilter>(domain, std::move(ranges));
}

}  // namespace raw_fdw
