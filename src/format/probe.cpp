#include "format/probe.h"

#include <algorithm>

namespace raw_fdw {

double Probe::rows_in(uint64_t size) const {
  constexpr double kAssumedRowBytes = 100;
  if (bytes == 0 || (rows == 0 && bytes < size))
    return static_cast<double>(size) / kAssumedRowBytes;
  return static_cast<double>(rows) * (static_cast<double>(size) / static_cast<double>(bytes));
}

Probe probe_file(Decoder& decoder, uint64_t file_size, unsigned windows, uint64_t window_bytes,
                 std::span<const ColumnTarget> targets,
                 const std::function<void(const ProbedChunk&)>& on_chunk) {
  if (file_size <= windows * window_bytes) {
    windows = 1;
    window_bytes = file_size;
  }
  Probe probe;
  for (unsigned window = 0; window < windows; ++window) {
    const uint64_t from = (file_size - window_bytes) * window / std::max(1U, windows - 1);
    const uint64_t limit = from + window_bytes;
    try {
      uint64_t begin = from == 0 ? 0 : decoder.guess_record_start(from, limit).value_or(limit);
      for (uint64_t line = 1; begin < limit;) {
        for (const ColumnTarget& target : targets) target.builder->clear();
        // With a line it reads a huge record too. Only values are worth that.
        ProbedChunk chunk{
            {}, from == 0 && !targets.empty() ? std::optional(line) : std::nullopt, {}};
        chunk.extent = decoder.decode({.begin = begin,
                                       .limit = limit,
                                       .first_line = chunk.first_line,
                                       .targets = targets,
                                       .report = on_chunk ? &chunk.report : nullptr});
        if (chunk.extent.end == begin) break;  // A stream has ended sooner than expected.
        probe.bytes += chunk.extent.end - begin;
        probe.rows += chunk.extent.rows;
        begin = chunk.extent.end;
        line += chunk.extent.lines;
        if (on_chunk) on_chunk(chunk);
      }
    } catch (const Error&) {
      continue;  // The query that needs this record will report it.
    }
  }
  return probe;
}

bool sample_file(Decoder& decoder, const File& file, size_t files, const Cancellation& cancellation,
                 std::span<const ColumnTarget> targets,
                 const std::function<void(const ProbedChunk&)>& on_chunk) {
  constexpr unsigned kWindows = 32;
  constexpr uint64_t kWindowBytes = 64 << 10;
  constexpr uint64_t kMostInflated = 256 << 20;
  uint64_t size = file.size();
  if (std::array<char, 1> byte{}; file.is_stream()) {
    size = file.read_up_to(kMostInflated / files, byte, cancellation) != 0 ? kMostInflated / files
                                                                           : file.expected_size();
  }
  const unsigned windows = std::max<unsigned>(2, kWindows / files);
  probe_file(decoder, size, windows, kWindowBytes, targets, on_chunk);
  return size <= windows * kWindowBytes;
}

}  // namespace raw_fdw
