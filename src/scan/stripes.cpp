#include "scan/stripes.h"

#include <algorithm>

namespace raw_fdw {

uint64_t aimed_rows(const Table& table) {
  constexpr uint64_t kAimedFields = 1'200'000;
  return std::min<uint64_t>(kMaxChunkRows * 7 / 8, kAimedFields / (table.base_columns() + 1));
}

bool is_provisional(const ChunkExtent& chunk, uint64_t file_size, const Table& table,
                    const ScanSettings& settings) {
  const uint64_t bytes = chunk.end - chunk.begin;
  const uint64_t stripe =
      std::min(settings.chunk_size, bytes * aimed_rows(table) / std::max(chunk.rows, 1U));
  return 2 * bytes < stripe && chunk.begin + stripe > file_size;
}

std::vector<MarkedChunk>::const_iterator Stripes::first_after(uint64_t offset) const {
  return std::partition_point(
      expected_.chunks.begin(), expected_.chunks.end(),
      [offset](const MarkedChunk& other) { return other.extent.end <= offset; });
}

const MarkedChunk* Stripes::expected_at(uint64_t offset) const {
  const auto chunk = first_after(offset);
  return chunk != expected_.chunks.end() && chunk->extent.begin == offset ? &*chunk : nullptr;
}

uint64_t Stripes::limit_for(uint64_t offset) const {
  const auto chunk = first_after(offset);
  const bool is_last = chunk == expected_.chunks.end();
  if (!is_last && chunk->extent.begin <= offset) return chunk->extent.end;
  const uint64_t begin =
      std::min(offset, chunk != expected_.chunks.begin() ? std::prev(chunk)->extent.end
                                                         : expected_.known_bytes);
  const auto end_with = [&](uint64_t size) { return begin + ((offset - begin) / size + 1) * size; };
  if (is_last) {
    const uint64_t rest = begin != 0 && begin < file_size_ ? file_size_ - begin : 0;
    return end_with(rest > size_ && rest < 2 * size_ ? (rest + 1) / 2 : size_);
  }
  // A chunk that a line was added to stays whole.
  const uint64_t gap = chunk->extent.begin - begin;
  const uint64_t parts = std::max<uint64_t>((gap + size_ - 1 - size_ / 16) / size_, 1);
  return std::min(chunk->extent.begin, end_with((gap + parts - 1) / parts));
}

}  // namespace raw_fdw
