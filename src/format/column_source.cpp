#include "format/column_source.h"

#include <stdexcept>

#include "format/probe.h"

namespace raw_fdw {

double ChunkReader::estimate_rows() { return Probe().rows_in(file_.expected_size()); }

ChunkExtent ChunkReader::read_again(const DecodeRequest& request) {
  // A last record that is known as a row stays one, whatever has been appended since.
  if (request.limit == file_.known_size()) file_.assume_complete();
  return read_one_version(request);
}

ChunkExtent ChunkReader::read_one_version(const DecodeRequest& request) {
  ChunkExtent found;
  try {
    found = read(request);
  } catch (const Error& error) {
    file_.check_unchanged();
    if (!error.is_about_content()) throw;
  }
  file_.check_unchanged();
  return found;
}

void ChunkReader::read_rows(const ChunkExtent& /*chunk*/, const PositionalMap& /*map*/,
                            std::span<const RowIndex> /*rows*/,
                            std::span<const ColumnTarget> /*targets*/) {
  throw std::logic_error("this source reads no single rows");
}

bool ChunkReader::reads_as(const ChunkExtent& chunk) {
  return chunk == read_one_version({.begin = chunk.begin, .limit = chunk.end, .first_line = 1});
}

}  // namespace raw_fdw
