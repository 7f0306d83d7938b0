// Checks that bytes from outside the arena can safely be read as a Segment.

#include <algorithm>
#include <bit>
#include <cstring>
#include <functional>

#include "base/buffer.h"
#include "column/segment.h"

namespace raw_fdw {
namespace {

/// The least and the greatest key that a parser could give.
std::pair<int64_t, int64_t> key_bounds(TypeKind kind) {
  constexpr int64_t kMostDays = 3'000'000;  // From 2000 to beyond the year 9999.
  switch (kind) {
    case TypeKind::Boolean: return {0, 1};
    case TypeKind::Int2: return {INT16_MIN, INT16_MAX};
    case TypeKind::Int4:
    case TypeKind::Float4: return {INT32_MIN, INT32_MAX};
    case TypeKind::Numeric: return {1 - kPowersOfTen[kMaxDigits], kPowersOfTen[kMaxDigits] - 1};
    case TypeKind::Date: return {-kMostDays, kMostDays};
    case TypeKind::Time: return {0, kMicrosPerDay};
    case TypeKind::Timestamp:
    case TypeKind::TimestampTz: return {-kMostDays * kMicrosPerDay, kMostDays * kMicrosPerDay};
    default: return {INT64_MIN, INT64_MAX};
  }
}

bool is_bool(const bool& flag) { return load<uint8_t>(reinterpret_cast<const char*>(&flag)) <= 1; }

class SegmentCheck {
 public:
  explicit SegmentCheck(std::span<const std::byte> bytes) : bytes_(bytes) {
    std::memcpy(&header_, bytes.data(), sizeof header_);
  }

  bool passes(TypeKind kind, uint32_t rows) const {
    const ZoneMap& zone = header_.zone;
    if (header_.rows != rows || !is_valid_zone_map(zone, rows) ||
        (kind != TypeKind::Numeric && (zone.scale != 0 || zone.mixed_scales)) ||
        !has_bitmap(header_.null_bitmap, zone.nulls) || !has_deferred()) {
      return false;
    }
    if (zone.values == 0) return true;
    return kind != TypeKind::Other &&
           (has_keys(kind) ? has_valid_keys(kind) : has_valid_strings(kind));
  }

 private:
  /// Returns an empty span unless the whole section lies within the bytes.
  template <typename T>
  std::span<const T> section(uint32_t offset, size_t count) const {
    const bool fits = offset >= sizeof header_ && offset % 8 == 0 && offset <= bytes_.size() &&
                      count <= (bytes_.size() - offset) / sizeof(T);
    return fits ? std::span(reinterpret_cast<const T*>(bytes_.data() + offset), count)
                : std::span<const T>();
  }

  bool has_bitmap(uint32_t offset, uint32_t set) const {
    if (set == 0) return offset == 0;
    const auto words = section<uint64_t>(offset, words_for(header_.rows));
    uint32_t count = 0;
    for (const uint64_t word : words) count += std::popcount(word);
    return count == set && (header_.rows % 64 == 0 || words.back() >> header_.rows % 64 == 0);
  }

  bool has_string_list(uint32_t offsets, uint32_t bytes, size_t count, size_t padding) const {
    const auto ends = section<uint32_t>(offsets, count + 1);
    return !ends.empty() && std::is_sorted(ends.begin(), ends.end()) &&
           uint64_t{bytes} + ends.back() + padding <= bytes_.size();
  }

  bool has_deferred() const {
    const uint32_t count = header_.zone.deferred;
    if (!has_bitmap(header_.deferred_bitmap, count)) return false;
    if (count == 0) return true;
    const auto rows = section<RowIndex>(header_.deferred_rows, count);
    const Segment segment(bytes_.data());
    return !rows.empty() && rows.back() < header_.rows &&
           std::adjacent_find(rows.begin(), rows.end(), std::greater_equal()) == rows.end() &&
           std::all_of(
               rows.begin(), rows.end(),
               [&](RowIndex row) { return segment.is_deferred(row) && !segment.is_null(row); }) &&
           has_string_list(header_.deferred_offsets, header_.deferred_bytes, count, 0);
  }

  bool has_codes(uint64_t largest) const {
    if (header_.width != width_for(largest)) return false;
    return visit_codes(bytes_.data(), header_.width, [&]<typename Code>(const Code*) {
      const auto codes = section<Code>(header_.codes, round_up(header_.rows, 64));
      Code most = 0;
      for (const Code code : codes) most = std::max(most, code);
      return !codes.empty() && most <= largest;
    });
  }

  bool has_valid_keys(TypeKind kind) const {
    const ZoneMap& zone = header_.zone;
    const auto [least, greatest] = key_bounds(kind);
    if (zone.min < least || zone.max > greatest || header_.dictionary_size != 0 ||
        zone.mixed_scales != (header_.display_scales != 0) ||
        !has_codes(static_cast<uint64_t>(zone.max) - static_cast<uint64_t>(zone.min))) {
      return false;
    }
    if (header_.display_scales == 0) return true;
    const auto scales = section<uint8_t>(header_.display_scales, header_.rows);
    return !scales.empty() && *std::max_element(scales.begin(), scales.end()) <= zone.scale;
  }

  bool has_valid_strings(TypeKind kind) const {
    constexpr size_t kUuidBytes = 16;
    const uint32_t entries = header_.dictionary_size;
    const uint32_t count = entries != 0 ? entries : header_.rows;
    if (count > header_.rows || (entries != 0 && !has_codes(entries - 1)) ||
        !has_string_list(header_.string_offsets, header_.string_bytes, count, kPadding)) {
      return false;
    }
    const StringList strings = Segment(bytes_.data()).strings();
    for (size_t i = 0; kind == TypeKind::Uuid && i < count; ++i) {
      if (!strings[i].empty() && strings[i].size() != kUuidBytes) return false;
    }
    return true;
  }

  std::span<const std::byte> bytes_;
  SegmentHeader header_;
};

}  // namespace

bool is_valid_zone_map(const ZoneMap& zone, uint32_t rows) {
  if (!is_bool(zone.mixed_scales) || !is_bool(zone.has_sum)) return false;
  const Int128 values = zone.values;
  return rows <= kMaxChunkRows && values + zone.nulls + zone.deferred == rows &&
         zone.min <= zone.max && zone.scale >= 0 && zone.scale <= kMaxDigits &&
         (!zone.has_sum || (zone.sum >= values * zone.min && zone.sum <= values * zone.max));
}

bool is_valid_segment(std::span<const std::byte> bytes, TypeKind kind, uint32_t rows) {
  return bytes.size() >= sizeof(SegmentHeader) && SegmentCheck(bytes).passes(kind, rows);
}

}  // namespace raw_fdw
