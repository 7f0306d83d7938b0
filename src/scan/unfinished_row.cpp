#include "scan/unfinished_row.h"

namespace raw_fdw {

bool is_unfinished_row(const Table& table, const Chunk& chunk, RowIndex row,
                       const DecoderSettings& settings, Host& host) {
  const File& file = *chunk.file;
  const ChunkExtent& extent = chunk.extent;
  if (row + 1U != extent.rows || table.synopsis != nullptr) return false;
  // Decoding a stream again would inflate all of it.
  if (file.is_stream() || extent.end != file.size()) return false;
  if (file.has_unfinished_record()) return true;

  // The chunk may have come from the cache, and only a decoder knows how a record must end.
  file.assume_complete();
  FileReader reader(table, file, settings);
  try {
    host.run_interruptibly([&] {
      return reader.make_decoder(host)->decode({extent.begin, extent.end, chunk.first_line});
    });
  } catch (const Error&) {
    return false;  // The error that is being worded matters more.
  }
  return file.has_unfinished_record();
}

}  // namespace raw_fdw
