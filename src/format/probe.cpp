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
                 std::span<const ColumnTarget> targets, const std::function<void()>& on_chunk) {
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
      while (begin < limit) {
        for (const ColumnTarget& target : targets) target.builder->clear();
        // A line, though not the true one, lets it read a huge record. Only values are worth that.
        const auto line = from == 0 && !targets.empty() ? std::optional<uint64_t>(1) : std::nullopt;
        const ChunkExtent chunk = decoder.decode(
            {.begin = begin, .limit = limit, .first_line = line, .targets = targets});
        probe.bytes += chunk.end - chunk.begin;
        probe.rows += chunk.rows;
        begin = chunk.end;
        if (on_chunk) on_chunk();
      }
    } catch (const Error&) {
      continue;  // The query that needs this record will report it.
    }
  }
  return probe;
}

}  // namespace raw_fdw
