#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <string_view>

#include "base/buffer.h"

namespace raw_fdw {

/// A chunk has at most this many rows, so a row within it is a RowIndex.
inline constexpr uint32_t kMaxChunkRows = 65536;
using RowIndex = uint16_t;

/// The types that the core can parse. Those up to TimestampTz are held as 64-bit *keys*, whose
/// order is the type's; the others as strings.
enum class TypeKind : uint8_t {
  Boolean,  ///< 0 or 1
  Int2,
  Int4,
  Int8,
  Float4,  ///< see float_key()
  Float8,
  Numeric,      ///< the digits; the segment has the scale
  Date,         ///< days since 2000-01-01
  Time,         ///< microseconds since midnight
  Timestamp,    ///< microseconds since 2000-01-01
  TimestampTz,  ///< microseconds since 2000-01-01 in UTC
  Uuid,         ///< its 16 bytes
  Text,         ///< text and varchar
  Char,         ///< char(n), without its trailing spaces
  Other,        ///< any other type: every value is deferred
};

constexpr bool has_keys(TypeKind kind) { return kind <= TypeKind::TimestampTz; }

/// What the core may assume about bytes above 127 in a text value.
enum class Charset : uint8_t {
  Utf8,        ///< File and database are UTF-8.
  SingleByte,  ///< Each byte is a character of the database's encoding.
  /// Only PostgreSQL can check or convert such bytes, so their values are deferred.
  Foreign,
};

struct Spelling;

/// What the core must know of a column's type in order to convert its fields.
struct ColumnType {
  static constexpr int32_t kUnlimited = -1;

  TypeKind kind = TypeKind::Other;
  /// The digits of a numeric, the fractional digits of a time, or the characters of a string.
  int32_t precision = kUnlimited;
  /// The scale of a numeric that has a precision: from 0 to kMaxDigits.
  int32_t scale = 0;
  Charset charset = Charset::Utf8;
  /// Null if values are spelt as PostgreSQL reads them. The table owns the Spelling.
  const Spelling* spelling = nullptr;
  /// Whether fields are in the binary format of PostgreSQL's send functions, instead of text.
  bool binary = false;
  /// Whether numbers that might lose something, such as a leading zero, are deferred.
  bool lossless = false;
};

/// A value as a file spells it, with the format's quoting undone.
struct Field {
  enum class State : uint32_t {
    Text,
    Null,
    Unchecked,  ///< Escapes made bytes that may be invalid in the database's encoding.
  };

  const char* data;  ///< Followed by kPadding readable bytes.
  uint32_t size;
  State state;

  std::string_view text() const { return {data, size}; }
};

inline constexpr std::array<char, kPadding> kNoText{};
inline constexpr Field kNullField{kNoText.data(), 0, Field::State::Null};

/// A field that asks for its column's default. No type accepts a zero byte, so it is deferred.
inline constexpr std::array<char, 8 + kPadding> kDefaultText{"\0default"};
inline constexpr Field kDefaultField{kDefaultText.data(), 8, Field::State::Unchecked};

/// A numeric's key has at most this many digits, and its scale is at most this.
inline constexpr int kMaxDigits = 18;

inline constexpr std::array<int64_t, kMaxDigits + 1> kPowersOfTen = [] {
  std::array<int64_t, kMaxDigits + 1> powers{1};
  for (size_t i = 1; i < powers.size(); ++i) powers[i] = powers[i - 1] * 10;
  return powers;
}();

inline constexpr int64_t kMicrosPerSecond = 1'000'000;
inline constexpr int64_t kMicrosPerDay = 86'400 * kMicrosPerSecond;

/// The keys of the dates 0001-01-01 and 9999-12-31.
inline constexpr int64_t kFirstDay = -730'119;
inline constexpr int64_t kLastDay = 2'921'939;

/// Flips the magnitude of negative floats, which makes their bits sort as integers. The function is
/// its own inverse.
template <typename Bits>
constexpr Bits sortable_bits(Bits bits) {
  constexpr int kSign = sizeof(Bits) * 8 - 1;
  return bits ^ ((bits >> kSign) & ~(Bits{1} << kSign));
}

/// The key of a float. NaN, which must be the positive quiet one, sorts highest. -0 keeps its
/// identity as the key just below that of +0, so a comparison with zero must span both.
constexpr int64_t float_key(double value) { return sortable_bits(std::bit_cast<int64_t>(value)); }
constexpr int64_t float_key(float value) { return sortable_bits(std::bit_cast<int32_t>(value)); }

constexpr double float8_of(int64_t key) { return std::bit_cast<double>(sortable_bits(key)); }
constexpr float float4_of(int64_t key) {
  return std::bit_cast<float>(sortable_bits(static_cast<int32_t>(key)));
}

}  // namespace raw_fdw
