#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/buffer.h"
#include "column/packed.h"

namespace raw_fdw {

/// A view of where a chunk's rows lie, and where every `stride`th field lies within them. Such a
/// field is an *anchor*; anchor 0 is the row's start. Like a Segment, a map is immutable bytes
/// without pointers. It typically takes a byte per row and anchor, since it stores distances, and
/// an absolute offset only at occasional checkpoints.
class PositionalMap {
 public:
  explicit PositionalMap(const std::byte* bytes) : bytes_(bytes) {}

  uint32_t rows() const { return header().rows; }
  uint32_t stride() const { return header().stride; }
  uint32_t anchors() const { return header().anchors; }

  /// The distance from the start of `row` to `anchor`. Anchor anchors() is the start of the next
  /// row, or the end of the last row.
  uint32_t anchor_offset(size_t row, uint32_t anchor) const {
    if (anchor == 0) return 0;
    const std::byte* codes = bytes_ + header().distances;
    return visit_codes(codes, header().width,
                       [index = (anchor - 1) * size_t{rows()} + row](auto* code) -> uint32_t {
                         return code[index];
                       });
  }

  /// Finds the starts of rows that are asked for in ascending order.
  class Cursor {
   public:
    explicit Cursor(const PositionalMap& map) : map_(map), offset_(map.checkpoints()[0]) {}

    /// Returns the row's offset from the start of the chunk.
    uint32_t seek(size_t row) {
      if (row / kCheckpointRows != row_ / kCheckpointRows) {
        row_ = row - row % kCheckpointRows;
        offset_ = map_.checkpoints()[row / kCheckpointRows];
      }
      for (; row_ < row; ++row_) offset_ += map_.anchor_offset(row_, map_.anchors());
      return offset_;
    }

   private:
    const PositionalMap& map_;
    size_t row_ = 0;
    uint32_t offset_;
  };

 private:
  friend class PositionalMapBuilder;

  static constexpr size_t kCheckpointRows = 64;

  /// The header is followed by the checkpoints, and then by the distances of one anchor after
  /// another.
  struct Header {
    uint32_t rows;
    uint32_t stride;
    uint32_t anchors;
    uint32_t width;
    uint32_t distances;
  };

  const Header& header() const { return *reinterpret_cast<const Header*>(bytes_); }
  const uint32_t* checkpoints() const { return reinterpret_cast<const uint32_t*>(&header() + 1); }

  const std::byte* bytes_;
};

/// Builds a PositionalMap. One builder can be used for many chunks in turn.
class PositionalMapBuilder {
 public:
  /// Starts a map of rows with `fields` fields. `stride` is at least 1.
  void start(uint32_t fields, uint32_t stride);

  /// Call reset() before each chunk. abandon() declares that the current chunk gets no map.
  void reset() { abandoned_ = false; }
  void abandon() { abandoned_ = true; }
  bool is_abandoned() const { return abandoned_; }

  uint32_t stride() const { return header_.stride; }
  uint32_t anchors() const { return header_.anchors; }

  /// Returns room for the offsets of `count` more rows. The offsets of anchor 0 count from the
  /// start of the chunk, and all others from the start of the row.
  uint32_t* extend(uint32_t anchor, size_t count) { return offsets_[anchor].extend(count); }

  /// Says where the last row so far ends.
  void set_end(uint32_t offset) { end_ = offset; }

  /// Finishes the map, which must have a row, and returns its size in bytes.
  size_t seal();
  void write(std::byte* out) const;

 private:
  PositionalMap::Header header_{};
  std::vector<Buffer<uint32_t>> offsets_;
  Buffer<uint32_t> row_lengths_;
  uint32_t end_ = 0;
  bool abandoned_ = false;
};

}  // namespace raw_fdw
