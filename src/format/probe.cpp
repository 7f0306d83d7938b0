#include "format/probe.h"

#include <algorithm>

namespace raw_fdw {
namespace {

/// What precedes the first record, unless that is bad.
ChunkExtent leading_gap(Decoder& decoder) try {
  const ChunkExtent head = decoder.decode({.begin = 0, .limit = 1, .first_line = 1});
  return head.rows == 0 ? head : ChunkExtent();
} catch (const Error&) {
  return {};
}

}  // namespace

double Probe::rows_in(uint64_t size) const {
  constexpr double kAssumedRowBytes = 100;
  if (bytes == 0 || (rows == 0 && bytes < size))
    return static_cast<double>(size) / kAssumedRowBytes;
  return static_cast<double>(rows) * (static_cast<double>(size) / static_cast<double>(bytes));
}

Probe probe_file(Decoder& decoder, uint64_t file_size, Windows windows,
                 std::span<const ColumnTarget> targets,
                 const std::function<void(const ProbedChunk&)>& on_chunk) {
  const bool in_order = windows.reach.has_value();
  const ChunkExtent head =
      in_order || windows.start_after_header ? leading_gap(decoder) : ChunkExtent();
  const uint64_t size =
      std::min(file_size - std::min(file_size, head.end), windows.reach.value_or(file_size));
  Probe probe{.is_whole = size <= windows.count * windows.bytes};
  if (probe.is_whole) windows = {1, size};
  uint64_t begin = head.end;
  uint64_t line = 1 + head.lines;
  for (unsigned window = 0; window < windows.count; ++window) {
    const uint64_t from =
        head.end + (size - windows.bytes) * window / std::max(1U, windows.count - 1);
    const uint64_t limit = from + windows.bytes;
    const bool is_certain = from == head.end || in_order;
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
      if (in_order) break;
    }
  }
  return probe;
}

Probe sample_file(const FileDecoder& decoder, const File& file, size_t files,
                  const Cancellation& cancellation, std::span<const ColumnTarget> targets,
                  const std::function<void(const ProbedChunk&)>& on_chunk, bool has_header) {
  constexpr unsigned kWindows = 32;
  constexpr uint64_t kWindowBytes = 64 << 10;
  constexpr uint64_t kMostInflated = 256 << 20;
  constexpr uint64_t kMostDecoded = 64 << 20;
  Windows windows{std::max<unsigned>(2, kWindows / files), kWindowBytes};
  windows.start_after_header = has_header;
  if (decoder.traits().nests) windows.reach = kMostDecoded / files;
  uint64_t size = file.size();
  if (std::array<char, 1> byte{}; !file.known_size()) {
    const uint64_t most = windows.reach.value_or(kMostInflated / files);
    const bool is_longer = file.read_up_to(most, byte, cancellation) != 0;
    size = !is_longer ? file.expected_size() : windows.reach ? UINT64_MAX : most;
  }
  return probe_file(*decoder, size, windows, targets, on_chunk);
}

}  // namespace raw_fdw
