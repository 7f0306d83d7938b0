#include "scan/stripes.h"

#include <algorithm>

namespace raw_fdw {

uint64_t aimed_rows(const Table& table) {
  constexpr uint64_t kAimedFields = 1'200'000;
  return std::min<uint64_t>(kMaxChunkRows * 7 / 8, kAimedFields / (table.types.size() + 1));
}

bool is_provisional(const ChunkExtent& chunk, uint64_t file_size, const Table& table,
                    const ScanSettings& settings) {
  const uint64_t bytes = chunk.end - chunk.begin;
  const uint64_t stripe =
      std::min(settings.chunk_size, bytes * aimed_rows(table) / std::max(chunk.rows, 1U));
  return 2 * bytes < stripe && chunk.begin + stripe > file_size;
}

std::vector<MarkedChunk>::const_iterator Stripes::lead_from(uint64_t offset) const {
  return std::partition_point(
      outlook_.leads.begin(), outlook_.leads.end(),
      [offset](const MarkedChunk& lead) { return lead.extent.end <= offset; });
}

const MarkedChunk* Stripes::lead_at(uint64_t offset) const {
  const auto lead = lead_from(offset);
  return lead != outlook_.leads.end() && lead->extent.begin == offset ? &*lead : nullptr;
}

uint64_t Stripes::limit_for(uint64_t offset) const {
  const auto lead = lead_from(offset);
  const bool is_last = lead == outlook_.leads.end();
  if (!is_last && lead->extent.begin <= offset) return lead->extent.end;
  const uint64_t begin = std::min(
      offset, lead != outlook_.leads.begin() ? std::prev(lead)->extent.end : outlook_.known_bytes);
  const auto end_with = [&](uint64_t size) { return begin + ((offset - begin) / size + 1) * size; };
  if (is_last) {
    const uint64_t rest = begin != 0 && begin < file_size_ ? file_size_ - begin : 0;
    return end_with(rest > size_ && rest < 2 * size_ ? (rest + 1) / 2 : size_);
  }
  // A chunk that a line was added to stays whole.
  const uint64_t gap = lead->extent.begin - begin;
  const uint64_t parts = std::max<uint64_t>((gap + size_ - 1 - size_ / 16) / size_, 1);
  return std::min(lead->extent.begin, end_with((gap + parts - 1) / parts));
}

}  // namespace raw_fdw
