#pragma once

// The two ways in which Parquet packs integers. Both decoders need kPadding readable bytes after
// their input, and throw if it ends too early.

#include <cstdint>
#include <span>
#include <string_view>

namespace raw_fdw::parquet {

/// Decodes the RLE encoding: runs of one value alternate with runs of bit-packed values. It holds
/// levels, indices into a dictionary, and Booleans.
class RleDecoder {
 public:
  RleDecoder() = default;
  /// Throws if `width` is over 32 bits.
  RleDecoder(std::string_view bytes, uint32_t width);

  void read(std::span<uint32_t> out);
  void skip(size_t count);
  /// Skips `count` values if one run shows them all to be `value`, and returns whether it did.
  bool skip_if_all(uint32_t value, size_t count);

 private:
  void start_run();
  void unpack(std::span<uint32_t> out);

  std::string_view rest_;
  uint32_t width_ = 0;
  uint64_t left_ = 0;             ///< The values that the current run still has.
  uint32_t repeated_ = 0;         ///< The value of a run that is not packed.
  const char* packed_ = nullptr;  ///< The start of a run that is.
  uint64_t next_ = 0;             ///< The number of the next value in a packed run.
};

/// Decodes DELTA_BINARY_PACKED. Its arithmetic wraps around, so that the low half of a result is
/// right for a 32-bit column.
class DeltaDecoder {
 public:
  explicit DeltaDecoder(std::string_view bytes);

  void read(std::span<uint64_t> out);
  /// The bytes that follow all of the values.
  std::string_view following_bytes() const;

 private:
  void start_miniblock();

  std::string_view rest_;
  uint64_t miniblocks_ = 0;  ///< In a block.
  uint64_t miniblock_values_ = 0;
  uint64_t unstarted_ = 0;  ///< The deltas after those of the current miniblock.
  bool has_first_ = false;  ///< Whether the first value is still to be given.
  uint64_t value_ = 0;
  uint64_t least_delta_ = 0;
  std::string_view widths_;  ///< Of the current block's further miniblocks.
  // The current miniblock.
  const char* packed_ = nullptr;
  uint32_t width_ = 0;
  uint64_t next_ = 0;
  uint64_t left_ = 0;
};

}  // namespace raw_fdw::parquet
