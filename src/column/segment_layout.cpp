// The part of SegmentBuilder that chooses a segment's narrowest form and writes its bytes.

#include <algorithm>
#include <cstring>
#include <numeric>
#include <string>

#include "base/utf8.h"
#include "column/key_kernels.h"
#include "column/packed.h"
#include "column/segment_builder.h"

namespace raw_fdw {
namespace {

/// `digits` / 10^`scale`, spelt so that it reads back with that scale, followed by kPadding bytes.
std::string padded_spelling(int64_t digits, int scale) {
  return std::to_string(digits) + "e-" + std::to_string(scale) + std::string(kPadding, ' ');
}

/// Also clears the padding after the section, since segments are stored and must not carry what the
/// memory held before.
template <typename T>
void write_section(std::byte* segment, uint32_t offset, const Buffer<T>& values,
                   size_t padding = 0) {
  if (offset == 0) return;
  const size_t size = values.size() * sizeof(T);
  if (size != 0) std::memcpy(segment + offset, values.data(), size);
  std::memset(segment + offset + size, 0, round_up(size + padding, 8) - size);
}

void write_bitmap(std::byte* segment, uint32_t offset, size_t rows, const Buffer<RowIndex>& set) {
  if (offset == 0) return;
  auto* bitmap = reinterpret_cast<uint64_t*>(segment + offset);
  std::fill_n(bitmap, words_for(rows), 0);
  for (const RowIndex row : set) set_bit(bitmap, row);
}

}  // namespace

/// Brings numerics of different scales to the largest, so that their keys compare. Values that
/// would get too long for a key are deferred after all.
void SegmentBuilder::unify_scales() {
  constexpr uint8_t kNoValue = UINT8_MAX;
  for (const RowIndex row : null_rows_) scales_[row] = kNoValue;
  for (const RowIndex row : deferred_rows_) scales_[row] = kNoValue;
  uint8_t smallest = kNoValue;
  uint8_t largest = 0;
  for (const uint8_t scale : scales_) {
    smallest = std::min(smallest, scale);
    largest = std::max<uint8_t>(largest, scale == kNoValue ? 0 : scale);
  }
  ZoneMap& zone = header_.zone;
  zone.scale = largest;
  if (smallest >= largest) {
    scales_.clear();
    return;
  }

  const Buffer<RowIndex> earlier_rows = std::exchange(deferred_rows_, {});
  const StringBuffer earlier_texts = std::exchange(deferred_texts_, {});
  size_t earlier = 0;
  zone.min = INT64_MAX;
  zone.max = INT64_MIN;
  for (size_t row = 0; row < header_.rows; ++row) {
    const int shift = largest - scales_[row];
    if (scales_[row] == kNoValue) {
      scales_[row] = largest;
      if (earlier < earlier_rows.size() && earlier_rows[earlier] == row) {
        deferred_rows_.push_back(static_cast<RowIndex>(row));
        deferred_texts_.push_back(earlier_texts[earlier++]);
      }
    } else if (std::abs(keys_[row]) < kPowersOfTen[kMaxDigits - shift]) {
      keys_[row] *= kPowersOfTen[shift];
      zone.min = std::min(zone.min, keys_[row]);
      zone.max = std::max(zone.max, keys_[row]);
    } else {
      const std::string text = padded_spelling(keys_[row], scales_[row]);
      deferred_rows_.push_back(static_cast<RowIndex>(row));
      deferred_texts_.push_back({text.data(), text.size() - kPadding});
    }
  }
}

void SegmentBuilder::seal_keys() {
  ZoneMap& zone = header_.zone;
  for (const RowIndex row : null_rows_) keys_[row] = zone.min;
  for (const RowIndex row : deferred_rows_) keys_[row] = zone.min;
  header_.width = width_for(static_cast<uint64_t>(zone.max) - static_cast<uint64_t>(zone.min));
  zone.mixed_scales = !scales_.empty();

  constexpr int64_t kSummable = INT64_MAX / kMaxChunkRows;
  const bool exact = type_.kind == TypeKind::Numeric ||
                     (type_.kind >= TypeKind::Int2 && type_.kind <= TypeKind::Int8);
  zone.has_sum = exact && zone.min > -kSummable && zone.max < kSummable;
  if (!zone.has_sum) return;
  zone.sum = converted_rows_ == header_.rows
                 ? static_cast<int64_t>(converted_sum_)
                 : std::accumulate(keys_.begin(), keys_.end(), int64_t{0}) -
                       zone.min * (zone.nulls + zone.deferred);
}

void SegmentBuilder::seal_strings() {
  if (is_coded_ || dictionary_.encode(strings_)) {
    header_.dictionary_size = dictionary_.entries().size();
    header_.width = width_for(header_.dictionary_size - 1);
  }
  const StringBuffer& strings = stored_strings();
  header_.ascii = is_ascii({strings.bytes().data(), strings.bytes().size()}) ? 1 : 0;

  // Rows without a value hold an empty string, which must not widen the zone.
  ZoneMap& zone = header_.zone;
  for (size_t i = 0; i < strings.size(); ++i) {
    if (strings[i].empty()) continue;
    const int64_t key = prefix_key(strings[i]);
    zone.min = std::min(zone.min, key);
    zone.max = std::max(zone.max, key);
  }
  if (is_coded_) return;
  const uint32_t* offsets = strings_.offsets().data();
  size_t empty = 0;
  for (size_t row = 0; row < header_.rows; ++row) empty += offsets[row] == offsets[row + 1] ? 1 : 0;
  if (empty > zone.nulls + zone.deferred) zone.min = INT64_MIN;  // The key of the empty string.
}

const StringBuffer& SegmentBuilder::stored_strings() const {
  return header_.dictionary_size != 0 ? dictionary_.entries() : strings_;
}

size_t SegmentBuilder::seal() {
  if (!scales_.empty()) unify_scales();
  const size_t rows = header_.rows;
  ZoneMap& zone = header_.zone;
  zone.nulls = null_rows_.size();
  zone.deferred = deferred_rows_.size();
  zone.values = rows - zone.nulls - zone.deferred;

  size_t size = sizeof(SegmentHeader);
  const auto reserve = [&size](size_t bytes) {
    return static_cast<uint32_t>(std::exchange(size, size + round_up(bytes, 8)));
  };
  if (zone.values == 0) {
    zone.min = zone.max = 0;
  } else if (has_keys(type_.kind)) {
    seal_keys();
    if (!scales_.empty()) header_.display_scales = reserve(rows);
  } else {
    seal_strings();
    header_.string_offsets = reserve(stored_strings().offsets().size() * sizeof(uint32_t));
    header_.string_bytes = reserve(stored_strings().bytes().size() + kPadding);
  }
  if (header_.width != 0) header_.codes = reserve(round_up(rows, 64) * header_.width);
  if (zone.nulls != 0) header_.null_bitmap = reserve(words_for(rows) * sizeof(uint64_t));
  if (zone.deferred != 0) {
    header_.deferred_bitmap = reserve(words_for(rows) * sizeof(uint64_t));
    header_.deferred_rows = reserve(zone.deferred * sizeof(RowIndex));
    header_.deferred_offsets = reserve(deferred_texts_.offsets().size() * sizeof(uint32_t));
    header_.deferred_bytes = reserve(deferred_texts_.bytes().size());
  }
  return size;
}

void SegmentBuilder::write(std::byte* out) const {
  const size_t rows = header_.rows;
  store(out, header_);
  if (header_.codes != 0) {
    std::byte* codes = out + header_.codes;
    if (has_keys(type_.kind)) {
      pack_keys(keys_, header_.zone.min, header_.width, codes, simd_);
    } else {
      pack<uint16_t>(dictionary_.codes(), 0, header_.width, codes);
    }
    // Kernels look up the codes of a whole last word of rows, so those must be valid.
    std::memset(codes + rows * header_.width, 0, (round_up(rows, 64) - rows) * header_.width);
  }
  write_section(out, header_.display_scales, scales_);
  write_section(out, header_.string_offsets, stored_strings().offsets());
  write_section(out, header_.string_bytes, stored_strings().bytes(), kPadding);
  write_bitmap(out, header_.null_bitmap, rows, null_rows_);
  write_bitmap(out, header_.deferred_bitmap, rows, deferred_rows_);
  write_section(out, header_.deferred_rows, deferred_rows_);
  write_section(out, header_.deferred_offsets, deferred_texts_.offsets());
  write_section(out, header_.deferred_bytes, deferred_texts_.bytes());
}

}  // namespace raw_fdw
