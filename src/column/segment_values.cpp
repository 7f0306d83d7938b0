// The part of SegmentBuilder that takes the values of a columnar file, which need no parsing.

#include <algorithm>

#include "base/utf8.h"
#include "column/key_kernels.h"
#include "column/segment_builder.h"

namespace raw_fdw {

void SegmentBuilder::append_converted(std::span<const int64_t> keys, std::span<const bool> nulls,
                                      int32_t scale) {
  const size_t count = nulls.empty() ? keys.size() : nulls.size();
  int64_t* out = keys_.extend(count);
  KeyTotals totals{header_.zone.min, header_.zone.max, converted_sum_};
  copy_keys(keys, out, totals, simd_);
  header_.zone.min = totals.min;
  header_.zone.max = totals.max;
  converted_sum_ = totals.sum;
  converted_rows_ += count;
  if (!nulls.empty()) {
    // The keys move up to their rows, from the last one on. It takes no branch.
    size_t left = keys.size();
    RowIndex* null_rows = null_rows_.extend(count - left + 1);
    for (size_t row = count; row-- != 0;) {
      left -= nulls[row] ? 0 : 1;
      out[row] = out[left];
    }
    for (size_t row = 0; row < count; ++row) {
      *null_rows = static_cast<RowIndex>(header_.rows + row);
      null_rows += nulls[row] ? 1 : 0;
    }
    null_rows_.resize(null_rows_.size() - 1);
  }
  if (type_.kind == TypeKind::Numeric) {
    header_.zone.scale = scale;
    if (type_.precision == ColumnType::kUnlimited) std::fill_n(scales_.extend(count), count, scale);
  }
  header_.rows += count;
}

/// Checking all the bytes at once is far quicker than checking each of many short strings.
bool SegmentBuilder::are_valid_strings(size_t first) const {
  const StringList list = strings_.list();
  const std::string_view bytes(list.bytes + list.offsets[first], strings_.bytes().end());
  if (bytes.find('\0') != std::string_view::npos) return false;
  if (type_.charset != Charset::Utf8 || is_ascii(bytes)) return true;
  for (size_t i = first; i < strings_.size(); ++i) {
    const bool starts_within_character = !list[i].empty() && (list[i][0] & 0xC0) == 0x80;
    if (starts_within_character) return false;
  }
  return valid_utf8_prefix(bytes) == bytes.size();
}

void SegmentBuilder::append_unchecked(std::span<Field> fields) {
  if (type_.kind == TypeKind::Text && type_.precision == ColumnType::kUnlimited &&
      type_.charset != Charset::Foreign) {
    const size_t first = strings_.size();
    strings_.append(fields);
    if (are_valid_strings(first)) {
      for (const Field& field : fields) {
        if (field.state == Field::State::Null) null_rows_.push_back(header_.rows);
        ++header_.rows;
      }
      return;
    }
    strings_.truncate(first);
  }
  for (Field& field : fields) {
    if (field.state == Field::State::Text && !is_valid_text(field.text()))
      field.state = Field::State::Unchecked;
  }
  append(fields);
}

bool SegmentBuilder::take_coded(std::span<Field> entries, std::span<const uint16_t> codes) {
  if (has_keys(type_.kind) || type_.kind == TypeKind::Other ||
      !DictionaryEncoder::is_worthwhile(entries.size(), codes.size()))
    return false;
  append_unchecked(entries);
  if (!deferred_rows_.empty() || !dictionary_.encode_coded(strings_, codes)) {
    clear();
    return false;
  }
  const size_t null_entry = null_rows_.empty() ? SIZE_MAX : null_rows_[0];
  for (size_t entry = 0; entry < entries.size(); ++entry) {
    if (entry != null_entry && strings_[entry].empty()) header_.zone.min = INT64_MIN;
  }
  null_rows_.clear();
  for (size_t row = 0; null_entry != SIZE_MAX && row < codes.size(); ++row) {
    if (codes[row] == null_entry) null_rows_.push_back(static_cast<RowIndex>(row));
  }
  strings_.clear();
  header_.rows = codes.size();
  is_coded_ = true;
  return true;
}

}  // namespace raw_fdw
