#include "format/parquet/key_conversion.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <tuple>

#include "format/parquet/times.h"

namespace raw_fdw::parquet {
namespace {

template <typename Stored, typename Convert>
void convert_each(const Values& values, int64_t* __restrict out, Convert convert) {
  const char* __restrict stored = values.fixed;
  for (size_t i = 0, count = values.count; i < count; ++i)
    out[i] = convert(load<Stored>(stored + i * sizeof(Stored)));
}

/// All NaNs get the one key that PostgreSQL's NaN has.
template <typename Float>
int64_t key_of_float(Float value) {
  return float_key(std::isnan(value) ? std::numeric_limits<Float>::quiet_NaN() : value);
}

/// Reads from one to eight bytes as a number in big-endian two's complement.
int64_t leading_bytes(const char* bytes, size_t count) {
  return static_cast<int64_t>(__builtin_bswap64(load<uint64_t>(bytes))) >> 8 * (8 - count);
}

/// The same for any length. Returns false if the number needs over 64 bits.
bool load_big_endian(std::string_view bytes, int64_t& number) {
  if (bytes.empty()) return false;
  const size_t extra = bytes.size() - std::min<size_t>(bytes.size(), 8);
  number = leading_bytes(bytes.data() + extra, bytes.size() - extra);
  return std::ranges::all_of(bytes.substr(0, extra),
                             [sign = number >> 63](char byte) { return byte == sign; });
}

bool load_decimals(const Values& values, int64_t* __restrict numbers) {
  const auto [count, stored, width] = std::tuple(values.count, values.fixed, size_t{values.width});
  if (width == 0 || width > 16) {
    for (size_t i = 0; i < count; ++i) {
      if (!load_big_endian(values.stored(i), numbers[i])) return false;
    }
    return true;
  }
  if (width <= 8) {
    for (size_t i = 0; i < count; ++i) numbers[i] = leading_bytes(stored + i * width, width);
    return true;
  }
  // The bytes before the last eight may only repeat the sign.
  uint64_t differences = 0;
  for (size_t i = 0; i < count; ++i) {
    numbers[i] = leading_bytes(stored + (i + 1) * width - 8, 8);
    differences |= leading_bytes(stored + i * width, width - 8) ^ numbers[i] >> 63;
  }
  return differences == 0;
}

template <typename Value>
std::string plain_bytes(Value value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

}  // namespace

float half_to_float(uint16_t half) {
  const int exponent = half >> 10 & 31;
  const int fraction = half & 1023;
  const float magnitude = exponent == 31 ? (fraction == 0 ? HUGE_VALF : NAN)
                          : exponent == 0
                              ? std::ldexp(static_cast<float>(fraction), -24)
                              : std::ldexp(static_cast<float>(1024 + fraction), exponent - 25);
  return half >> 15 != 0 ? -magnitude : magnitude;
}

std::optional<KeyConversion> KeyConversion::between(const Leaf& leaf, const ColumnType& type) {
  KeyConversion conversion(leaf, type.kind);
  const bool is_single =
      leaf.type == PhysicalType::Float || leaf.logical.kind == LogicalType::Kind::Float16;
  bool is_direct = false;
  switch (type.kind) {
    case TypeKind::Boolean: is_direct = leaf.type == PhysicalType::Boolean; break;
    case TypeKind::Float4: is_direct = is_single; break;
    case TypeKind::Float8: is_direct = is_single || leaf.type == PhysicalType::Double; break;
    case TypeKind::Int2:
    case TypeKind::Int4:
    case TypeKind::Int8:
    case TypeKind::Numeric: is_direct = conversion.set_up_number(type); break;
    default: is_direct = has_keys(type.kind) && conversion.set_up_time(type); break;
  }
  return is_direct ? std::optional(conversion) : std::nullopt;
}

bool KeyConversion::set_up_number(const ColumnType& type) {
  const LogicalType& logical = leaf_->logical;
  if (logical.kind != LogicalType::Kind::Integer && logical.kind != LogicalType::Kind::Decimal)
    return false;
  if (type.kind != TypeKind::Numeric) {
    const int64_t most = type.kind == TypeKind::Int2   ? INT16_MAX
                         : type.kind == TypeKind::Int4 ? INT32_MAX
                                                       : INT64_MAX;
    limit_keys(-most - 1, most);
    return logical.scale == 0;
  }
  const bool is_declared = type.precision != ColumnType::kUnlimited;
  scale_ = is_declared ? type.scale : logical.scale;
  if (scale_ < logical.scale || scale_ > kMaxDigits) return false;
  factor_ = kPowersOfTen.at(scale_ - logical.scale);
  const int64_t most =
      kPowersOfTen.at(is_declared ? std::min(type.precision, kMaxDigits) : kMaxDigits) - 1;
  limit_keys(-most, most);
  return true;
}

bool KeyConversion::set_up_time(const ColumnType& type) {
  using enum LogicalType::Kind;
  const LogicalType& logical = leaf_->logical;
  const bool is_timestamp = type.kind == TypeKind::Timestamp;
  if (logical.kind == Date && type.kind == TypeKind::Date) {
    offset_ = -kDaysBefore2000;
    limit_keys(kFirstDay, kLastDay);
    return true;
  }
  // PostgreSQL does any rounding to a declared precision.
  if (type.precision != ColumnType::kUnlimited && type.precision < std::min(logical.scale, 6))
    return false;
  rounds_nanos_ = logical.scale == 9;
  factor_ = logical.kind == Date ? kMicrosPerDay : logical.scale == 3 ? 1000 : 1;
  if (type.kind == TypeKind::Time) {
    limit_keys(0, kMicrosPerDay - 1);
    return logical.kind == Time;
  }
  offset_ = -kDaysBefore2000 * kMicrosPerDay;
  limit_keys(kFirstDay * kMicrosPerDay, (kLastDay + 1) * kMicrosPerDay - 1);
  if (is_timestamp) return logical.kind == Timestamp || logical.kind == Date;
  // A local time becomes an instant only under the session's time zone.
  return type.kind == TypeKind::TimestampTz && logical.kind == Timestamp &&
         (logical.is_utc || leaf_->type == PhysicalType::Int96);
}

void KeyConversion::limit_keys(int64_t least, int64_t greatest) {
  least_ = static_cast<int64_t>(units_from(Int128{least} - offset_, factor_));
  greatest_ = static_cast<int64_t>(units_from(Int128{greatest} - offset_ + 1, factor_) - 1);
  // The upper half of the unsigned numbers reads as negative.
  if (leaf_->logical.is_unsigned) least_ = 0;
}

void KeyConversion::convert_floats(const Values& values, int64_t* keys) const {
  const auto from_single = [widens = kind_ == TypeKind::Float8](float value) {
    return widens ? key_of_float<double>(value) : key_of_float(value);
  };
  if (leaf_->width == 8) return convert_each<double>(values, keys, key_of_float<double>);
  if (leaf_->width == 4) return convert_each<float>(values, keys, from_single);
  convert_each<uint16_t>(values, keys,
                         [from_single](uint16_t half) { return from_single(half_to_float(half)); });
}

bool KeyConversion::load_integers(const Values& values, int64_t* numbers) const {
  switch (leaf_->type) {
    case PhysicalType::Boolean: convert_each<uint8_t>(values, numbers, std::identity()); break;
    case PhysicalType::Int32:
      leaf_->logical.is_unsigned ? convert_each<uint32_t>(values, numbers, std::identity())
                                 : convert_each<int32_t>(values, numbers, std::identity());
      break;
    case PhysicalType::Int64:
      rounds_nanos_ ? convert_each<int64_t>(values, numbers, round_to_micros)
                    : convert_each<int64_t>(values, numbers, std::identity());
      break;
    case PhysicalType::Int96:
      for (size_t i = 0; i < values.count; ++i) {
        const Int96 time(values.stored(i).data());
        numbers[i] = time.with_day(round_to_micros(time.nanos));
      }
      break;
    default: return load_decimals(values, numbers);
  }
  return true;
}

bool KeyConversion::convert(const Values& values, int64_t* keys) const {
  if (is_float()) {
    convert_floats(values, keys);
    return true;
  }
  if (!load_integers(values, keys)) return false;
  if (least_ == INT64_MIN && greatest_ == INT64_MAX) return true;
  // Both distances are positive for a number in range. One may overflow for a number that is not,
  // but then it or the other is negative.
  const std::span<uint64_t> numbers(reinterpret_cast<uint64_t*>(keys), values.count);
  const auto [least, greatest, factor, offset] =
      std::tuple<uint64_t, uint64_t, uint64_t, uint64_t>(least_, greatest_, factor_, offset_);
  uint64_t signs = 0;
  for (const uint64_t number : numbers) signs |= (number - least) | (greatest - number);
  if (factor != 1) {
    for (uint64_t& number : numbers) number = number * factor + offset;
  } else if (offset != 0) {
    for (uint64_t& number : numbers) number += offset;
  }
  return signs >> 63 == 0;
}

std::optional<int64_t> KeyConversion::key_of(std::string_view value) const {
  int64_t key = 0;
  const bool has_width = leaf_->width == 0 || value.size() == leaf_->width;
  if (!has_width || !convert({1, value.data(), leaf_->width, &value}, &key)) return std::nullopt;
  return key;
}

/// For a float, `number` is its key.
std::optional<std::string> KeyConversion::encode(int64_t number) const {
  switch (leaf_->type) {
    case PhysicalType::Int32: return plain_bytes(static_cast<int32_t>(number));
    case PhysicalType::Int64: return plain_bytes(number);
    case PhysicalType::Float:
      if (kind_ != TypeKind::Float4 || std::isnan(float4_of(number))) break;
      return plain_bytes(float4_of(number));
    case PhysicalType::Double:
      if (std::isnan(float8_of(number))) break;
      return plain_bytes(float8_of(number));
    case PhysicalType::FixedByteArray: {
      constexpr size_t kWidestDecimal = 32;
      if (is_float() || leaf_->width > kWidestDecimal) break;
      std::string bytes(leaf_->width, '\0');
      for (size_t i = bytes.size(); i-- != 0; number >>= 8) bytes[i] = static_cast<char>(number);
      return bytes;
    }
    default: break;
  }
  return std::nullopt;
}

std::optional<std::vector<std::string>> KeyConversion::values_in(const KeySet& set,
                                                                 size_t most) const {
  const std::vector<Int128>& edges = set.ranges.edges();
  if (rounds_nanos_ || set.ranges.inside_after(0) || set.ranges.inside_after(edges.size()))
    return std::nullopt;
  const auto first_number_from = [&](Int128 edge) {
    return units_from(units_from(edge, set.unit(scale_)) - offset_, factor_);
  };
  std::vector<std::string> values;
  for (size_t i = 0; i < edges.size(); i += 2) {
    const Int128 end = first_number_from(edges[i + 1]);
    for (Int128 number = first_number_from(edges[i]); number < end; ++number) {
      if (values.size() == most || number < least_ || number > greatest_) return std::nullopt;
      std::optional<std::string> value = encode(static_cast<int64_t>(number));
      if (!value) return std::nullopt;
      values.push_back(std::move(*value));
    }
  }
  return values;
}

}  // namespace raw_fdw::parquet
