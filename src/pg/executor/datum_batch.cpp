#include "pg/executor/datum_batch.h"

#include "base/utf8.h"
#include "column/string_buffer.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {

void DatumBatch::fill(const Segment& segment, std::span<const RowIndex> rows) {
  const ZoneMap& zone = segment.zone();
  states_.fill(State::Value);
  for (size_t i = 0; zone.values != segment.rows() && i < rows.size(); ++i) {
    if (segment.is_null(rows[i])) states_[i] = State::Null;
    if (segment.is_deferred(rows[i])) states_[i] = State::Deferred;
  }
  if (zone.values == 0) {
    bytes_ = {};
    return;
  }
  has_keys(type_.kind) ? fill_keys(segment, rows) : fill_strings(segment, rows);
}

void DatumBatch::fill_keys(const Segment& segment, std::span<const RowIndex> rows) {
  std::array<int64_t, kMaxRows> keys;
  segment.gather_keys(rows, keys.data());
  if (type_.kind != TypeKind::Numeric) {
    const TypeKind kind = type_.kind;
    for (size_t i = 0; i < rows.size(); ++i) values_[i] = datum_of_key(kind, keys[i]);
    return;
  }
  bytes_.resize(kMaxRows * kNumericBytes);
  for (size_t i = 0; i < rows.size(); ++i) {
    values_[i] = write_numeric(keys[i], segment.zone().scale, segment.display_scale(rows[i]),
                               &bytes_[i * kNumericBytes]);
  }
}

void DatumBatch::fill_strings(const Segment& segment, std::span<const RowIndex> rows) {
  std::array<std::string_view, kMaxRows> texts;
  segment.gather_strings(rows, texts.data());
  if (type_.kind == TypeKind::Uuid) {
    for (size_t i = 0; i < rows.size(); ++i) values_[i] = PointerGetDatum(texts[i].data());
    return;
  }

  const size_t length = type_.kind == TypeKind::Char ? type_.precision : 0;
  const bool bytes_are_characters = type_.charset != Charset::Utf8 || segment.is_ascii();
  size_t total = 0;
  for (size_t i = 0; i < rows.size(); ++i) total += INTALIGN(VARHDRSZ + texts[i].size() + length);
  bytes_.recycle();
  char* next = bytes_.extend(total);

  for (size_t i = 0; i < rows.size(); ++i) {
    const std::string_view text = texts[i];
    copy_padded(next + VARHDRSZ, text);
    size_t size = VARHDRSZ + text.size();
    if (length != 0) {
      const size_t spaces = length - (bytes_are_characters ? text.size() : utf8_length(text));
      std::memset(next + size, ' ', spaces);
      size += spaces;
    }
    SET_VARSIZE(next, size);
    values_[i] = PointerGetDatum(next);
    next += INTALIGN(size);
  }
}

}  // namespace raw_fdw::pg
