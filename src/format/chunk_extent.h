#pragma once

// Where a chunk lies in its file, and what recognizes it in another version of the file.

#include <cstdint>

namespace raw_fdw {

/// A run of whole rows. `begin` and `end` are positions, as ColumnSource defines them. A file's
/// chunks cover its positions without gaps, those of a header included.
struct ChunkExtent {
  uint64_t begin = 0;
  uint64_t end = 0;
  uint32_t rows = 0;
  uint32_t lines = 0;     ///< As an editor counts them.
  uint64_t checksum = 0;  ///< Changes with anything that the rows are made from.
  /// Whether a record is bad, or is a footer, only because the file ends, however far off.
  bool hangs_on_end = false;

  bool operator==(const ChunkExtent&) const = default;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(begin, end, rows, lines, checksum, hangs_on_end);
  }
};

/// Names a chunk's content, wherever that moves within its file. It is never used for another.
using ChunkId = uint32_t;

/// A few bytes of a file, by which an offset can be found again.
struct Landmark {
  static constexpr uint32_t kBytes = 128;

  uint64_t start = 0;  ///< The first eight bytes.
  uint64_t hash = 0;
  uint32_t size = 0;

  bool operator==(const Landmark&) const = default;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(start, hash, size);
  }
};

/// What recognizes a chunk in another version of its file. The chunks of a stream have none.
struct ChunkMarks {
  Landmark head;
  /// What follows the chunk, and has had a say in where it ends.
  Landmark next;
  uint64_t context = 0;  ///< See Reader::context.

  bool is_near_end() const { return next.size < Landmark::kBytes; }

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(head, next, context);
  }
};

struct MarkedChunk {
  ChunkId id = 0;
  ChunkExtent extent;
  ChunkMarks marks{};

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(id, extent, marks);
  }
};

}  // namespace raw_fdw
