#include "index/key_coding.h"

#include <algorithm>
#include <bit>
#include <numeric>
#include <string>

#include "base/checksum.h"

namespace raw_fdw {
namespace {

uint64_t distance(int64_t from, int64_t to) {
  return static_cast<uint64_t>(to) - static_cast<uint64_t>(from);
}

/// The number of low bits that must be dropped for `span` to fit in `bits`.
uint8_t shift_for(uint64_t span, unsigned bits) { return std::bit_width(span >> bits); }

int64_t saturated(Int128 value) {
  return static_cast<int64_t>(std::clamp<Int128>(value, INT64_MIN, INT64_MAX));
}

std::string_view text_of(const ColumnSketch::Sample& sample) {
  return {sample.bytes.data(), std::min<size_t>(sample.size, sample.bytes.size())};
}

bool is_float(TypeKind kind) { return kind == TypeKind::Float4 || kind == TypeKind::Float8; }

/// Whether dropping `shift` bits still leaves nearly every one of `rows` values a code of its own.
/// `keys` are a sample of the values, ascending and distinct.
bool keeps_apart(const std::vector<int64_t>& keys, uint64_t rows, unsigned shift) {
  size_t collisions = 0;
  for (size_t i = 1; i < keys.size(); ++i) {
    collisions +=
        distance(keys[i - 1], keys[i]) >> shift < rows / ColumnSketch::kSampleSize + 1 ? 1 : 0;
  }
  return collisions <= keys.size() / 16;
}

/// Calls `visit` with pointers to the bounds of each range. A pointer is null at an unbounded end.
template <typename Key, typename Visitor>
void for_each_range(const RangeSet<Key>& set, Visitor visit) {
  const std::vector<Key>& edges = set.edges();
  for (size_t i = set.inside_after(0) ? 0 : 1; i <= edges.size(); i += 2) {
    visit(i == 0 ? nullptr : &edges[i - 1], i == edges.size() ? nullptr : &edges[i]);
  }
}

}  // namespace

KeyCoding::KeyCoding(TypeKind kind, Keying keying, std::span<const ZoneMap> zones,
                     std::span<const ColumnSketch::Sample> sample, unsigned bits, bool extensible)
    : kind_(kind) {
  --bits;  // Leaves room for the codes of deferred values and NULL.
  uint64_t rows = 0;
  for (const ZoneMap& zone : zones) rows += zone.values;
  if (keying == Keying::Hashed) {
    // With this many extra bits, one lookup in a thousand finds a row with another value.
    constexpr unsigned kExtraBits = 10;
    hash_bits_ = extensible ? bits : std::min<unsigned>(bits, std::bit_width(rows) + kExtraBits);
    null_code_ = (uint64_t{1} << hash_bits_) + 1;
    return;
  }

  has_keys(kind) ? find_extremes(zones) : find_prefix(sample);
  if (extensible && has_keys(kind)) widen_for_growth(bits);
  starts_[0] = min_;
  shifts_[0] = shift_for(distance(min_, max_), bits);
  exact_ = has_keys(kind) && shifts_[0] == 0 &&
           (kind != TypeKind::Numeric || (min_ != INT64_MIN && max_ != INT64_MAX));
  if (shifts_[0] != 0) {
    std::vector<int64_t> keys = sampled_keys(sample);
    std::sort(keys.begin(), keys.end());
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
    if (!keeps_apart(keys, rows, shifts_[0])) cut_intervals(keys, bits);
  }
  null_code_ = code_of(max_) + 1;
}

void KeyCoding::find_extremes(std::span<const ZoneMap> zones) {
  for (const ZoneMap& zone : zones) scale_ = std::max(scale_, zone.scale);
  std::swap(min_, max_);
  for (const ZoneMap& zone : zones) {
    if (zone.values == 0) continue;
    min_ = std::min(min_, key_of(zone.min, zone.scale));
    max_ = std::max(max_, key_of(zone.max, zone.scale));
  }
  if (min_ > max_) min_ = max_ = 0;
}

/// Widens the range of keys. Most of the room is added above it, where the counters and timestamps
/// of a log are heading.
void KeyCoding::widen_for_growth(unsigned bits) {
  constexpr int kGrowthBits = 6;
  const Int128 span = Int128{max_} - min_ + 1;
  const Int128 room = std::max(span << kGrowthBits, Int128{1} << bits) - span;
  min_ = saturated(min_ - room / 8);
  max_ = saturated(max_ + room - room / 8);
}

std::optional<EntryRange> KeyCoding::codes_of(const ZoneMap& zone) const {
  if (hash_bits_ != 0 || !has_keys(kind_)) return EntryRange{1, null_code_ - 1};
  if (zone.values == 0) return EntryRange{null_code_, null_code_};
  if (zone.scale > scale_) return std::nullopt;
  const int64_t low = key_of(zone.min, zone.scale);
  const int64_t high = key_of(zone.max, zone.scale);
  if (low < min_ || high > max_) return std::nullopt;
  return EntryRange{code_of(low), code_of(high)};
}

/// Finds the prefix that the sampled strings share, ignoring the lowest and highest few, which may
/// be outliers.
void KeyCoding::find_prefix(std::span<const ColumnSketch::Sample> sample) {
  if (sample.empty()) return;
  std::vector<std::string_view> texts;
  std::transform(sample.begin(), sample.end(), std::back_inserter(texts), text_of);
  std::sort(texts.begin(), texts.end());
  const size_t outliers = texts.size() / 128;
  const std::string_view low = texts[outliers].substr(0, kMaxPrefix);
  const std::string_view high = texts[texts.size() - 1 - outliers];
  prefix_size_ =
      std::mismatch(low.begin(), low.end(), high.begin(), high.end()).first - low.begin();
  low.copy(prefix_.data(), prefix_size_);
}

std::vector<int64_t> KeyCoding::sampled_keys(std::span<const ColumnSketch::Sample> sample) const {
  std::vector<int64_t> keys;
  for (const ColumnSketch::Sample& value : sample) {
    // The value comes from a chunk outside the index.
    if (has_keys(kind_) && value.size > scale_) continue;
    const int64_t key = has_keys(kind_) ? key_of(load<int64_t>(value.bytes.data()), value.size)
                                        : key_of(text_of(value));
    if (key >= min_ && key <= max_) keys.push_back(key);
  }
  return keys;
}

/// Half of the cuts are at quantiles. The others give the widest gaps intervals of their own.
void KeyCoding::cut_intervals(const std::vector<int64_t>& keys, unsigned bits) {
  std::vector<int64_t> starts = {min_};
  const size_t quantiles = starts_.size() / 2 - 1;
  for (size_t i = 0; i < quantiles; ++i) starts.push_back(keys[keys.size() * i / quantiles]);

  std::vector<std::pair<int64_t, int64_t>> gaps;
  for (size_t i = 0; i < keys.size(); ++i) {
    const int64_t next = i + 1 < keys.size() ? keys[i + 1] : max_;
    if (next != keys[i]) gaps.emplace_back(keys[i] + 1, next);
  }
  std::sort(gaps.begin(), gaps.end(), [](const auto& a, const auto& b) {
    return distance(a.first, a.second) > distance(b.first, b.second);
  });
  gaps.resize(std::min(gaps.size(), starts_.size() / 4));
  for (const auto& [from, to] : gaps) starts.insert(starts.end(), {from, to});

  std::sort(starts.begin(), starts.end());
  intervals_ = std::unique_copy(starts.begin(), starts.end(), starts_.begin()) - starts_.begin();
  bits_per_interval_ = bits - kIntervalBits;
  for (size_t i = 0; i < intervals_; ++i) {
    const int64_t last = i + 1 < intervals_ ? starts_[i + 1] - 1 : max_;
    shifts_[i] = shift_for(distance(starts_[i], last), bits_per_interval_);
  }
}

inline int64_t KeyCoding::key_of(int64_t stored, int32_t scale) const {
  // The two zeros of a float must tie, or an order by a second key would be wrong.
  if (is_float(kind_)) return stored == -1 ? 0 : stored;
  return scale == scale_ ? stored : saturated(Int128{stored} * kPowersOfTen[scale_ - scale]);
}

int64_t KeyCoding::key_of(std::string_view text) const {
  const int order = text.substr(0, prefix_size_).compare({prefix_.data(), prefix_size_});
  if (order != 0) return order < 0 ? INT64_MIN : INT64_MAX;
  return prefix_key_of(text.substr(prefix_size_));
}

inline uint64_t KeyCoding::code_of(int64_t key) const {
  size_t interval = 0;
  for (size_t left = intervals_; left > 1; left -= left / 2) {
    interval += left / 2 * static_cast<size_t>(starts_[interval + left / 2] <= key);
  }
  return 1 + (interval << bits_per_interval_) +
         (distance(starts_[interval], key) >> shifts_[interval]);
}

uint64_t KeyCoding::code_of(std::string_view text) const {
  return hash_bits_ != 0 ? 1 + (hash_bytes(text) >> (64 - hash_bits_)) : code_of(key_of(text));
}

void KeyCoding::encode(const Segment& segment, size_t first, std::span<uint64_t> codes) const {
  const ZoneMap& zone = segment.zone();
  const size_t rows = codes.size();
  const auto map_stored = [&](auto code_for) {
    visit_codes(segment.codes(), segment.width(), [=](const auto* __restrict stored) {
      for (size_t row = 0; row < rows; ++row) codes[row] = code_for(stored[first + row]);
    });
  };
  if (zone.values == 0) {
    // The loop at the end sets every row.
  } else if (exact_ && zone.scale == scale_ && !is_float(kind_)) {
    map_stored([base = code_of(zone.min)](uint64_t stored) { return base + stored; });
  } else if (has_keys(kind_)) {
    map_stored([&, base = static_cast<uint64_t>(zone.min)](uint64_t stored) {
      return code_of(key_of(static_cast<int64_t>(base + stored), zone.scale));
    });
  } else if (const StringList strings = segment.strings(); segment.dictionary_size() != 0) {
    std::vector<uint64_t> by_entry(segment.dictionary_size(), kDeferredCode);
    map_stored([&](uint64_t stored) {
      if (by_entry[stored] == kDeferredCode) by_entry[stored] = code_of(strings[stored]);
      return by_entry[stored];
    });
  } else {
    for (size_t row = 0; row < rows; ++row) codes[row] = code_of(strings[first + row]);
  }
  for (size_t row = 0; zone.values != segment.rows() && row < rows; ++row) {
    if (segment.is_null(first + row)) codes[row] = null_code_;
    if (segment.is_deferred(first + row)) codes[row] = kDeferredCode;
  }
}

std::vector<uint64_t> KeyCoding::encode(std::span<const ColumnSketch::Sample> sample) const {
  std::vector<uint64_t> codes;
  if (hash_bits_ != 0) {
    for (const ColumnSketch::Sample& value : sample) {
      // Long strings that start alike must not look like one frequent value. Any hash will do.
      codes.push_back(value.is_truncated() ? code_of(std::to_string(codes.size()))
                                           : code_of(text_of(value)));
    }
  } else {
    for (const int64_t key : sampled_keys(sample)) codes.push_back(code_of(key));
  }
  return codes;
}

void KeyCoding::encode(const ValueSet& set, std::vector<EntryRange>& codes) const {
  const auto* keys = std::get_if<KeySet>(&set);
  keys != nullptr ? encode_keys(*keys, codes) : encode_strings(std::get<StringSet>(set), codes);
}

void KeyCoding::encode_keys(const KeySet& set, std::vector<EntryRange>& codes) const {
  const int64_t unit = set.unit(scale_);
  for_each_range(set.ranges, [&](const Int128* from, const Int128* to) {
    const Int128 beyond = Int128{1} << 126;
    const Int128 first = from != nullptr ? units_from(*from, unit) : -beyond;
    const Int128 last = to != nullptr ? units_from(*to, unit) - 1 : beyond;
    // A key that was clamped to the range of int64_t stands for all keys beyond it.
    const bool outside =
        exact_ ? first > max_ || last < min_ : saturated(first) > max_ || saturated(last) < min_;
    if (first > last || outside) return;
    const auto code_near = [this](Int128 key) {
      return code_of(std::clamp(key_of(saturated(key), scale_), min_, max_));
    };
    codes.push_back({code_near(first), code_near(last)});
  });
}

void KeyCoding::encode_strings(const StringSet& set, std::vector<EntryRange>& codes) const {
  const auto first = static_cast<ptrdiff_t>(codes.size());
  for_each_range(set, [&](const std::string* from, const std::string* to) {
    const uint64_t low = from != nullptr ? code_of(*from) : 1;
    codes.push_back({low, hash_bits_ != 0 ? low : to != nullptr ? code_of(*to) : null_code_ - 1});
  });
  if (hash_bits_ == 0) return;
  std::sort(codes.begin() + first, codes.end(),
            [](EntryRange a, EntryRange b) { return a.first < b.first; });
}

}  // namespace raw_fdw
