#include "estimate/synopsis_writer.h"

namespace raw_fdw {

bool SynopsisWriter::write(uint32_t& next_chunk, int64_t& room, Nanos time) {
  const Stopwatch watch;
  const std::vector<MarkedChunk> chunks = cached_.directory().marked_chunks();
  const size_t columns = cached_.workload().cost_statistics().columns.size();
  const DirectoryTotals totals = cached_.directory().totals();
  if (chunks.empty() || totals.untrusted_chunks != 0 ||
      chunks.back().extent.end != chunks.size() * chunks.front().extent.end)
    return true;
  if (next_chunk == 0)
    room += native_.replace_directory({key_.settings, key_.version, chunks}, cached_, host_);

  for (; next_chunk < chunks.size(); ++next_chunk) {
    if (segments_written_ != 0 && watch.elapsed() > time) return false;
    host_.check_interrupts();
    for (uint32_t column = 0; column < columns; ++column) {
      const ChunkId id = chunks[next_chunk].id;
      const SlotLookup slot =
          cached_.blocks().zone(id, column) ? cached_.blocks().look_up(id, column) : SlotLookup();
      if (!slot.pin || slot.native) continue;
      if (static_cast<int64_t>(slot.pin.size()) > room) return true;
      room -= static_cast<int64_t>(slot.pin.size());
      const LabelledSegment stored =
          native_.put(column, chunks[next_chunk], {slot.pin.bytes(), slot.pin.size()}, false);
      cached_.native().keep(id, column, stored.segment, stored.zone_of_values());
      ++segments_written_;
    }
  }
  return true;
}

}  // namespace raw_fdw
