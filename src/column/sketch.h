#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include "base/buffer.h"
#include "column/segment.h"

namespace raw_fdw {

/// What the planner wants to know of a column, in a fixed size and without pointers: counts, a
/// HyperLogLog of the distinct values, and a sample. Sketches of different chunks merge, in any
/// order, to the same result.
class ColumnSketch {
 public:
  static constexpr size_t kSampleSize = 1024;

  struct Sample {
    /// The sample is the rows with the lowest priorities.
    float priority;
    /// The length of a string, up to 255, or the scale of a key.
    uint8_t size;
    /// A key, or as much of a string as fits.
    std::array<char, 27> bytes;

    /// Samples a row that has a value. `keys` says whether the segment holds keys or strings.
    static Sample of(const Segment& segment, RowIndex row, bool keys, float priority = 0);

    /// Whether `bytes` holds only the start of the string.
    bool is_truncated() const { return size > bytes.size(); }
    bool operator<(const Sample& other) const { return priority < other.priority; }
  };

  /// Resets the sketch to describe `segment`, sampling only rows with a priority below `threshold`.
  /// `seed` must differ between chunks.
  void describe(const Segment& segment, TypeKind kind, uint64_t seed, float threshold,
                Buffer<uint8_t>& scratch);

  void merge(const ColumnSketch& other);

  /// No row with this priority or a higher one will enter the sample.
  float threshold() const { return sample_size_ < kSampleSize ? 1 : sample_[0].priority; }

  /// A sample of the rows that have a value, in no particular order.
  std::span<const Sample> sample() const { return {sample_.data(), sample_size_}; }

  /// Accurate to about 3%.
  double distinct_values() const;

  uint64_t rows = 0;
  uint64_t nulls = 0;
  uint64_t deferred = 0;

 private:
  static constexpr int kRegisterBits = 10;

  void count(uint64_t word);
  void count_keys(const Segment& segment, Buffer<uint8_t>& scratch, bool numeric);
  void count_strings(const Segment& segment);
  void take_sample(const Segment& segment, bool keys, uint64_t seed, float threshold);

  std::array<uint8_t, 1 << kRegisterBits> registers_{};
  size_t sample_size_ = 0;
  std::array<Sample, kSampleSize> sample_;  ///< After merge(), a heap.
};

}  // namespace raw_fdw
