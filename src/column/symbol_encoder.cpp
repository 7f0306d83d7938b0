#include "column/symbol_encoder.h"

#include <algorithm>
#include <cstring>
#include <functional>
#include <utility>

#include "base/bits.h"

namespace raw_fdw {
namespace {

constexpr size_t kLongestSymbol = SymbolTable::kLongest;

/// The bytes that each round looks at. The first rounds only find the commonest short symbols.
constexpr std::array<size_t, 6> kSampleBytes = {2048, 4096, 8192, 8192, 16384, 16384};
constexpr size_t kSamplePiece = 256;

constexpr uint64_t mask_of_bytes(size_t count) { return ~uint64_t{0} >> (64 - 8 * count); }

}  // namespace

inline size_t SymbolEncoder::slot_of(uint64_t word) {
  return static_cast<uint32_t>(word) * (0x9E3779U << 8) >> (32 - kSlotBits);
}

inline SymbolEncoder::Match SymbolEncoder::match(uint64_t word) const {
  const size_t slot = slot_of(word);
  const uint32_t longer = by_slot_[slot];
  const uint32_t shorter = by_two_bytes_[word & 0xFFFF];
  // A branch here would be mispredicted every few bytes.
  const uint32_t hit = -static_cast<uint32_t>((word & slots_[slot].mask) == slots_[slot].symbol);
  return static_cast<Match>(shorter ^ ((shorter ^ longer) & hit));
}

void SymbolEncoder::encode(std::string_view text) {
  add_single_bytes(text);
  for (size_t round = 0; round < kSampleBytes.size(); ++round) {
    // The last round drops the symbols that longer ones have made useless.
    find_candidates(text, kSampleBytes[round], round + 1 < kSampleBytes.size());
    merge_equal_candidates();
    take_best_candidates();
  }
  write_codes(text);
}

void SymbolEncoder::add_single_bytes(std::string_view text) {
  std::array<bool, 256> occurs{};
  // Nearly all bytes have been seen before, and loads alone are several times faster than stores.
  constexpr size_t kGroup = 16;
  for (; !text.empty(); text.remove_prefix(std::min(kGroup, text.size()))) {
    bool known = text.size() >= kGroup;
    if (known) {
#pragma GCC unroll 16
      for (size_t i = 0; i < kGroup; ++i) known &= occurs[static_cast<uint8_t>(text[i])];
    }
    if (known) continue;
    for (const char byte : text.substr(0, kGroup)) occurs[static_cast<uint8_t>(byte)] = true;
  }
  table_ = {};
  symbols_ = 0;
  for (size_t byte = 0; byte < occurs.size(); ++byte) {
    if (!occurs[byte]) continue;
    by_byte_[byte] = static_cast<Match>(1 << 8 | symbols_);
    table_.symbols[symbols_] = byte;
    table_.lengths[symbols_++] = 1;
  }
  single_bytes_ = symbols_;
  for (size_t second = 0; second < 256; ++second) {
    std::ranges::copy(by_byte_, &by_two_bytes_[second << 8]);
  }
  slots_.fill({});
}

void SymbolEncoder::add_symbol(uint64_t symbol, uint32_t length) {
  const auto found = static_cast<Match>(length << 8 | symbols_);
  if (length == 2) {
    by_two_bytes_[symbol] = found;
  } else {
    const size_t slot = slot_of(symbol);
    if (slots_[slot].mask != 0) return;
    slots_[slot] = {symbol, mask_of_bytes(length)};
    by_slot_[slot] = found;
  }
  table_.symbols[symbols_] = symbol;
  table_.lengths[symbols_++] = static_cast<uint8_t>(length);
}

void SymbolEncoder::remove_longer_symbols() {
  while (symbols_ > single_bytes_) {
    const uint64_t symbol = std::exchange(table_.symbols[--symbols_], 0);
    if (std::exchange(table_.lengths[symbols_], 0) == 2) {
      by_two_bytes_[symbol] = by_byte_[symbol & 0xFF];
    } else {
      slots_[slot_of(symbol)] = {};
    }
  }
}

void SymbolEncoder::find_candidates(std::string_view text, size_t sample_bytes, bool with_pairs) {
  static_assert(std::ranges::max(kSampleBytes) <= UINT16_MAX, "The counts have 16 bits.");
  const size_t pieces = (std::min(sample_bytes, text.size()) + kSamplePiece - 1) / kSamplePiece;
  sample_codes_.resize(pieces * kSamplePiece);
  uint8_t* end = sample_codes_.data();
  for (size_t i = 0; i < pieces; ++i) {
    const std::string_view piece = text.substr(text.size() / pieces * i, kSamplePiece);
    end = write_codes_of(piece.data(), piece.data() + piece.size(), end);
  }
  const std::span<const uint8_t> codes(sample_codes_.data(), end);

  // Room is made first, so that no failure leaves counts behind.
  candidates_.clear();
  candidates_.reserve(kCodes + codes.size());
  std::array<uint32_t, kCodes> counts{};
  for (const uint8_t code : codes) ++counts[code];
  for (size_t code = single_bytes_; code < symbols_; ++code) {
    if (counts[code] > 1)
      candidates_.push_back({table_.symbols[code], table_.lengths[code], counts[code]});
  }
  if (!with_pairs) return;
  for (size_t i = 1; i < codes.size(); ++i) ++pair_counts_[codes[i - 1] * kCodes + codes[i]];
  for (size_t i = 1; i < codes.size(); ++i) {
    const uint8_t first = codes[i - 1];
    const uint8_t second = codes[i];
    const uint32_t count = std::exchange(pair_counts_[first * kCodes + second], 0);
    const size_t length = table_.lengths[first];
    if (count <= 2 || length == kLongestSymbol) continue;
    candidates_.push_back(
        {table_.symbols[first] | table_.symbols[second] << 8 * length,
         static_cast<uint32_t>(std::min(length + table_.lengths[second], kLongestSymbol)), count});
  }
}

void SymbolEncoder::merge_equal_candidates() {
  const auto spelling = [](const Candidate& each) { return std::pair(each.symbol, each.length); };
  std::ranges::sort(candidates_, {}, spelling);
  size_t kept = 0;
  for (const Candidate& candidate : candidates_) {
    if (kept != 0 && spelling(candidates_[kept - 1]) == spelling(candidate)) {
      candidates_[kept - 1].count += candidate.count;
    } else {
      candidates_[kept++] = candidate;
    }
  }
  candidates_.resize(kept);
}

void SymbolEncoder::take_best_candidates() {
  std::ranges::sort(candidates_, std::greater(),
                    [](const Candidate& each) { return each.count * each.length; });
  remove_longer_symbols();
  for (const Candidate& candidate : candidates_) {
    if (symbols_ == kCodes) break;
    add_symbol(candidate.symbol, candidate.length);
  }
}

uint8_t* SymbolEncoder::write_codes_of(const char* from, const char* end, uint8_t* out) const {
  while (static_cast<size_t>(end - from) >= kLongestSymbol) {
    const Match found = match(load<uint64_t>(from));
    *out++ = static_cast<uint8_t>(found);
    from += found >> 8;
  }
  while (from != end) *out++ = static_cast<uint8_t>(by_byte_[static_cast<uint8_t>(*from++)]);
  return out;
}

/// A match must wait for the length of the one before, so several parts of the text advance in
/// turn. Each writes its codes at its own offset, and the gaps are closed in the end.
void SymbolEncoder::write_codes(std::string_view text) {
  constexpr size_t kLanes = 6;
  codes_.resize(text.size());
  const size_t share = text.size() / kLanes;
  std::array<const char*, kLanes> from;
  std::array<const char*, kLanes> end;
  for (size_t lane = 0; lane < kLanes; ++lane) {
    from[lane] = text.data() + lane * share;
    end[lane] = lane + 1 < kLanes ? from[lane] + share : text.data() + text.size();
  }

  uint8_t* const codes = codes_.data();
  size_t written = 0;  // By each lane.
  while (true) {
    size_t steps = SIZE_MAX;
    for (size_t lane = 0; lane < kLanes; ++lane) {
      steps = std::min<size_t>(steps, (end[lane] - from[lane]) / kLongestSymbol);
    }
    if (steps == 0) break;
    for (const size_t stop = written + steps; written < stop; ++written) {
#pragma GCC unroll 8
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const Match found = match(load<uint64_t>(from[lane]));
        codes[lane * share + written] = static_cast<uint8_t>(found);
        from[lane] += found >> 8;
      }
    }
  }

  uint8_t* out = codes;
  for (size_t lane = 0; lane < kLanes; ++lane) {
    std::memmove(out, codes + lane * share, written);
    out = write_codes_of(from[lane], end[lane], out + written);
  }
  codes_.resize(out - codes);
}

}  // namespace raw_fdw
