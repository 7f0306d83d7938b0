#include "engine/bitmap_kernels.h"

#include <bit>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "engine/bitmap_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

constexpr size_t kPrefetchBytes = 4096;

template <typename Code>
void flip_typed(const std::byte* bytes, uint64_t low, uint64_t high, size_t words,
                uint64_t* bitmap) {
  const auto* codes = reinterpret_cast<const Code*>(bytes);
  const Tag<Code> tag;
  // A code below `low` wraps around, so one comparison tests both ends.
  const auto from = hn::Set(tag, static_cast<Code>(low));
  const auto span = hn::Set(tag, static_cast<Code>(high - low));
  for (size_t word = 0; word < words; ++word, codes += 64) {
    // The processor's own prefetching stops at each page.
    for (size_t line = 0; line < sizeof(Code); ++line) {
      __builtin_prefetch(reinterpret_cast<const char*>(codes) + kPrefetchBytes + 64 * line);
    }
    uint64_t outside = 0;
    for (size_t i = 0; i < 64; i += hn::Lanes(tag)) {
      outside |= mask_bits(tag, hn::Gt(hn::Sub(hn::LoadU(tag, codes + i), from), span)) << i;
    }
    bitmap[word] ^= ~outside;
  }
}

/// Returns a bit for each of the first 64 of `count` words, set if the word is not zero.
HWY_INLINE uint64_t nonzero_words(const uint64_t* words, size_t count) {
  const Tag<uint64_t> tag;
  uint64_t bits = 0;
  if (count < 64) {
    for (size_t i = 0; i < count; ++i) bits |= static_cast<uint64_t>(words[i] != 0) << i;
    return bits;
  }
  for (size_t i = 0; i < 64; i += hn::Lanes(tag)) {
    bits |= mask_bits(tag, hn::Eq(hn::LoadU(tag, words + i), hn::Zero(tag))) << i;
  }
  return ~bits;
}

HWY_INLINE size_t list_word(uint64_t bits, uint16_t base, uint16_t* out) {
  const size_t set = std::popcount(bits);
  if (set == 64) {
    for (uint16_t i = 0; i < 64; ++i) out[i] = base + i;
    return set;
  }
  // Groups of a fixed size spare a mispredicted branch per word.
  constexpr size_t kGroup = 4;
  size_t done = 0;
  do {
    for (size_t i = 0; i < kGroup; ++i, bits &= bits - 1) {
      out[done + i] = base + std::countr_zero(bits);
    }
    done += kGroup;
  } while (done < set);
  return set;
}

}  // namespace

void flip_kernel(const std::byte* codes, uint8_t width, uint64_t low, uint64_t high, size_t words,
                 uint64_t* bitmap) {
  switch (width) {
    case 1: return flip_typed<uint8_t>(codes, low, high, words, bitmap);
    case 2: return flip_typed<uint16_t>(codes, low, high, words, bitmap);
    case 4: return flip_typed<uint32_t>(codes, low, high, words, bitmap);
    default: return flip_typed<uint64_t>(codes, low, high, words, bitmap);
  }
}

size_t list_kernel(const uint64_t* bitmap, size_t words, uint16_t* out) {
  size_t count = 0;
  for (size_t first = 0; first < words; first += 64) {
    for (uint64_t filled = nonzero_words(bitmap + first, words - first); filled != 0;
         filled &= filled - 1) {
      const size_t word = first + std::countr_zero(filled);
      count += list_word(bitmap[word], static_cast<uint16_t>(word * 64), out + count);
    }
  }
  return count;
}

size_t count_kernel(const uint64_t* a, const uint64_t* b, size_t words) {
  size_t count = 0;
  for (size_t word = 0; word < words; ++word) count += std::popcount(a[word] & b[word]);
  return count;
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(flip_kernel);
HWY_EXPORT(list_kernel);
HWY_EXPORT(count_kernel);

void flip_codes_in_range(const std::byte* codes, uint8_t width, uint64_t low, uint64_t high,
                         size_t words, uint64_t* bitmap, Simd simd) {
  RAW_FDW_KERNEL(flip_kernel, simd)(codes, width, low, high, words, bitmap);
}

size_t list_set_bits(const uint64_t* bitmap, size_t words, uint16_t* out, Simd simd) {
  return RAW_FDW_KERNEL(list_kernel, simd)(bitmap, words, out);
}

size_t count_set_bits(const uint64_t* a, const uint64_t* b, size_t words, Simd simd) {
  return RAW_FDW_KERNEL(count_kernel, simd)(a, b, words);
}

}  // namespace raw_fdw
#endif
