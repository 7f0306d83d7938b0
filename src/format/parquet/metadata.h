#pragma once

// The structures of a Parquet file, under the specification's names and with only the fields that
// are used. Their strings point into the bytes that were parsed. Parsing checks each field by
// itself, and throws if one is missing or out of range.

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "base/cancellation.h"

namespace raw_fdw::parquet {

enum class PhysicalType : uint8_t {
  Boolean,
  Int32,
  Int64,
  Int96,
  Float,
  Double,
  ByteArray,
  FixedByteArray,
};

enum class Repetition : uint8_t { Required, Optional, Repeated };

enum class Encoding : uint8_t {
  Plain = 0,
  PlainDictionary = 2,
  Rle = 3,
  BitPacked = 4,
  DeltaBinaryPacked = 5,
  DeltaLengthByteArray = 6,
  DeltaByteArray = 7,
  RleDictionary = 8,
  ByteStreamSplit = 9,
};

enum class Codec : uint8_t { None, Snappy, Gzip, Lzo, Brotli, HadoopLz4, Zstd, RawLz4 };

/// What a schema element means, from its logical type or else its older converted type.
struct LogicalType {
  enum class Kind : uint8_t {
    None,  ///< Also for a type that is unknown here, such as a geometry.
    String,
    Json,
    Uuid,
    Integer,
    Decimal,
    Float16,
    Date,
    Time,
    Timestamp,
    Interval,
    Null,
    List,
    Map,
  };

  Kind kind = Kind::None;
  /// An integer's bits, or a decimal's digits.
  int32_t precision = 0;
  /// The fractional digits of a decimal, or of the seconds of a time: 3, 6 or 9.
  int32_t scale = 0;
  bool is_unsigned = false;
  bool is_utc = false;
};

struct SchemaElement {
  std::string_view name;
  std::optional<PhysicalType> type;
  uint32_t type_length = 0;
  Repetition repetition = Repetition::Required;
  uint32_t children = 0;
  LogicalType logical;
};

/// Of a column chunk or a page. The extremes are in plain encoding.
struct Statistics {
  std::optional<std::string_view> min{};
  std::optional<std::string_view> max{};
  /// Whether the extremes are from the deprecated fields, which compare all values as signed.
  bool has_legacy_order = false;
  std::optional<uint64_t> nulls{};
  std::optional<uint64_t> nans{};
};

/// Bytes of the file. An offset of 0 means that there are none.
struct ByteRange {
  uint64_t offset = 0;
  uint64_t size = 0;
};

struct ColumnChunk {
  PhysicalType type = PhysicalType::Boolean;
  Codec codec = Codec::None;
  uint64_t entries = 0;  ///< Its values and NULLs.
  ByteRange pages;
  uint64_t decoded_bytes = 0;  ///< As near as the file tells.
  /// Whether that includes each use of a string in a dictionary.
  bool counts_repeated_strings = false;
  Statistics statistics;
  ByteRange offset_index;
  ByteRange column_index;
  uint64_t bloom_filter = 0;
};

struct RowGroup {
  uint64_t rows = 0;
  std::vector<ColumnChunk> columns;
};

struct FileMetadata {
  std::vector<SchemaElement> schema;
  std::vector<RowGroup> row_groups;
  std::string_view created_by;
  /// By leaf: whether the extremes of its statistics are in the order of its type.
  std::vector<bool> has_known_order;
};

struct PageHeader {
  enum class Type : uint8_t { Data, Index, Dictionary, DataV2 };

  Type type = Type::Data;
  uint32_t header_bytes = 0;
  uint32_t stored_bytes = 0;
  uint32_t inflated_bytes = 0;
  std::optional<uint32_t> crc;
  uint32_t entries = 0;
  Encoding encoding = Encoding::Plain;
  // Only in the first version of data pages.
  Encoding repetition_encoding = Encoding::Rle;
  Encoding definition_encoding = Encoding::Rle;
  // Only in the second version, whose levels are never compressed.
  uint32_t repetition_bytes = 0;
  uint32_t definition_bytes = 0;
  bool is_compressed = true;

  bool is_data() const { return type == Type::Data || type == Type::DataV2; }
};

struct PageLocation {
  ByteRange bytes;     ///< With the header.
  uint64_t first_row;  ///< The rows of the row group that start in earlier pages.
};

struct BloomFilterHeader {
  uint32_t header_bytes = 0;
  uint32_t filter_bytes = 0;  ///< 0 if the filter is of an unknown kind.
};

inline constexpr size_t kMaxSchemaElements = 100'000;

FileMetadata parse_file_metadata(std::string_view bytes, const Cancellation& cancellation);
/// Throws CutShort if `bytes` has only the start of the header.
PageHeader parse_page_header(std::string_view bytes);
std::vector<PageLocation> parse_offset_index(std::string_view bytes);
/// Returns the statistics of `pages` pages. One that claims to hold only NULLs has no extremes.
std::vector<Statistics> parse_column_index(std::string_view bytes, size_t pages);
BloomFilterHeader parse_bloom_filter_header(std::string_view bytes);

}  // namespace raw_fdw::parquet
