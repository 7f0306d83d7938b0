#include "format/parquet/integer_runs.h"

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include "base/bits.h"
#include "format/parquet/thrift.h"

namespace raw_fdw::parquet {
namespace {

/// Eight packed values fill whole bytes.
constexpr size_t kGroupValues = 8;
constexpr uint32_t kMaxRleWidth = 32;

uint64_t packed_value(const char* packed, uint64_t index, uint32_t width) {
  const uint64_t bit = index * width;
  const uint64_t mask = width < 64 ? low_bits(width) : UINT64_MAX;
  if (width <= 56) return load<uint64_t>(packed + bit / 8) >> bit % 8 & mask;
  return static_cast<uint64_t>(load<Int128>(packed + bit / 8) >> bit % 8) & mask;
}

/// With the width known, all offsets and shifts within a group are constants.
template <uint32_t Width>
void unpack_groups(const char* __restrict packed, size_t groups, uint32_t* __restrict out) {
  for (; groups != 0; --groups, packed += Width, out += kGroupValues) {
#pragma GCC unroll 8
    for (uint32_t i = 0; i < kGroupValues; ++i)
      out[i] = load<uint64_t>(packed + i * Width / 8) >> i * Width % 8 & low_bits(Width);
  }
}

constexpr auto kUnpackers = []<uint32_t... Width>(std::integer_sequence<uint32_t, Width...>) {
  return std::array{&unpack_groups<Width>...};
}
(std::make_integer_sequence<uint32_t, kMaxRleWidth + 1>());

Error too_few_values() { return damaged("A page has fewer values than it states."); }

}  // namespace

RleDecoder::RleDecoder(std::string_view bytes, uint32_t width) : rest_(bytes), width_(width) {
  if (width > kMaxRleWidth) throw damaged("A page has indices of more than 32 bits.");
}

void RleDecoder::start_run() {
  do {
    if (rest_.empty()) throw too_few_values();
    const uint64_t header = take_varint(rest_);
    const uint64_t count = std::min<uint64_t>(header >> 1, UINT32_MAX);
    if (header % 2 == 0) {
      const std::string_view value = take_bytes(rest_, (width_ + 7) / 8);
      repeated_ = load<uint64_t>(value.data()) & low_bits(8 * value.size());
      packed_ = nullptr;
      left_ = count;
    } else {
      // Some writers do not fill up the last group.
      const std::string_view bytes = take_bytes(rest_, std::min(count * width_, rest_.size()));
      packed_ = bytes.data();
      next_ = 0;
      left_ = width_ != 0 ? 8 * bytes.size() / width_ : count * kGroupValues;
    }
  } while (left_ == 0);
}

void RleDecoder::unpack(std::span<uint32_t> out) {
  size_t done = 0;
  for (; done < out.size() && next_ % kGroupValues != 0; ++done)
    out[done] = packed_value(packed_, next_++, width_);
  const size_t groups = (out.size() - done) / kGroupValues;
  kUnpackers.at(width_)(packed_ + next_ / kGroupValues * width_, groups, out.data() + done);
  next_ += groups * kGroupValues;
  for (done += groups * kGroupValues; done < out.size(); ++done)
    out[done] = packed_value(packed_, next_++, width_);
}

void RleDecoder::read(std::span<uint32_t> out) {
  while (!out.empty()) {
    if (left_ == 0) start_run();
    const std::span<uint32_t> part = out.first(std::min<uint64_t>(out.size(), left_));
    packed_ != nullptr ? unpack(part) : void(std::ranges::fill(part, repeated_));
    left_ -= part.size();
    out = out.subspan(part.size());
  }
}

void RleDecoder::skip(size_t count) {
  while (count != 0) {
    if (left_ == 0) start_run();
    const uint64_t step = std::min<uint64_t>(count, left_);
    next_ += step;
    left_ -= step;
    count -= step;
  }
}

bool RleDecoder::skip_if_all(uint32_t value, size_t count) {
  if (left_ == 0) start_run();
  if (packed_ != nullptr || repeated_ != value || left_ < count) return false;
  left_ -= count;
  return true;
}

DeltaDecoder::DeltaDecoder(std::string_view bytes) : rest_(bytes) {
  if (bytes.empty()) return;  // A page of NULLs needs no header.
  const uint64_t block_values = take_varint(rest_);
  miniblocks_ = take_varint(rest_);
  const uint64_t count = take_varint(rest_);
  value_ = take_zigzag(rest_);
  miniblock_values_ = miniblocks_ != 0 ? block_values / miniblocks_ : 0;
  if (block_values > INT32_MAX || count > INT32_MAX || miniblock_values_ == 0 ||
      miniblock_values_ % kGroupValues != 0 || miniblock_values_ * miniblocks_ != block_values)
    throw damaged("A page has delta blocks of an impossible size.");
  has_first_ = count != 0;
  unstarted_ = has_first_ ? count - 1 : 0;
}

void DeltaDecoder::start_miniblock() {
  if (unstarted_ == 0) throw too_few_values();
  if (widths_.empty()) {
    least_delta_ = take_zigzag(rest_);
    widths_ = take_bytes(rest_, miniblocks_);
  }
  width_ = static_cast<uint8_t>(take_bytes(widths_, 1)[0]);
  if (width_ > 64) throw damaged("A page has deltas of more than 64 bits.");
  left_ = std::min(unstarted_, miniblock_values_);
  unstarted_ -= left_;
  next_ = 0;
  // Some writers do not fill up the last miniblock.
  if (left_ * width_ > 8 * rest_.size()) throw too_few_values();
  packed_ = take_bytes(rest_, std::min(miniblock_values_ * width_ / 8, rest_.size())).data();
}

void DeltaDecoder::read(std::span<uint64_t> out) {
  if (!out.empty() && std::exchange(has_first_, false)) {
    out[0] = value_;
    out = out.subspan(1);
  }
  while (!out.empty()) {
    if (left_ == 0) start_miniblock();
    const size_t count = std::min<uint64_t>(out.size(), left_);
    // The stores below could otherwise be taken to change the members.
    const auto [packed, first, width, least] = std::tuple(packed_, next_, width_, least_delta_);
    uint64_t value = value_;
    for (size_t i = 0; i < count; ++i)
      out[i] = value += least + packed_value(packed, first + i, width);
    value_ = value;
    next_ += count;
    left_ -= count;
    out = out.subspan(count);
  }
}

std::string_view DeltaDecoder::following_bytes() const {
  DeltaDecoder ahead = *this;
  while (ahead.unstarted_ != 0) ahead.start_miniblock();
  return ahead.rest_;
}

}  // namespace raw_fdw::parquet
