// The part of SegmentBuilder that takes binary numbers. A column of the numbers' own type stores
// them directly. Any other column parses their text, so the result is the same as from a text file.

#include <algorithm>
#include <cmath>

#include "column/print_number.h"
#include "column/segment_builder.h"

namespace raw_fdw {

template <typename Spell>
void SegmentBuilder::append_as_text(size_t count, const bool* nulls, Spell spell) {
  std::string text;
  std::vector<Field> fields;
  for (size_t i = 0; i < count; ++i) {
    const size_t before = text.size();
    const bool is_null = nulls != nullptr && nulls[i];
    if (!is_null) spell(text, i);
    fields.push_back({nullptr, static_cast<uint32_t>(text.size() - before),
                      is_null ? Field::State::Null : Field::State::Text});
  }
  const char* next = text.append(kPadding, '\0').data();
  for (Field& field : fields) field.data = std::exchange(next, next + field.size);
  append(fields);
}

template <typename KeyOf>
bool SegmentBuilder::append_keys_of(size_t count, const bool* nulls, int64_t most, KeyOf key_of) {
  int64_t* keys = keys_.extend(count);
  int64_t min = header_.zone.min;
  int64_t max = header_.zone.max;
  const bool has_nulls = nulls != nullptr && std::find(nulls, nulls + count, true) != nulls + count;
  for (size_t i = 0; i < count; ++i) {
    const bool is_null = has_nulls && nulls[i];
    const int64_t key = keys[i] = is_null ? 0 : key_of(i);
    min = is_null ? min : std::min(min, key);
    max = is_null ? max : std::max(max, key);
  }
  if (max > most || min < -most - 1) {
    keys_.resize(keys_.size() - count);
    return false;
  }
  for (size_t i = 0; has_nulls && i < count; ++i) {
    if (nulls[i]) null_rows_.push_back(static_cast<RowIndex>(header_.rows + i));
  }
  header_.zone.min = min;
  header_.zone.max = max;
  header_.rows += count;
  return true;
}

void SegmentBuilder::append_whole(std::span<const int64_t> values, const bool* nulls) {
  const TypeKind kind = type_.kind;
  const int64_t most = kind == TypeKind::Int2   ? INT16_MAX
                       : kind == TypeKind::Int4 ? INT32_MAX
                                                : INT64_MAX;
  if (kind >= TypeKind::Int2 && kind <= TypeKind::Int8 &&
      append_keys_of(values.size(), nulls, most, [values](size_t i) { return values[i]; })) {
    return;
  }
  append_as_text(values.size(), nulls,
                 [values](std::string& text, size_t i) { text.append(std::to_string(values[i])); });
}

void SegmentBuilder::append_real(std::span<const double> values, const bool* nulls, bool single) {
  const auto plain = [values](size_t i) { return std::isnan(values[i]) ? NAN : values[i]; };
  if (type_.kind == TypeKind::Float8 && !single) {
    append_keys_of(values.size(), nulls, INT64_MAX,
                   [plain](size_t i) { return float_key(plain(i)); });
  } else if (type_.kind == TypeKind::Float4 && single) {
    append_keys_of(values.size(), nulls, INT64_MAX,
                   [plain](size_t i) { return float_key(static_cast<float>(plain(i))); });
  } else {
    append_as_text(values.size(), nulls, [=](std::string& text, size_t i) {
      raw_fdw::append_real(text, values[i], single);
    });
  }
}

}  // namespace raw_fdw
