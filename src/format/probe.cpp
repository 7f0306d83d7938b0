#include "format/probe.h"

#include <algorithm>

namespace raw_fdw {

double Probe::rows_in(uint64_t size) const {
  constexpr double kAssumedRowBytes = 100;
  if (bytes == 0 || (rows == 0 && bytes < size))
    return static_cast<double>(size) / kAssumedRowBytes;
  return static_cast<double>(rows) * (static_cast<double>(size) / static_cast<double>(bytes));
}

Probe probe_file(Decoder& decoder, uint64_t file_size, Windows windows,
                 std::span<const ColumnTarget> targets,
                 const std::function<void(const ProbedChunk&)>& on_chunk) {
  Probe probe{.is_whole = file_size <= windows.count * windows.bytes};
  if (probe.is_whole) windows = {1, file_size};
  uint64_t begin = 0;
  uint64_t line = 1;
  for (unsigned window = 0; window < windows.count; ++window) {
    const uint64_t from = (file_size - windows.bytes) * window / std::max(1U, windows.count - 1);
    const uint64_t limit = from + windows.bytes;
    const bool is_certain = from == 0 || windows.in_order;
    try {
      if (!is_certain) begin = decoder.guess_record_start(from, limit).value_or(limit);
      while (begin < limit) {
        for (const ColumnTarget& target : targets) target.builder->clear();
        // With a line it reads a huge record too. Only values are worth that.
        ProbedChunk chunk{
            {}, is_certain && !targets.empty() ? std::optional(line) : std::nullopt, {}};
        const bool within = begin >= from;
        chunk.extent = decoder.decode({.begin = begin,
                                       .limit = within ? limit : from,
                                       .first_line = chunk.first_line,
                                       .targets = within ? targets : targets.first(0),
                                       .report = on_chunk && within ? &chunk.report : nullptr});
        if (chunk.extent.end == begin) break;  // A stream has ended sooner than expected.
        probe.bytes += chunk.extent.end - begin;
        probe.rows += chunk.extent.rows;
        begin = chunk.extent.end;
        line += chunk.extent.lines;
        if (on_chunk && within) on_chunk(chunk);
      }
    } catch (const Error& error) {
      if (error.sqlstate == sqlstate::kTooManyColumns) throw;  // From `on_chunk`.
      if (is_certain && !targets.empty()) probe.error = error;
      if (windows.in_order) break;
    }
  }
  return probe;
}

Probe sample_file(const FileDecoder& decoder, const File& file, size_t files,
                  const Cancellation& cancellation, std::span<const ColumnTarget> targets,
                  const std::function<void(const ProbedChunk&)>& on_chunk) {
  constexpr unsigned kWindows = 32;
  constexpr uint64_t kWindowBytes = 64 << 10;
  constexpr uint64_t kMostInflated = 256 << 20;
  constexpr uint64_t kMostDecoded = 64 << 20;
  const bool in_order = decoder.traits().nests;
  const uint64_t most = (in_order ? kMostDecoded : kMostInflated) / files;
  uint64_t size = in_order ? std::min(file.size(), most) : file.size();
  if (std::array<char, 1> byte{}; file.is_stream())
    size = file.read_up_to(most, byte, cancellation) != 0 ? most : file.expected_size();
  return probe_file(*decoder, size,
                    {std::max<unsigned>(2, kWindows / files), kWindowBytes, in_order}, targets,
                    on_chunk);
}

}  // namespace raw_fdw
