#include "engine/function/md5.h"

#include <cmath>

#include "base/bits.h"

namespace raw_fdw {
namespace {

constexpr size_t kMd5BlockBytes = 64;

void add_md5_block(const char* block, std::array<uint32_t, 4>& state) {
  constexpr int kRotations[4][4] = {
      {7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};
  static const std::array<uint32_t, 64> sines = [] {
    std::array<uint32_t, 64> table{};
    for (int i = 0; i < 64; ++i)
      table[i] = static_cast<uint32_t>(std::fabs(std::sin(i + 1)) * 0x1p32);
    return table;
  }();
  auto [a, b, c, d] = state;
#pragma GCC unroll 64
  for (int i = 0; i < 64; ++i) {
    const int round = i / 16;
    const uint32_t mixes[] = {d ^ (b & (c ^ d)), c ^ (d & (b ^ c)), b ^ c ^ d, c ^ (b | ~d)};
    const int words[] = {i, 5 * i + 1, 3 * i + 5, 7 * i};
    const uint32_t sum =
        a + sines[i] + load<uint32_t>(block + words[round] % 16 * 4) + mixes[round];
    a = d;
    d = c;
    c = b;
    b += std::rotl(sum, kRotations[round][i % 4]);
  }
  state = {state[0] + a, state[1] + b, state[2] + c, state[3] + d};
}

}  // namespace

std::array<uint8_t, 16> md5(std::string_view bytes) {
  std::array<uint32_t, 4> state = {0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476};
  const uint64_t bits = bytes.size() * 8;
  for (; bytes.size() >= kMd5BlockBytes; bytes.remove_prefix(kMd5BlockBytes)) {
    add_md5_block(bytes.data(), state);
  }
  std::array<char, 2 * kMd5BlockBytes> tail{};
  tail[bytes.copy(tail.data(), bytes.size())] = '\x80';
  const size_t size = round_up(bytes.size() + 1 + sizeof bits, kMd5BlockBytes);
  store(&tail[size - sizeof bits], bits);
  for (size_t at = 0; at < size; at += kMd5BlockBytes) add_md5_block(&tail[at], state);
  return std::bit_cast<std::array<uint8_t, 16>>(state);
}

}  // namespace raw_fdw
