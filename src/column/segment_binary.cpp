// The part of SegmentBuilder that takes values as PostgreSQL's send functions write them.

#include <cmath>

#include "base/utf8.h"
#include "column/segment_builder.h"

namespace raw_fdw {
namespace {

/// Reads a signed big-endian number of `size` bytes. Eight bytes must be readable.
int64_t big_endian(const char* bytes, size_t size) {
  return static_cast<int64_t>(__builtin_bswap64(load<uint64_t>(bytes))) >> (64 - 8 * size);
}

/// Converts a binary field to a key. Declines NaN, whose bits vary, times that the text parsers
/// would decline too, and times that the type's modifier would round.
bool binary_key(const Field& field, const ColumnType& type, int64_t& key) {
  const auto take = [&](size_t size) {
    key = big_endian(field.data, size);
    return field.size == size;
  };
  const auto take_time = [&](int64_t first_day, int64_t last_day) {
    return take(8) && key >= first_day * kMicrosPerDay && key < (last_day + 1) * kMicrosPerDay &&
           (type.precision == ColumnType::kUnlimited ||
            key % kPowersOfTen.at(6 - type.precision) == 0);
  };
  const auto take_float = [&](auto value) {
    key = float_key(value);
    return !std::isnan(value);
  };
  switch (type.kind) {
    case TypeKind::Boolean: return take(1) && (key == 0 || key == 1);
    case TypeKind::Int2: return take(2);
    case TypeKind::Int4: return take(4);
    case TypeKind::Int8: return take(8);
    case TypeKind::Float4:
      return take(4) && take_float(std::bit_cast<float>(static_cast<int32_t>(key)));
    case TypeKind::Float8: return take(8) && take_float(std::bit_cast<double>(key));
    case TypeKind::Date: return take(4) && key >= kFirstDay && key <= kLastDay;
    case TypeKind::Time: return take_time(0, 0);
    case TypeKind::Timestamp:
    case TypeKind::TimestampTz: return take_time(kFirstDay, kLastDay);
    default: return false;
  }
}

}  // namespace

void SegmentBuilder::append_binary(std::span<const Field> fields) {
  constexpr size_t kUuidBytes = 16;
  for (Field field : fields) {
    const size_t row = header_.rows++;
    const bool present = field.state == Field::State::Text;
    int64_t key = 0;
    if (has_keys(type_.kind)) {
      const bool known = present && binary_key(field, type_, key);
      keys_.push_back(known ? key : 0);
      if (!known) {
        add_null_or_deferred(row, field);
        continue;
      }
      header_.zone.min = std::min(header_.zone.min, key);
      header_.zone.max = std::max(header_.zone.max, key);
    } else if (type_.kind == TypeKind::Other) {
      add_null_or_deferred(row, field);
    } else if (type_.kind != TypeKind::Uuid) {
      if (present && !is_valid_text(field.text())) field.state = Field::State::Unchecked;
      append_texts({&field, 1});
    } else if (present && field.size == kUuidBytes) {
      strings_.push_back(field.text());
    } else {
      add_null_or_deferred(row, field);
      strings_.push_empty();
    }
  }
}

}  // namespace raw_fdw
