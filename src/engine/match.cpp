#include "engine/match.h"

#include <algorithm>
#include <vector>

#include "engine/bitmap_kernels.h"

namespace raw_fdw {
namespace {

/// Up to this many edges, a vector pass for each pair of edges beats a lookup per row.
constexpr size_t kFewEdges = 16;

/// The most codes for which a lookup table of results is made.
constexpr uint64_t kMaxTable = 1 << 16;

/// A set of a segment's codes, in the manner of RangeSet.
struct CodeSet {
  bool starts_inside = false;
  std::vector<uint64_t> edges;  ///< Ascending, but two may be equal.
  uint64_t largest = 0;         ///< The segment's largest code.

  bool contains(uint64_t code) const {
    const auto passed = std::upper_bound(edges.begin(), edges.end(), code) - edges.begin();
    return starts_inside != (passed % 2 == 1);
  }
};

template <typename Predicate>
void fill_bitmap(size_t rows, uint64_t* bitmap, Predicate matches) {
  for (size_t first = 0; first < rows; first += 64) {
    uint64_t bits = 0;
    for (size_t i = 0; i < std::min<size_t>(64, rows - first); ++i) {
      bits |= static_cast<uint64_t>(matches(first + i)) << i;
    }
    bitmap[first / 64] = bits;
  }
}

void match_codes(const CodeSet& set, const Segment& segment, uint64_t* bitmap, Simd simd) {
  const std::vector<uint64_t>& edges = set.edges;
  const auto end_of = [&](size_t i) {
    return i + 1 < edges.size() ? edges[i + 1] - 1 : set.largest;
  };
  if (edges.size() <= kFewEdges) {
    const size_t words = words_for(segment.rows());
    std::fill_n(bitmap, words, set.starts_inside ? ~uint64_t{0} : 0);
    for (size_t i = 0; i < edges.size(); i += 2) {
      if (edges[i] > end_of(i)) continue;
      flip_codes_in_range(segment.codes(), segment.width(), edges[i], end_of(i), words, bitmap,
                          simd);
    }
    return;
  }

  visit_codes(segment.codes(), segment.width(), [&](const auto* codes) {
    if (set.largest >= kMaxTable) {
      fill_bitmap(segment.rows(), bitmap, [&](size_t row) { return set.contains(codes[row]); });
      return;
    }
    std::vector<uint8_t> table(set.largest + 1, set.starts_inside ? 1 : 0);
    for (size_t i = 0; i < edges.size(); i += 2) {
      std::fill(table.data() + edges[i], table.data() + end_of(i) + 1, set.starts_inside ? 0 : 1);
    }
    fill_bitmap(segment.rows(), bitmap, [&](size_t row) { return table[codes[row]]; });
  });
}

CodeSet codes_of(const KeySet& set, const Segment& segment) {
  const ZoneMap& zone = segment.zone();
  const Int128 unit = set.unit(zone.scale);
  const Int128 origin = zone.min * unit;
  const size_t first = set.ranges.edges_up_to(origin);
  const size_t last = set.ranges.edges_up_to(zone.max * unit);

  CodeSet codes{.starts_inside = set.ranges.inside_after(first),
                .edges = {},
                .largest = static_cast<uint64_t>(Int128{zone.max} - zone.min)};
  for (size_t i = first; i < last; ++i) {
    codes.edges.push_back(units_from(set.ranges.edges()[i] - origin, set.unit(zone.scale)));
  }
  return codes;
}

void match_strings(const StringSet& set, const Segment& segment, uint64_t* bitmap, Simd simd) {
  // Most comparisons are decided by the first eight bytes.
  std::vector<int64_t> prefixes;
  for (const std::string& edge : set.edges()) prefixes.push_back(prefix_key_of(edge));
  const auto contains = [&](std::string_view text) {
    const int64_t prefix = prefix_key(text);
    const auto next = std::lower_bound(prefixes.begin(), prefixes.end(), prefix);
    if (next != prefixes.end() && *next == prefix) return set.contains(text);
    return set.inside_after(next - prefixes.begin());
  };

  const StringList strings = segment.strings();
  if (segment.dictionary_size() == 0) {
    fill_bitmap(segment.rows(), bitmap, [&](size_t row) { return contains(strings[row]); });
    return;
  }
  CodeSet codes{
      .starts_inside = contains(strings[0]), .edges = {}, .largest = segment.dictionary_size() - 1};
  bool inside = codes.starts_inside;
  for (uint32_t code = 1; code < segment.dictionary_size(); ++code) {
    if (contains(strings[code]) == inside) continue;
    codes.edges.push_back(code);
    inside = !inside;
  }
  match_codes(codes, segment, bitmap, simd);
}

}  // namespace

void match_values(const ValueSet& set, const Segment& segment, uint64_t* bitmap, Simd simd) {
  if (const auto* keys = std::get_if<KeySet>(&set)) {
    match_codes(codes_of(*keys, segment), segment, bitmap, simd);
  } else {
    match_strings(std::get<StringSet>(set), segment, bitmap, simd);
  }
}

void match_values(const ValueSet& set, const Segment& segment, std::span<const RowIndex> rows,
                  uint64_t* bitmap) {
  if (const auto* strings = std::get_if<StringSet>(&set)) {
    fill_bitmap(rows.size(), bitmap,
                [&](size_t i) { return strings->contains(segment.string(rows[i])); });
    return;
  }
  const CodeSet wanted = codes_of(std::get<KeySet>(set), segment);
  visit_codes(segment.codes(), segment.width(), [&](const auto* codes) {
    if (wanted.edges.size() > 2) {
      fill_bitmap(rows.size(), bitmap, [&](size_t i) { return wanted.contains(codes[rows[i]]); });
      return;
    }
    // Without a branch, the processor fetches many scattered rows at once.
    const uint64_t from = wanted.edges.empty() ? 0 : wanted.edges[0];
    const uint64_t to = wanted.edges.size() < 2 ? 0 : wanted.edges[1];
    const bool flipped = wanted.starts_inside != (wanted.edges.size() == 1);
    fill_bitmap(rows.size(), bitmap, [&](size_t i) {
      return flipped != ((codes[rows[i]] >= from) != (codes[rows[i]] >= to));
    });
  });
}

}  // namespace raw_fdw
