#include "format/csv/block.h"

#include <bit>
#include <cstring>

#include "base/utf8.h"
#include "format/csv/unquote.h"

namespace raw_fdw::csv {

void Block::tokenize(bool final, bool in_quotes) {
  const auto size = static_cast<uint32_t>(bytes_.size());
  bytes_.reserve(size);
  store<uint16_t>(bytes_.end(), 0);  // So that line() finds no CRLF in the padding.
  csv::tokenize(text(), dialect_, in_quotes, simd_, tokens_, cancellation_);

  const uint32_t last_end = lines() == 0 ? 0 : tokens_.separators[tokens_.line_ends[lines() - 1]];
  if (!final) {
    // A CR in the last byte may be the first half of a CRLF.
    if (lines() != 0 && last_end == size - 1 && bytes_[last_end] == '\r') {
      tokens_.line_ends.resize(lines() - 1);
    }
  } else if (tokens_.scanned == size && !tokens_.ends_in_quotes &&
             (lines() == 0 ? 0 : line(lines() - 1, 0).next) < size) {
    tokens_.line_ends.push_back(tokens_.separators.size());
    // COPY drops a backslash that has nothing left to escape, so it takes the line end's place.
    const size_t backslashes = size - (text().find_last_not_of('\\') + 1);
    const bool dangling = dialect_.style == Dialect::Style::Text && backslashes % 2 == 1;
    tokens_.separators.push_back(dangling ? size - 1 : size);
  }
}

uint32_t Block::inner_lines_before(uint32_t position) const {
  if (!tokens_.has_inner_line_ends) return 0;
  position = std::min<uint32_t>(position, tokens_.scanned);
  const uint64_t* words = tokens_.inner_line_ends.data();
  uint32_t count = std::popcount(words[position / 64] & low_bits(position % 64));
  for (size_t i = 0; i < position / 64; ++i) count += std::popcount(words[i]);
  return count;
}

uint32_t Block::first_invalid_byte() const {
  if (tokens_.plain_ascii) return Tokens::kNone;
  std::string_view valid = text().substr(0, tokens_.scanned);
  // A character that the block's end cuts is no fault, and no complete line holds it.
  if (lines() != 0) valid = valid.substr(0, line(lines() - 1, 0).next);
  const size_t checked = valid.size();
  valid = valid.substr(0, valid.find('\0'));
  if (dialect_.utf8) valid = valid.substr(0, valid_utf8_prefix(valid));
  return valid.size() == checked ? Tokens::kNone : valid.size();
}

inline void Block::undo_quoting(Field& field, const FieldSpec& spec) {
  char* text = const_cast<char*>(field.data);  // It points into bytes_.
  const size_t begin = text - bytes_.data();
  const char special = dialect_.style == Dialect::Style::Csv ? *dialect_.quote : '\\';

  // An unaligned word of the bitmap covers most fields.
  constexpr size_t kShortField = 56;
  const auto* bitmap = reinterpret_cast<const char*>(tokens_.special.data());
  const bool plain =
      field.size <= kShortField
          ? (load<uint64_t>(bitmap + begin / 8) >> begin % 8 & low_bits(field.size)) == 0
          : std::memchr(text, special, field.size) == nullptr;
  if (plain || field.state == Field::State::Null) return;

  if (dialect_.style == Dialect::Style::Text) {
    field = unescape(text, field.size, dialect_, cancellation_);
  } else {
    field = unquote(text, field.size, dialect_, cancellation_);
    if (spec.force_null && field.text() == spec.null) field.state = Field::State::Null;
  }
}

void Block::choose_records(std::span<const Record> records, uint32_t fields) {
  chosen_ = records;
  special_records_.clear();
  if (!tokens_.has_special) return;
  special_records_.reserve(records.size());
  const uint64_t* special = tokens_.special.data();
  size_t count = 0;
  for (size_t i = 0; i < records.size(); ++i) {
    const uint32_t begin = records[i].begin;
    const uint32_t end = tokens_.separators[records[i].first_separator + fields - 1];
    // From the words that hold the record's ends, the bits of its neighbours are shifted out.
    uint64_t marks = special[begin / 64] >> begin % 64 | special[end / 64] << (63 - end % 64);
    for (uint32_t word = begin / 64 + 1; word < end / 64; ++word) marks |= special[word];
    special_records_[count] = i;
    count += marks != 0 ? 1 : 0;
  }
  special_records_.resize(count);
}

void Block::read_fields(uint32_t index, const FieldSpec& spec, Field* out) {
  const std::span<const Record> records = chosen_;
  const char* text = bytes_.data();
  const uint32_t* separators = tokens_.separators.data();
  // The null string holds no quote, so a field that equals it is unquoted.
  const size_t null_size = spec.force_not_null ? SIZE_MAX : spec.null.size();
  for (size_t i = 0; i < records.size(); ++i) {
    const size_t separator = records[i].first_separator + index;
    const uint32_t begin = index == 0 ? records[i].begin : separators[separator - 1] + 1;
    const uint32_t size = separators[separator] - begin;
    out[i] = {text + begin, size, Field::State::Text};
    if (size == null_size && (size == 0 || out[i].text() == spec.null)) {
      out[i].state = Field::State::Null;
    }
  }
  for (const uint32_t i : special_records_) undo_quoting(out[i], spec);
}

}  // namespace raw_fdw::csv
