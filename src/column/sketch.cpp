#include "column/sketch.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "base/checksum.h"

namespace raw_fdw {

ColumnSketch::Sample ColumnSketch::Sample::of(const Segment& segment, RowIndex row, bool keys,
                                              float priority) {
  Sample sample{priority, 0, {}};
  if (keys) {
    int64_t key = 0;
    segment.gather_keys({&row, 1}, &key);
    store(sample.bytes.data(), key);
    sample.size = segment.zone().scale;
  } else {
    const std::string_view text = segment.string(row);
    text.copy(sample.bytes.data(), sample.bytes.size());
    sample.size = std::min<size_t>(text.size(), UINT8_MAX);
  }
  return sample;
}

inline void ColumnSketch::count(uint64_t word) {
  const uint64_t hash = mix_hash(mix_hash(0, word), 0);
  uint8_t& rank = registers_[hash >> (64 - kRegisterBits)];
  const auto zeros = static_cast<uint8_t>(std::countr_zero(hash | uint64_t{1} << 50));
  if (zeros >= rank) [[unlikely]] {
    rank = zeros + 1;
  }
}

void ColumnSketch::count_keys(const Segment& segment, Buffer<uint8_t>& scratch, bool numeric) {
  const ZoneMap& zone = segment.zone();
  // The product wraps modulo 2^64, and a numeric gives the same word at every scale.
  const uint64_t unit = numeric ? kPowersOfTen[kMaxDigits - zone.scale] : 1;
  const auto base = static_cast<uint64_t>(zone.min);
  const uint64_t largest = static_cast<uint64_t>(zone.max) - base;
  const auto count_code = [&](uint64_t code) { count((base + code) * unit); };
  visit_codes(segment.codes(), segment.width(),
              [&, count = size_t{segment.rows()}](const auto* codes) {
                if (largest >= count / 2) {
                  for (size_t row = 0; row < count; ++row) count_code(codes[row]);
                  return;
                }
                // Marking a code is quicker than hashing it again.
                scratch.resize(largest + 1);
                uint8_t* __restrict seen = scratch.data();
                std::fill_n(seen, largest + 1, 0);
                for (size_t row = 0; row < count; ++row) seen[codes[row]] = 1;
                for (uint64_t code = 0; code <= largest; ++code) {
                  if (seen[code] != 0) count_code(code);
                }
              });
}

void ColumnSketch::count_strings(const Segment& segment) {
  const StringList strings = segment.strings();
  const size_t size = segment.dictionary_size() != 0 ? segment.dictionary_size() : segment.rows();
  for (size_t i = 0; i < size; ++i) {
    if (!strings[i].empty()) count(hash_bytes(strings[i]));
  }
  // The loop skips empty strings, which rows without a value hold too. The zone map tells whether
  // one is a real value.
  if (segment.zone().min == INT64_MIN) count(0);
}

/// Steps through the rows by about the golden ratio, which spreads any number of steps evenly.
void ColumnSketch::take_sample(const Segment& segment, bool keys, uint64_t seed, float threshold) {
  const size_t count = segment.rows();
  auto stride = static_cast<size_t>(static_cast<double>(count) * 0.618) + 1;
  while (std::gcd(stride, count) != 1) ++stride;
  const uint64_t random = mix_hash(mix_hash(1, seed), 1);
  const float jitter = static_cast<float>(random >> 48) / 65536;

  size_t next = random % count;
  for (size_t step = 0; step < count && sample_size_ < kSampleSize; ++step) {
    const float priority = (static_cast<float>(step) + jitter) / static_cast<float>(count);
    if (priority >= threshold) break;
    const auto row = static_cast<RowIndex>(std::exchange(next, (next + stride) % count));
    if (segment.is_null(row) || segment.is_deferred(row)) continue;
    sample_[sample_size_++] = Sample::of(segment, row, keys, priority);
  }
}

void ColumnSketch::describe(const Segment& segment, TypeKind kind, uint64_t seed, float threshold,
                            Buffer<uint8_t>& scratch) {
  rows = segment.rows();
  nulls = segment.zone().nulls;
  deferred = segment.zone().deferred;
  registers_.fill(0);
  sample_size_ = 0;
  if (segment.zone().values == 0) return;
  has_keys(kind) ? count_keys(segment, scratch, kind == TypeKind::Numeric) : count_strings(segment);
  take_sample(segment, has_keys(kind), seed, threshold);
}

void ColumnSketch::merge(const ColumnSketch& other) {
  rows += other.rows;
  nulls += other.nulls;
  deferred += other.deferred;
  for (size_t i = 0; i < registers_.size(); ++i) {
    registers_[i] = std::max(registers_[i], other.registers_[i]);
  }
  for (const Sample& sample : other.sample()) {
    if (sample_size_ == kSampleSize) {
      if (!(sample < sample_[0])) continue;
      std::pop_heap(sample_.begin(), sample_.begin() + sample_size_--);
    }
    sample_[sample_size_++] = sample;
    std::push_heap(sample_.begin(), sample_.begin() + sample_size_);
  }
}

double ColumnSketch::distinct_values() const {
  const auto size = static_cast<double>(registers_.size());
  double harmonic = 0;
  for (const uint8_t rank : registers_) harmonic += std::ldexp(1.0, -rank);
  const double estimate = 0.7213 / (1 + 1.079 / size) * size * size / harmonic;
  // For few values, the share of untouched registers says more.
  const auto untouched = static_cast<double>(std::count(registers_.begin(), registers_.end(), 0));
  return estimate < 2.5 * size && untouched > 0 ? size * std::log(size / untouched) : estimate;
}

}  // namespace raw_fdw
