// The part of SegmentBuilder that converts fields of text to keys and strings. See also
// segment_binary.cpp, segment_numbers.cpp, segment_values.cpp and segment_layout.cpp.

#include "column/segment_builder.h"

#include <algorithm>
#include <charconv>
#include <limits>

#include "base/ascii.h"
#include "base/utf8.h"
#include "column/parse_number.h"
#include "column/parse_time.h"
#include "column/short_numbers.h"

namespace raw_fdw {
namespace {

constexpr size_t kBatchFields = 128;

}  // namespace

void SegmentBuilder::clear() {
  header_ = {};
  header_.zone.min = INT64_MAX;
  header_.zone.max = INT64_MIN;
  mostly_short_numbers_ = true;
  timed_nanos_ = 0;
  timed_rows_ = 0;
  keys_.clear();
  converted_rows_ = 0;
  converted_sum_ = 0;
  scales_.clear();
  strings_.clear();
  dictionary_.clear();
  is_coded_ = false;
  null_rows_.clear();
  deferred_rows_.clear();
  deferred_texts_.clear();
}

void SegmentBuilder::add_null_or_deferred(size_t row, const Field& field) {
  if (field.state == Field::State::Null) {
    null_rows_.push_back(static_cast<RowIndex>(row));
  } else {
    deferred_rows_.push_back(static_cast<RowIndex>(row));
    deferred_texts_.push_back(
        (originals_ != nullptr ? originals_[row - header_.rows] : field).text());
  }
}

/// Parses `fields` into the last elements of keys_. If OnlyMissed, it parses only the fields whose
/// key is kMissed.
template <bool OnlyMissed, typename Parser>
void SegmentBuilder::parse_keys(std::span<const Field> fields, Parser parse) {
  int64_t* keys = keys_.end() - fields.size();
  int64_t min = header_.zone.min;
  int64_t max = header_.zone.max;
  for (size_t i = 0; i < fields.size(); ++i) {
    if (OnlyMissed && keys[i] != kMissed) continue;
    int64_t key = 0;
    if (fields[i].state == Field::State::Text && parse(fields[i], key)) [[likely]] {
      keys[i] = key;
      min = std::min(min, key);
      max = std::max(max, key);
    } else {
      keys[i] = 0;
      add_null_or_deferred(header_.rows + i, fields[i]);
    }
  }
  header_.zone.min = min;
  header_.zone.max = max;
}

template <typename Parser>
void SegmentBuilder::append_keys(std::span<const Field> fields, Parser parse) {
  keys_.extend(fields.size());
  parse_keys<false>(fields, parse);
}

template <typename Parser>
void SegmentBuilder::append_numbers(std::span<const Field> fields, int32_t scale, int64_t limit,
                                    Parser parse) {
  if (!mostly_short_numbers_ || scale > kMaxShortScale) return append_keys(fields, parse);
  const ShortNumbers found =
      parse_short_numbers(fields, scale, limit, keys_.extend(fields.size()), simd_);
  header_.zone.min = std::min(header_.zone.min, found.min);
  header_.zone.max = std::max(header_.zone.max, found.max);
  mostly_short_numbers_ = found.missed <= fields.size() / 4 + 8;
  if (found.missed != 0) parse_keys<true>(fields, parse);
}

template <typename Integer>
void SegmentBuilder::append_integers(std::span<const Field> fields) {
  append_numbers(fields, 0, std::numeric_limits<Integer>::max(),
                 [](const Field& field, int64_t& key) {
                   return parse_integer(field.text(), key) && key == static_cast<Integer>(key);
                 });
}

template <typename Float>
void SegmentBuilder::append_floats(std::span<const Field> fields) {
  append_keys(fields, [](const Field& field, int64_t& key) {
    Float value = 0;
    const bool parsed = parse_float(field.text(), value);
    key = float_key(value);
    return parsed;
  });
}

void SegmentBuilder::append_numerics(std::span<const Field> fields) {
  if (type_.precision != ColumnType::kUnlimited) {
    header_.zone.scale = type_.scale;
    const int64_t limit = kPowersOfTen[std::min(type_.precision, kMaxDigits)];
    append_numbers(fields, type_.scale, limit, [type = type_](const Field& field, int64_t& key) {
      return parse_fixed_decimal(field.text(), type.precision, type.scale, key);
    });
    return;
  }
  if (fields.empty()) return;
  // Most files give all values the scale of the first.
  const std::string_view sample = fields[0].text();
  const size_t point = sample.find('.');
  const auto usual =
      static_cast<int32_t>(point == std::string_view::npos ? 0 : sample.size() - point - 1);
  uint8_t* scales = scales_.extend(fields.size());
  std::fill_n(scales, fields.size(), usual);
  append_numbers(fields, usual, INT64_MAX,
                 [scales, first = fields.data()](const Field& field, int64_t& key) {
                   Decimal value{};
                   const bool parsed = parse_decimal(field.text(), value);
                   key = value.digits;
                   scales[&field - first] = static_cast<uint8_t>(value.scale);
                   return parsed;
                 });
}

void SegmentBuilder::append_uuids(std::span<const Field> fields) {
  constexpr size_t kUuidBytes = 16;
  char bytes[kPadding] = {};
  for (const Field& field : fields) {
    if (field.state == Field::State::Text && parse_uuid(field.text(), bytes)) {
      strings_.push_back({bytes, kUuidBytes});
    } else {
      add_null_or_deferred(strings_.size(), field);
      strings_.push_empty();
    }
  }
}

/// Whether `text` is certainly a value of the column's type, as it stands.
inline bool SegmentBuilder::fits(std::string_view text) const {
  if (type_.charset == Charset::Foreign && !is_ascii(text)) return false;
  const auto limit = static_cast<size_t>(type_.precision);  // kUnlimited becomes the largest.
  return text.size() <= limit || (type_.charset == Charset::Utf8 && utf8_length(text) <= limit);
}

void SegmentBuilder::append_texts(std::span<const Field> fields) {
  const bool trim = type_.kind == TypeKind::Char;
  for (const Field& field : fields) {
    std::string_view text = field.text();
    while (trim && text.ends_with(' ')) text.remove_suffix(1);
    if (field.state == Field::State::Text && fits(text)) [[likely]] {
      strings_.push_back(text);
    } else {
      add_null_or_deferred(strings_.size(), field);
      strings_.push_empty();
    }
  }
}

void SegmentBuilder::append(std::span<const Field> fields) {
  constexpr uint32_t kRowsPerTimedRow = 32;
  if (header_.rows < kRowsPerTimedRow * timed_rows_) return convert(fields);
  const Stopwatch watch;
  convert(fields);
  timed_nanos_ += watch.elapsed();
  timed_rows_ += fields.size();
}

bool SegmentBuilder::is_valid_text(std::string_view text) const {
  return text.find('\0') == std::string_view::npos &&
         (type_.charset != Charset::Utf8 || valid_utf8_prefix(text) == text.size());
}

void SegmentBuilder::repeat(const Field& field, size_t count) {
  std::array<Field, kBatchFields> fields;
  std::fill_n(fields.begin(), std::min(count, kBatchFields), field);
  for (; count != 0; count -= std::min(count, kBatchFields)) {
    append({fields.data(), std::min(count, kBatchFields)});
  }
}

void SegmentBuilder::append_nulls(size_t count) { repeat(kNullField, count); }

void SegmentBuilder::append_counting(uint64_t first, size_t count) {
  constexpr size_t kDigits = 20;
  std::array<char, kBatchFields * kDigits + kPadding> digits{};
  std::array<Field, kBatchFields> fields{};
  for (size_t batch = 0; count != 0; count -= batch) {
    batch = std::min(count, kBatchFields);
    for (size_t i = 0; i < batch; ++i) {
      char* text = &digits.at(i * kDigits);
      const char* end = std::to_chars(text, text + kDigits, first++).ptr;
      fields.at(i) = {text, static_cast<uint32_t>(end - text), Field::State::Text};
    }
    append({fields.data(), batch});
  }
}

void SegmentBuilder::append_copies(std::string_view text, size_t count) {
  const std::string padded = std::string(text).append(kPadding, '\0');
  repeat({padded.data(), static_cast<uint32_t>(text.size()),
          is_valid_text(text) ? Field::State::Text : Field::State::Unchecked},
         count);
}

void SegmentBuilder::append_texts_of(const Segment& segment) {
  std::array<Field, kBatchFields> fields{};
  for (size_t first = 0; first < segment.rows(); first += fields.size()) {
    const size_t count = std::min(fields.size(), segment.rows() - first);
    for (size_t i = 0; i < count; ++i) {
      fields.at(i) = kNullField;
      if (segment.is_null(first + i)) continue;
      const std::string_view text = segment.deferred_text(first + i);
      fields.at(i) = {
          text.data(), static_cast<uint32_t>(text.size()),
          type_.binary || is_valid_text(text) ? Field::State::Text : Field::State::Unchecked};
    }
    append({fields.data(), count});
  }
}

std::span<const Field> SegmentBuilder::defer_lossy_numbers(std::span<const Field> fields) {
  const auto may_lose = [floats = type_.kind == TypeKind::Float8](const Field& field) {
    return may_lose_digits(field.text(), floats);
  };
  if (std::none_of(fields.begin(), fields.end(), may_lose)) return fields;
  lossy_marked_.clear();
  lossy_marked_.append(fields.data(), fields.size());
  for (Field& field : lossy_marked_) {
    if (field.state == Field::State::Text && may_lose(field)) field.state = Field::State::Unchecked;
  }
  return lossy_marked_;
}

void SegmentBuilder::convert(std::span<const Field> fields) {
  if (type_.binary) return append_binary(fields);
  const bool respelt = type_.spelling != nullptr && has_keys(type_.kind);
  originals_ = respelt ? fields.data() : nullptr;
  if (respelt) fields = respeller_.run(fields, *type_.spelling, type_.kind);
  const bool is_number = type_.kind >= TypeKind::Int2 && type_.kind <= TypeKind::Numeric;
  convert_text(type_.lossless && is_number ? defer_lossy_numbers(fields) : fields);
}

void SegmentBuilder::convert_text(std::span<const Field> fields) {
  const auto append_times = [&](auto parse) {
    append_keys(fields, [parse, precision = type_.precision](const Field& field, int64_t& key) {
      return parse(field.text(), precision, key);
    });
  };
  switch (type_.kind) {
    case TypeKind::Boolean:
      append_keys(fields, [](const Field& field, int64_t& key) {
        bool value = false;
        const bool parsed = parse_boolean(field.text(), value);
        key = value ? 1 : 0;
        return parsed;
      });
      break;
    case TypeKind::Int2: append_integers<int16_t>(fields); break;
    case TypeKind::Int4: append_integers<int32_t>(fields); break;
    case TypeKind::Int8: append_integers<int64_t>(fields); break;
    case TypeKind::Float4: append_floats<float>(fields); break;
    case TypeKind::Float8: append_floats<double>(fields); break;
    case TypeKind::Numeric: append_numerics(fields); break;
    case TypeKind::Date:
      append_keys(fields,
                  [](const Field& field, int64_t& key) { return parse_date(field.text(), key); });
      break;
    case TypeKind::Time: append_times(parse_time); break;
    case TypeKind::Timestamp: append_times(parse_timestamp); break;
    case TypeKind::TimestampTz: append_times(parse_timestamptz); break;
    case TypeKind::Uuid: append_uuids(fields); break;
    case TypeKind::Text:
    case TypeKind::Char: append_texts(fields); break;
    case TypeKind::Other:
      for (size_t i = 0; i < fields.size(); ++i) add_null_or_deferred(header_.rows + i, fields[i]);
      break;
  }
  header_.rows += fields.size();
}

}  // namespace raw_fdw
