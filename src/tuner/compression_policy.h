#pragma once

// When the arena holds the text of a segment compressed. That doubles its room for text, but each
// scan must then decompress, and compressing takes about as long as parsing. So text is compressed
// only where the arena has proved too small, and never by the first scan that wants it.

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "cache/usage.h"

namespace raw_fdw {

enum class TextCompression : uint8_t { Auto, On, Off };

/// Choosing the symbols for less text costs too much. More text would delay a cancel.
constexpr bool is_text_worth_compressing(size_t text_bytes, size_t segment_bytes) {
  return text_bytes >= 16 << 10 && text_bytes <= 64 << 20 && 2 * text_bytes >= segment_bytes;
}

/// A compressed size in 255ths of the plain size, from 1 to 255.
constexpr uint8_t compressed_share(size_t compressed_bytes, size_t plain_bytes) {
  return static_cast<uint8_t>(std::min<size_t>(compressed_bytes * 255 / plain_bytes + 1, 255));
}

/// Whether the room that is saved makes up for decompressing. An unknown share is 0, and may.
constexpr bool saves_enough(uint8_t share) { return share <= 255 * 4 / 5; }

/// The room to ask for before compressing, so that no time goes into a block that would be refused.
constexpr size_t expected_compressed_bytes(size_t plain_bytes, uint8_t share) {
  return share == 0 ? plain_bytes / 2 : plain_bytes * share / 255;
}

/// Whether to compress a segment that the scan `previous_use` wanted last. A large scan that runs
/// only once shows no need for more room, so its shortage concerns only its own segments.
constexpr bool should_compress(TextCompression mode, ArenaShortages shortages, Tick previous_use) {
  if (mode != TextCompression::Auto) return mode == TextCompression::On;
  return previous_use != kNever &&
         (shortages.latest == previous_use || shortages.latest_repeated >= previous_use);
}

/// Whether a segment that should_compress() names can stay plain after all. Compression stops once
/// it has made this much room, so a small shortage slows only a part of the text.
constexpr bool has_ample_room(TextCompression mode, double free_share) {
  return mode == TextCompression::Auto && free_share >= 0.25;
}

/// Whether to make a compressed segment plain again, provided that the arena has room to spare.
constexpr bool should_restore_plain(TextCompression mode, ArenaShortages shortages,
                                    Tick previous_use, Tick now) {
  if (mode != TextCompression::Auto) return mode == TextCompression::Off;
  return shortages.latest + AccessHistory::kLength < now && shortages.latest < previous_use;
}

}  // namespace raw_fdw
