// Fetches rows through a positional map. From each row, only the piece between the anchors that
// enclose the wanted fields is copied into the block. The pieces make a small delimited text of
// their own, which is then read like any other.

#include <algorithm>

#include "format/csv/decoder.h"

namespace raw_fdw::csv {
namespace {

/// Reading through a gap shorter than this is cheaper than another system call.
constexpr uint32_t kMaxGap = 4 << 10;

}  // namespace

std::pair<uint32_t, uint32_t> DelimitedDecoder::enclosing_anchors(
    const PositionalMap& map, std::span<const ColumnTarget> targets) const {
  uint32_t first = Layout::kAbsent;
  uint32_t last = 0;
  for (const ColumnTarget& target : targets) {
    const uint32_t field = layout_.field_of(target.column);
    first = std::min(first, field);
    if (field != Layout::kAbsent) last = std::max(last, field);
  }
  return {std::min(first, last) / map.stride(), last / map.stride() + 1};
}

bool DelimitedDecoder::fetch_pays(const PositionalMap& map,
                                  std::span<const ColumnTarget> targets) const {
  const auto [from, to] = enclosing_anchors(map, targets);
  return 2 * (to - from) < map.anchors();
}

void DelimitedDecoder::fetch(const ChunkExtent& chunk, const PositionalMap& map,
                             std::span<const RowIndex> rows,
                             std::span<const ColumnTarget> targets) {
  const auto [from, to] = enclosing_anchors(map, targets);
  const uint32_t first_field = from * map.stride();
  const uint32_t fields = std::min<size_t>(to * map.stride(), layout_.field_count()) - first_field;

  pieces_.resize(rows.size());
  PositionalMap::Cursor cursor(map);
  for (size_t i = 0; i < rows.size(); ++i) {
    const uint32_t start = cursor.seek(rows[i]);
    pieces_[i] = {start + map.anchor_offset(rows[i], from), start + map.anchor_offset(rows[i], to)};
  }

  block_.bytes().clear();
  size_t converted = 0;
  for (size_t i = 0; i < pieces_.size();) {
    const uint32_t window_begin = pieces_[i].begin;
    size_t last = i;
    while (last + 1 < pieces_.size() && pieces_[last + 1].begin - pieces_[last].end < kMaxGap &&
           pieces_[last + 1].end - window_begin <= kBlockBytes) {
      ++last;
    }
    window_.resize(pieces_[last].end - window_begin);
    cancellation_.check();
    file_.read(chunk.begin + window_begin, window_, cancellation_);

    while (i <= last) {
      const Piece piece = pieces_[i++];
      append_piece({&window_[piece.begin - window_begin], piece.end - piece.begin},
                   to == map.anchors());
      if (block_.text().size() >= Tokens::kMaxSeparators / 2 || i == pieces_.size()) {
        convert_pieces(first_field, fields, i - converted, targets);
        converted = i;
      }
    }
  }
  window_.clear_and_trim(2 * kBlockBytes);
  block_.bytes().clear_and_trim(2 * kBlockBytes);
}

void DelimitedDecoder::append_piece(std::string_view piece, bool ends_row) {
  const bool own_line_end = ends_row && !layout_.skips_blank_lines();
  if (!ends_row) {
    piece.remove_suffix(1);  // The delimiter before the next anchor.
  } else if (!own_line_end) {
    piece = piece.substr(0, piece.find_last_not_of("\r\n") + 1);
  }
  // Each piece gets an empty first field, so that a CR before the piece and an LF at its start do
  // not form a CRLF.
  Buffer<char>& bytes = block_.bytes();
  bytes.push_back(layout_.dialect.delimiter);
  copy_padded(bytes.extend(piece.size()), piece);
  if (!own_line_end) bytes.push_back('\n');
}

void DelimitedDecoder::convert_pieces(uint32_t first_field, uint32_t fields, size_t count,
                                      std::span<const ColumnTarget> targets) {
  // The rows were checked when the map was made, so any fault means that the file has changed.
  block_.tokenize(true);
  if (block_.lines() != count || block_.first_invalid_byte() != Tokens::kNone) {
    throw file_.changed_error();
  }
  records_.resize(count);
  uint32_t position = 0;
  for (size_t i = 0; i < count; ++i) {
    const Line line = block_.line(i, position);
    if (line.fields != fields + 1) throw file_.changed_error();
    records_[i] = line;
    position = line.next;
  }
  convert_records(targets, int64_t{first_field} - 1, false);
  block_.bytes().clear();
}

}  // namespace raw_fdw::csv
