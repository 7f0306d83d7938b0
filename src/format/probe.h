#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "format/reader.h"

namespace raw_fdw {

/// What a look at some parts of a file found.
struct Probe {
  uint64_t bytes = 0;
  uint64_t rows = 0;

  /// The rows to expect in `size` bytes. Exact if those are all that were looked at.
  double rows_in(uint64_t size) const;
};

struct ProbedChunk {
  ChunkExtent extent;
  std::optional<uint64_t> first_line;  ///< Absent if its start was guessed.
  RecordReport report;
};

/// Decodes `windows` stretches of `window_bytes`, spread evenly from the file's start to its end,
/// or all of a file that is no larger than these together. Bad records only end a stretch early.
/// `targets` are cleared before each chunk, and `on_chunk`, if given, is called after it.
Probe probe_file(Decoder& decoder, uint64_t file_size, unsigned windows, uint64_t window_bytes,
                 std::span<const ColumnTarget> targets = {},
                 const std::function<void(const ProbedChunk&)>& on_chunk = {});

/// Probes as much as inference needs, of one of `files` files. Returns whether that was all.
bool sample_file(Decoder& decoder, const File& file, size_t files, const Cancellation& cancellation,
                 std::span<const ColumnTarget> targets,
                 const std::function<void(const ProbedChunk&)>& on_chunk);

}  // namespace raw_fdw
