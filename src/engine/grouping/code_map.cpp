#include "engine/grouping/code_map.h"

#include <algorithm>

#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

/// Whether rows with equal keys have equal values. The key of a Big row is only its index.
bool has_codes(const Vector& values) { return values.strings.empty() && values.big.empty(); }

}  // namespace

bool CodeMap::Frame::holds(const Vector& values) const {
  return has_codes(values) && values.dictionary_id == dictionary_id && values.scale == scale &&
         values.min >= origin && Int128{values.max} - origin < span;
}

bool CodeMap::reframe(KeyVectors keys, size_t max_entries) {
  std::vector<Frame> frames;
  Int128 entries = 1;
  for (size_t key = 0; key < keys.size(); ++key) {
    const Vector& values = *keys[key];
    if (types_[key].domain == Domain::Float || !has_codes(values)) return false;
    // The next chunk's extremes will be a little different.
    const Int128 margin = values.dictionary_id != 0 ? 0 : (Int128{values.max} - values.min) / 64;
    const Int128 origin = std::max<Int128>(values.min - margin, INT64_MIN);
    const Int128 span = values.max + margin - origin + 1;
    entries *= span + 1;
    if (entries > max_entries) return false;
    frames.push_back({static_cast<int64_t>(origin), static_cast<uint32_t>(span), values.scale,
                      values.dictionary_id});
  }
  frames_ = std::move(frames);
  groups_.clear();
  groups_.grow_to(static_cast<size_t>(entries), kNoGroup);
  return true;
}

bool CodeMap::look_up(KeyVectors keys, size_t count, size_t max_entries, GroupId* groups) {
  const bool framed =
      std::equal(frames_.begin(), frames_.end(), keys.begin(), keys.end(),
                 [](const Frame& frame, const Vector* key) { return frame.holds(*key); });
  if (!framed && !reframe(keys, max_entries)) {
    clear();
    return false;
  }

  codes_.clear();
  codes_.grow_to(count);
  uint32_t stride = 1;
  for (size_t key = 0; key < keys.size(); ++key) {
    const Vector& values = *keys[key];
    const Frame& frame = frames_[key];
    add_offsets(values.keys.data(), frame.origin, stride, codes_, simd_);
    for (size_t row = 0; row < values.states.size(); ++row) {
      const auto offset = static_cast<uint32_t>(values.keys[row] - frame.origin);
      codes_[row] += values.states[row] == RowState::Null ? (frame.span - offset) * stride : 0;
    }
    stride *= frame.span + 1;
  }
  const uint32_t* codes = codes_.data();
  const GroupId* known = groups_.data();
  for (size_t row = 0; row < count; ++row) groups[row] = known[codes[row]];
  return true;
}

void CodeMap::remember(std::span<const uint16_t> rows, const GroupId* groups) {
  for (const uint16_t row : rows) groups_[codes_[row]] = groups[row];
}

}  // namespace raw_fdw
