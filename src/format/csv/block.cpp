#include "format/csv/block.h"

#include <bit>
#include <cstring>

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/csv/alignment.h"
#include "format/csv/unquote.h"

namespace raw_fdw::csv {

void Block::tokenize(bool final, bool in_quotes) {
  bytes_.reserve(bytes_.size());
  const auto size = static_cast<uint32_t>(final ? size_without_ctrl_z() : bytes_.size());
  store<uint16_t>(bytes_.end(), 0);  // Keeps line() from finding a CRLF in the padding.
  csv::tokenize(text().substr(0, size), dialect_, in_quotes, simd_, tokens_, cancellation_);

  const uint32_t last_end = lines() == 0 ? 0 : tokens_.separators[tokens_.line_ends[lines() - 1]];
  ends_within_record_ =
      final && tokens_.scanned == size && (lines() == 0 ? 0 : line(lines() - 1, 0).next) < size;
  if (!final) {
    // A CR in the last byte may be the first half of a CRLF.
    if (lines() != 0 && last_end == size - 1 && bytes_[last_end] == '\r') {
      tokens_.line_ends.resize(lines() - 1);
    }
  } else if (ends_within_record_ && !tokens_.ends_in_quotes) {
    tokens_.line_ends.push_back(tokens_.separators.size());
    // COPY drops a final backslash that has nothing to escape, so the line is taken to end there.
    const size_t backslashes = size - (text().substr(0, size).find_last_not_of('\\') + 1);
    const bool dangling = dialect_.style == Dialect::Style::Text && backslashes % 2 == 1;
    tokens_.separators.push_back(dangling ? size - 1 : size);
  }
  quote_fault_ = {};
  if (dialect_.style == Dialect::Style::Csv && !in_quotes)
    quote_fault_ = find_quote_fault(text(), tokens_, dialect_);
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
  if (tokens_.is_ascii && !tokens_.has_zero_bytes) return Tokens::kNone;
  std::string_view valid = text().substr(0, tokens_.scanned);
  // A character that is cut by the block's end is not an error, so only complete lines are checked.
  if (lines() != 0) valid = valid.substr(0, line(lines() - 1, 0).next);
  const size_t checked = valid.size();
  if (tokens_.has_zero_bytes) valid = valid.substr(0, valid.find('\0'));
  if (dialect_.utf8) valid = valid.substr(0, valid_utf8_prefix(valid));
  return valid.size() == checked ? Tokens::kNone : valid.size();
}

inline void Block::undo_quoting(Field& field, const FieldSpec& spec) {
  if (field.state != Field::State::Text) return;
  char* text = const_cast<char*>(field.data);  // The field points into bytes_.
  const size_t begin = text - bytes_.data();
  const char special = dialect_.style == Dialect::Style::Csv ? *dialect_.quote : '\\';

  // One unaligned load from the bitmap covers most fields.
  constexpr size_t kShortField = 56;
  const auto* bitmap = reinterpret_cast<const char*>(tokens_.special.data());
  const bool plain =
      field.size <= kShortField
          ? (load<uint64_t>(bitmap + begin / 8) >> begin % 8 & low_bits(field.size)) == 0
          : std::memchr(text, special, field.size) == nullptr;
  if (plain) return;

  if (dialect_.style == Dialect::Style::Text) {
    field = unescape(text, field.size, dialect_, cancellation_);
  } else {
    field = unquote(text, field.size, dialect_, cancellation_);
    if (spec.force_null && spec.is_null(field.text())) field.state = Field::State::Null;
  }
}

void Block::choose_records(std::span<const Record> records, bool ragged) {
  chosen_ = records;
  ragged_ = ragged;
  special_records_.clear();
  if (!tokens_.has_special) return;
  special_records_.reserve(records.size());
  const uint64_t* special = tokens_.special.data();
  const uint32_t* before = tokens_.special_words_before.data();
  size_t count = 0;
  for (size_t i = 0; i < records.size(); ++i) {
    const uint32_t begin = records[i].begin;
    const uint32_t end =
        tokens_.separators[records[i].first_separator + std::max(records[i].fields, 1U) - 1];
    // In the first and last word, the bits of the neighbouring records are shifted out.
    const uint64_t outer = special[begin / 64] >> begin % 64 | special[end / 64] << (63 - end % 64);
    special_records_[count] = i;
    count += int{outer != 0} | int{before[end / 64] > before[begin / 64 + 1]};
  }
  special_records_.resize(count);
}

void Block::read_fields(uint32_t index, const FieldSpec& spec, Field* out) {
  if (ragged_ || dialect_.trim || dialect_.brackets || dialect_.style == Dialect::Style::Fixed ||
      !spec.also_null.empty() || spec.default_marker) {
    for (size_t i = 0; i < chosen_.size(); ++i) out[i] = read_field(chosen_[i], index, spec);
  } else {
    read_plain_fields(index, spec, out);
  }
  for (const uint32_t i : special_records_) undo_quoting(out[i], spec);
}

inline Field Block::read_field(const Record& record, uint32_t index, const FieldSpec& spec) const {
  if (index >= record.fields) return kNullField;
  const uint32_t* end = &tokens_.separators[record.first_separator + index];
  const uint32_t begin = index == 0 ? record.begin : end[-1] + 1;
  std::string_view field(&bytes_[begin], *end - begin);
  if (dialect_.style == Dialect::Style::Fixed) field = cut(field, spec);
  if (dialect_.trim) field = trimmed(field);
  if (dialect_.brackets && field.starts_with('[') &&
      field.find_first_of("[]", 1) == field.size() - 1 && field.ends_with(']'))
    field = field.substr(1, field.size() - 2);
  if (field == spec.default_marker) return kDefaultField;
  return {field.data(), static_cast<uint32_t>(field.size()),
          !spec.force_not_null && spec.is_null(field) ? Field::State::Null : Field::State::Text};
}

/// Cuts a fixed-width field out of a line. A line that is too short counts as padded with spaces.
std::string_view Block::cut(std::string_view line, const FieldSpec& spec) const {
  const bool is_utf8 = !tokens_.is_ascii && dialect_.utf8;
  line.remove_prefix(bytes_of_characters(line, spec.offset, is_utf8));
  return line.substr(0, bytes_of_characters(line, spec.width, is_utf8));
}

uint32_t Block::first_misaligned_byte() const {
  for (uint32_t index = 0, begin = 0; !dialect_.boundaries.empty() && index < lines(); ++index) {
    const Line current = line(index, begin);
    const size_t crossing = find_crossing(text().substr(begin, current.end - begin),
                                          dialect_.boundaries, !tokens_.is_ascii && dialect_.utf8);
    if (crossing != std::string_view::npos) return begin + crossing;
    begin = current.next;
  }
  return Tokens::kNone;
}

void Block::read_plain_fields(uint32_t index, const FieldSpec& spec, Field* out) const {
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
}

}  // namespace raw_fdw::csv
