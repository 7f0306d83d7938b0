// The methods of DelimitedDecoder that look ahead for the end of the file. A stream does not know
// its size, and a quoted line end hides from a search backwards, so the records are counted
// forwards from a known start.

#include "format/csv/decoder.h"

namespace raw_fdw::csv {

uint64_t most_footer_bytes(const Dialect& dialect) {
  return (64 + uint64_t{dialect.skip_footer}) << 10;
}

ChunkExtent DelimitedDecoder::count_records(uint64_t offset, uint32_t most,
                                            std::string_view footer) const {
  Layout layout = layout_;
  Dialect& dialect = layout.dialect;
  dialect.header = Dialect::Header::None;
  dialect.skip_lines = dialect.skip_footer = 0;
  dialect.skip_like.add_unless_matching(std::exchange(dialect.footer_like, {}), footer);
  dialect.keeps_bad_records = true;
  DelimitedDecoder decoder(layout, file_, settings_, cancellation_);
  ChunkExtent all{.begin = offset, .end = offset};
  while (!file_.ends_at(all.end, cancellation_)) {
    const ChunkExtent chunk =
        decoder.decode({.begin = all.end,
                        .limit = all.end + kBlockBytes,
                        .first_line = 1,
                        .max_rows = std::min(most - all.rows, kMaxChunkRows)});
    if (chunk.end == all.end) break;
    all.end = chunk.end;
    all.rows += chunk.rows;
  }
  return all;
}

bool DelimitedDecoder::is_within_footer(uint64_t offset) const {
  const uint32_t records = layout_.dialect.skip_footer;
  return records != 0 &&
         file_.ends_at(offset + most_footer_bytes(layout_.dialect), cancellation_) &&
         count_records(offset, records).rows < records;
}

/// Whether the block starts with the records that "skip_footer" leaves out.
bool DelimitedDecoder::reaches_footer(Progress& progress) {
  const uint32_t records = layout_.dialect.skip_footer;
  if (records == 0 || progress.wants_header()) return false;
  const uint64_t here = progress.chunk.end;
  const uint64_t most_bytes = most_footer_bytes(layout_.dialect);
  if (!progress.footer && file_.ends_at(here + block_.text().size() + most_bytes, cancellation_)) {
    const ChunkExtent rest = count_records(here, UINT32_MAX);
    progress.footer = rest.rows < records ? here : count_records(here, rest.rows - records).end;
    const bool began_earlier =
        rest.rows < records && (progress.chunk.begin != 0 || progress.chunk.rows != 0);
    if (began_earlier || rest.end - *progress.footer > most_bytes)
      throw diagnosis(progress).long_footer(most_bytes);
  }
  return progress.footer && here >= *progress.footer;
}

}  // namespace raw_fdw::csv
