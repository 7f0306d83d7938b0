#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "base/error.h"
#include "format/reader.h"

namespace raw_fdw {

/// What a look at some parts of a file found.
struct Probe {
  uint64_t bytes = 0;
  uint64_t rows = 0;
  bool is_whole = false;         ///< Whether that was all of it.
  std::optional<Error> error{};  ///< One that a query is sure to meet.

  /// The rows to expect in `size` bytes. Exact if those are all that were looked at.
  double rows_in(uint64_t size) const;
};

struct ProbedChunk {
  ChunkExtent extent;
  std::optional<uint64_t> first_line;  ///< Absent if its start was guessed.
  RecordReport report;
};

/// `count` stretches of `bytes`, spread evenly from a file's start to its end.
struct Windows {
  unsigned count = 1;
  uint64_t bytes = 0;
  /// If given, they lie within so many bytes from the first record, and each is reached by decoding
  /// all that precedes it.
  std::optional<uint64_t> reach{};
  /// Whether they lie below the header in any case. A window within long comments above it would
  /// take the header for a row.
  bool start_after_header = false;
};

/// Decodes the windows, or all of a file that is no larger than these together. Bad records only
/// end one early. `targets` are cleared before each chunk, and `on_chunk`, if given, is called
/// after it.
Probe probe_file(Decoder& decoder, uint64_t file_size, Windows windows,
                 std::span<const ColumnTarget> targets = {},
                 const std::function<void(const ProbedChunk&)>& on_chunk = {});

/// Probes as much as inference needs, of one of `files` files.
Probe sample_file(const FileDecoder& decoder, const File& file, size_t files,
                  const Cancellation& cancellation, std::span<const ColumnTarget> targets,
                  const std::function<void(const ProbedChunk&)>& on_chunk, bool has_header = false);

}  // namespace raw_fdw
