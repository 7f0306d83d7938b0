#include "column/short_numbers.h"

#include <algorithm>

#include "base/buffer.h"
#include "column/digits.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "column/short_numbers.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

// These multiply by shifts, since few instruction sets multiply 64-bit lanes quickly.
template <typename Vector>
HWY_INLINE Vector times_10(Vector v) {
  return hn::Add(hn::ShiftLeft<3>(v), hn::ShiftLeft<1>(v));
}

template <typename Vector>
HWY_INLINE Vector times_100(Vector v) {
  return hn::Add(hn::Add(hn::ShiftLeft<6>(v), hn::ShiftLeft<5>(v)), hn::ShiftLeft<2>(v));
}

}  // namespace

ShortNumbers short_numbers_kernel(std::span<const Field> fields, int32_t scale, int64_t limit,
                                  int64_t* HWY_RESTRICT keys) {
  constexpr size_t kMaxLanes = kPadding / sizeof(int64_t);
  const hn::CappedTag<int64_t, kMaxLanes> tag;
  const hn::RebindToUnsigned<decltype(tag)> words;

  // Each field becomes a word of digit values with its last character in the top byte.
  for (size_t i = 0; i < fields.size(); ++i) {
    const uint64_t size = fields[i].size | static_cast<uint64_t>(fields[i].state)
                                               << 32;  // State::Text is 0.
    const uint64_t word = (load<uint64_t>(fields[i].data) ^ repeat_byte('0')) << (-8 * size & 63);
    keys[i] = static_cast<int64_t>(word | -static_cast<uint64_t>(size - 1 >= 8));
  }
  std::fill_n(keys + fields.size(), kMaxLanes, kMissed);

  // The decimal point, if there is one, is now at a fixed position. The digits before it move up to
  // close the gap.
  const int point_bit = 8 * (kMaxShortScale - scale);
  const auto point = hn::Set(words, scale == 0 ? 0 : uint64_t{0xFF} << point_bit);
  const auto before_point = hn::Set(words, scale == 0 ? 0 : low_bits(point_bit));
  const auto bytes = [&](uint8_t byte) HWY_ATTR { return hn::Set(words, repeat_byte(byte)); };

  auto min = hn::Set(tag, INT64_MAX);
  auto max = hn::Set(tag, kMissed);
  size_t parsed = 0;
  for (size_t i = 0; i < fields.size(); i += hn::Lanes(tag)) {
    auto word = hn::BitCast(words, hn::LoadU(tag, keys + i));
    const auto no_point = hn::And(hn::Xor(word, bytes('.' ^ '0')), point);
    word = hn::Or(hn::AndNot(hn::Or(point, before_point), word),
                  hn::ShiftLeft<8>(hn::And(word, before_point)));
    const auto no_digit = hn::And(hn::Or(word, hn::Add(word, bytes(0x76))), bytes(0x80));

    // Joins neighbouring digits, then pairs, then fours.
    word = hn::And(hn::Add(times_10(word), hn::ShiftRight<8>(word)),
                   hn::Set(words, 0x00FF00FF00FF00FF));
    word = hn::And(hn::Add(times_100(word), hn::ShiftRight<16>(word)),
                   hn::Set(words, 0x0000FFFF0000FFFF));
    word = hn::And(hn::Add(times_100(times_100(word)), hn::ShiftRight<32>(word)),
                   hn::Set(words, 0xFFFFFFFF));

    const auto value = hn::BitCast(tag, word);
    const auto valid = hn::And(hn::Eq(hn::BitCast(tag, hn::Or(no_point, no_digit)), hn::Zero(tag)),
                               hn::Lt(value, hn::Set(tag, limit)));
    const auto key = hn::IfThenElse(valid, value, hn::Set(tag, kMissed));
    hn::StoreU(key, tag, keys + i);
    min = hn::Min(min, hn::IfThenElse(valid, value, min));
    max = hn::Max(max, key);
    parsed += hn::CountTrue(tag, valid);
  }
  return {.min = hn::GetLane(hn::MinOfLanes(tag, min)),
          .max = parsed == 0 ? INT64_MIN : hn::GetLane(hn::MaxOfLanes(tag, max)),
          .missed = fields.size() - parsed};
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(short_numbers_kernel);

ShortNumbers parse_short_numbers(std::span<const Field> fields, int32_t scale, int64_t limit,
                                 int64_t* keys, Simd simd) {
  return RAW_FDW_KERNEL(short_numbers_kernel, simd)(fields, scale, limit, keys);
}

}  // namespace raw_fdw
#endif
