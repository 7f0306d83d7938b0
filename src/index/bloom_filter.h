#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "base/bits.h"
#include "base/checksum.h"

namespace raw_fdw {

/// One cache line's worth of a Bloom filter, which is a span of such blocks. All bits of a value
/// lie in one block, so a test reads one or two cache lines. About one absent value in 200 passes.
struct BloomBlock {
  std::array<uint64_t, 8> words{};
};

constexpr size_t bloom_blocks_for(size_t distinct_values) {
  constexpr size_t kBitsPerValue = 12;
  return distinct_values * kBitsPerValue / (8 * sizeof(BloomBlock)) + 1;
}

/// Calls `visit` with the words of the block for `hash` and the position of each of its bits.
/// Returns whether every call returned true.
template <typename Block, typename Visitor>
bool visit_bloom_bits(std::span<Block> filter, uint64_t hash, Visitor visit) {
  constexpr int kBits = 7;
  auto* words = filter[(hash >> 32) * filter.size() >> 32].words.data();
  uint64_t positions = mix_hash(hash, 1);
  bool all = true;
  for (int i = 0; i < kBits; ++i, positions >>= 9) all &= visit(words, positions % 512);
  return all;
}

inline void bloom_add(std::span<BloomBlock> filter, uint64_t hash) {
  visit_bloom_bits(filter, hash, [](uint64_t* words, size_t bit) {
    set_bit(words, bit);
    return true;
  });
}

inline bool bloom_may_hold(std::span<const BloomBlock> filter, uint64_t hash) {
  return visit_bloom_bits(filter, hash, test_bit);
}

}  // namespace raw_fdw
