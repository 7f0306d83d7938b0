#pragma once

#include <string>

#include "format/reader.h"

namespace raw_fdw {

/// Gives the records of a chunk that has just been decoded, as the file has them.
class RecordTexts {
 public:
  /// `report` is that of `chunk`. The arguments must outlive this object.
  RecordTexts(Decoder& decoder, const Reader::Traits& traits, const File& file,
              const ChunkExtent& chunk, const RecordReport& report,
              const Cancellation& cancellation)
      : decoder_(decoder),
        has_one_size_(traits.starts == Reader::Starts::Computed),
        file_(file),
        chunk_(chunk),
        report_(report),
        cancellation_(cancellation),
        line_start_(chunk.begin) {}

  /// The record of `row`. It may end with its line end. Rows must be asked for in ascending
  /// order.
  std::string of(uint32_t row);

 private:
  std::string lines_of(uint32_t row);
  /// The offset after the line that starts at `offset`.
  uint64_t after_line(uint64_t offset);
  /// The bytes from `offset` on that the window holds. Empty only at the end of the chunk.
  std::string_view window_at(uint64_t offset);
  std::string read(uint64_t begin, uint64_t end);

  Decoder& decoder_;
  bool has_one_size_;
  const File& file_;
  const ChunkExtent& chunk_;
  const RecordReport& report_;
  const Cancellation& cancellation_;
  // The latest line that was looked for, and its offset.
  uint32_t line_ = 0;
  uint64_t line_start_;
  // A chunk may hold any amount of text between its records, so it is read a block at a time.
  std::string window_;
  uint64_t window_begin_ = 0;
};

}  // namespace raw_fdw
