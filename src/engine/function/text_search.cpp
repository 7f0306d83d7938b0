#include "engine/function/text_search.h"

#include <algorithm>
#include <bit>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "engine/function/text_search.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

using ShortTag = hn::CappedTag<uint8_t, 16>;

/// Tests two bytes of the needle at a vector of positions, and the rest only where both match.
/// There must be a whole vector of positions. The last vector overlaps the one before.
template <typename D>
HWY_INLINE size_t find_by_vectors(D tag, const uint8_t* text, size_t positions,
                                  const uint8_t* needle, size_t size) {
  // The first byte of a UTF-8 sequence is the same for most letters of an alphabet.
  const size_t probe = needle[0] >= 0xC0 ? 1 : 0;
  const auto early = hn::Set(tag, needle[probe]);
  const auto late = hn::Set(tag, needle[size - 1]);
  const size_t last = positions - hn::Lanes(tag);
  for (size_t at = 0;; at = std::min(at + hn::Lanes(tag), last)) {
    uint64_t bits = mask_bits(tag, hn::And(hn::Eq(hn::LoadU(tag, text + at + probe), early),
                                           hn::Eq(hn::LoadU(tag, text + at + size - 1), late)));
    for (; bits != 0; bits &= bits - 1) {
      const size_t start = at + std::countr_zero(bits);
      size_t same = 0;
      while (same + 1 < size && text[start + same] == needle[same]) ++same;
      if (same + 1 == size) return start;
    }
    if (at == last) return kNotFound;
  }
}

}  // namespace

/// The needle has at least two bytes, and no more than the text.
size_t find_text_kernel(std::string_view text, std::string_view needle) {
  const size_t positions = text.size() - needle.size() + 1;
  const auto* bytes = reinterpret_cast<const uint8_t*>(text.data());
  const auto* wanted = reinterpret_cast<const uint8_t*>(needle.data());
  if (positions >= hn::Lanes(Tag<uint8_t>())) {
    return find_by_vectors(Tag<uint8_t>(), bytes, positions, wanted, needle.size());
  }
  return positions >= hn::Lanes(ShortTag())
             ? find_by_vectors(ShortTag(), bytes, positions, wanted, needle.size())
             : text.find(needle);
}

size_t find_non_ascii_kernel(std::string_view text) {
  const Tag<int8_t> tag;
  const auto* bytes = reinterpret_cast<const int8_t*>(text.data());
  if (text.size() < hn::Lanes(tag)) {
    const int8_t* found = std::find_if(bytes, bytes + text.size(), [](int8_t c) { return c < 0; });
    return found != bytes + text.size() ? found - bytes : kNotFound;
  }
  const size_t last = text.size() - hn::Lanes(tag);
  for (size_t at = 0;; at = std::min(at + hn::Lanes(tag), last)) {
    const uint64_t bits = mask_bits(tag, hn::Lt(hn::LoadU(tag, bytes + at), hn::Zero(tag)));
    if (bits != 0) return at + std::countr_zero(bits);
    if (at == last) return kNotFound;
  }
}

void flip_case_kernel(const char* text, size_t size, char first, char* HWY_RESTRICT out) {
  for (size_t i = 0; i < size; ++i) {
    out[i] = static_cast<char>(text[i] ^ (static_cast<uint8_t>(text[i] - first) < 26 ? 0x20 : 0));
  }
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(find_text_kernel);
HWY_EXPORT(find_non_ascii_kernel);
HWY_EXPORT(flip_case_kernel);

size_t find_text(std::string_view text, std::string_view needle, Simd simd) {
  // The kernel may compare the whole needle at each position. The C library's search is linear.
  constexpr size_t kLongNeedle = 32;
  if (needle.size() > text.size()) return kNotFound;
  if (needle.size() <= 1) return needle.empty() ? 0 : text.find(needle[0]);
  if (needle.size() <= kLongNeedle) return RAW_FDW_KERNEL(find_text_kernel, simd)(text, needle);
  const void* found = memmem(text.data(), text.size(), needle.data(), needle.size());
  return found != nullptr ? static_cast<const char*>(found) - text.data() : kNotFound;
}

size_t find_non_ascii(std::string_view text, Simd simd) {
  return RAW_FDW_KERNEL(find_non_ascii_kernel, simd)(text);
}

void flip_ascii_case(std::string_view text, char first, char* out, Simd simd) {
  RAW_FDW_KERNEL(flip_case_kernel, simd)(text.data(), text.size(), first, out);
}

}  // namespace raw_fdw
#endif
