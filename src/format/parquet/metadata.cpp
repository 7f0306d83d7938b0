#include "format/parquet/metadata.h"

#include <algorithm>

#include "format/parquet/thrift.h"

namespace raw_fdw::parquet {
namespace {

using Meaning = LogicalType::Kind;

/// Offsets and counts are below this, so that adding a few of them cannot overflow.
constexpr int64_t kMaxCount = int64_t{1} << 56;

int64_t number_up_to(ThriftReader& reader, int64_t most) {
  const int64_t value = reader.integer().value_or(-1);
  if (value < 0 || value > most) throw damaged("Its metadata has a number that is out of range.");
  return value;
}

uint64_t large_number(ThriftReader& reader) { return number_up_to(reader, kMaxCount); }
int32_t small_number(ThriftReader& reader) {
  return static_cast<int32_t>(number_up_to(reader, INT32_MAX));
}

template <typename Enum>
Enum enum_value(ThriftReader& reader, int64_t most = UINT8_MAX) {
  return static_cast<Enum>(number_up_to(reader, most));
}

/// For a field that may be left out. Some writers give -1 in its place.
std::optional<uint64_t> optional_number(ThriftReader& reader) {
  const int64_t value = reader.integer().value_or(-1);
  return value >= 0 && value <= kMaxCount ? std::optional<uint64_t>(value) : std::nullopt;
}

/// Reads a struct, and throws unless it has the fields with the `required` numbers.
template <typename Visit>
void read_struct(ThriftReader& reader, std::initializer_list<int> required, Visit visit) {
  uint64_t seen = 0;
  reader.fields([&](int64_t number) {
    if (number >= 0 && number < 64) seen |= uint64_t{1} << number;
    visit(number);
  });
  if (!std::ranges::all_of(required, [seen](int number) { return (seen >> number & 1) != 0; }))
    throw damaged("Its metadata lacks a required field.");
}

LogicalType parse_time_type(ThriftReader& reader, Meaning kind) {
  LogicalType type{kind};
  read_struct(reader, {1, 2}, [&](int64_t number) {
    if (number == 1) type.is_utc = reader.boolean().value_or(false);
    if (number == 2) type.scale = 3 * static_cast<int32_t>(reader.choice());
  });
  return type.scale >= 3 && type.scale <= 9 ? type : LogicalType();
}

LogicalType parse_logical_type(ThriftReader& reader) {
  LogicalType type;
  reader.fields([&](int64_t member) {
    switch (member) {
      case 1:
      case 4: type = {Meaning::String}; break;
      case 2: type = {Meaning::Map}; break;
      case 3: type = {Meaning::List}; break;
      case 5:
        type = {Meaning::Decimal};
        read_struct(reader, {1, 2}, [&](int64_t number) {
          if (number == 1) type.scale = small_number(reader);
          if (number == 2) type.precision = small_number(reader);
        });
        break;
      case 6: type = {Meaning::Date}; break;
      case 7: type = parse_time_type(reader, Meaning::Time); break;
      case 8: type = parse_time_type(reader, Meaning::Timestamp); break;
      case 10:
        type = {Meaning::Integer};
        read_struct(reader, {1, 2}, [&](int64_t number) {
          if (number == 1) type.precision = small_number(reader);
          if (number == 2) type.is_unsigned = !reader.boolean().value_or(true);
        });
        break;
      case 11: type = {Meaning::Null}; break;
      case 12: type = {Meaning::Json}; break;
      case 14: type = {Meaning::Uuid}; break;
      case 15: type = {Meaning::Float16}; break;
      default: break;
    }
  });
  return type;
}

LogicalType from_converted_type(int64_t converted, LogicalType decimal) {
  if (converted >= 11 && converted <= 18) {
    return {.kind = Meaning::Integer,
            .precision = 8 << (converted - 11) % 4,
            .is_unsigned = converted < 15};
  }
  switch (converted) {
    case 0:
    case 4: return {Meaning::String};
    case 1:
    case 2: return {Meaning::Map};
    case 3: return {Meaning::List};
    case 5: return decimal;
    case 6: return {Meaning::Date};
    case 7: return {.kind = Meaning::Time, .scale = 3};
    case 8: return {.kind = Meaning::Time, .scale = 6};
    case 9: return {.kind = Meaning::Timestamp, .scale = 3, .is_utc = true};
    case 10: return {.kind = Meaning::Timestamp, .scale = 6, .is_utc = true};
    case 19: return {Meaning::Json};
    case 21: return {Meaning::Interval};
    default: return {};
  }
}

SchemaElement parse_schema_element(ThriftReader& reader) {
  SchemaElement element;
  int64_t converted = -1;
  LogicalType decimal{Meaning::Decimal};
  const auto lenient = [&reader] {
    return static_cast<int32_t>(std::clamp<int64_t>(reader.integer().value_or(0), -1, INT32_MAX));
  };
  read_struct(reader, {4}, [&](int64_t number) {
    switch (number) {
      case 1: element.type = enum_value<PhysicalType>(reader, 7); break;
      case 2: element.type_length = std::max(lenient(), 0); break;
      case 3: element.repetition = enum_value<Repetition>(reader, 2); break;
      case 4: element.name = reader.bytes().value_or(""); break;
      case 5: element.children = small_number(reader); break;
      case 6: converted = reader.integer().value_or(-1); break;
      case 7: decimal.scale = lenient(); break;
      case 8: decimal.precision = lenient(); break;
      case 10: element.logical = parse_logical_type(reader); break;
      default: break;
    }
  });
  // An interval has no logical type of its own, and some writers give it the one for NULLs.
  if (element.logical.kind == Meaning::None ||
      (element.logical.kind == Meaning::Null && converted == 21))
    element.logical = from_converted_type(converted, decimal);
  return element;
}

Statistics parse_statistics(ThriftReader& reader, Statistics& legacy) {
  Statistics statistics;
  reader.fields([&](int64_t number) {
    switch (number) {
      case 1: legacy.max = reader.bytes(); break;
      case 2: legacy.min = reader.bytes(); break;
      case 3: legacy.nulls = statistics.nulls = optional_number(reader); break;
      case 5: statistics.max = reader.bytes(); break;
      case 6: statistics.min = reader.bytes(); break;
      case 9: statistics.nans = optional_number(reader); break;
      default: break;
    }
  });
  return statistics;
}

/// Gives the chunk the newer extremes if `is_ordered`, and if it has them.
void parse_column_metadata(ThriftReader& reader, bool is_ordered, ColumnChunk& chunk) {
  uint64_t dictionary = 0;
  uint64_t string_bytes = 0;
  Statistics legacy{.has_legacy_order = true};
  read_struct(reader, {1, 4, 5, 6, 7, 9}, [&](int64_t number) {
    switch (number) {
      case 1: chunk.type = enum_value<PhysicalType>(reader, 7); break;
      case 4: chunk.codec = enum_value<Codec>(reader); break;
      case 5: chunk.entries = large_number(reader); break;
      case 6: chunk.decoded_bytes = large_number(reader); break;
      case 7: chunk.pages.size = large_number(reader); break;
      case 9: chunk.pages.offset = large_number(reader); break;
      case 11: dictionary = optional_number(reader).value_or(0); break;
      case 12: chunk.statistics = parse_statistics(reader, legacy); break;
      case 14: chunk.bloom_filter = optional_number(reader).value_or(0); break;
      case 16:
        reader.fields([&](int64_t size) {
          if (size == 1) string_bytes = optional_number(reader).value_or(0);
        });
        break;
      default: break;
    }
  });
  if (dictionary != 0) chunk.pages.offset = std::min(chunk.pages.offset, dictionary);
  chunk.decoded_bytes = std::max(chunk.decoded_bytes, string_bytes);
  chunk.counts_repeated_strings = string_bytes != 0;
  if (!is_ordered || !chunk.statistics.min || !chunk.statistics.max) chunk.statistics = legacy;
}

ColumnChunk parse_column_chunk(ThriftReader& reader, bool is_ordered) {
  ColumnChunk chunk;
  read_struct(reader, {3}, [&](int64_t number) {
    switch (number) {
      case 1:
        if (reader.bytes().value_or("").empty()) break;
        throw Error(sqlstate::kFeatureNotSupported, "Parquet file only describes other files")
            .with_hint("Name the folder of those files.");
      case 3: parse_column_metadata(reader, is_ordered, chunk); break;
      case 4: chunk.offset_index.offset = optional_number(reader).value_or(0); break;
      case 5: chunk.offset_index.size = optional_number(reader).value_or(0); break;
      case 6: chunk.column_index.offset = optional_number(reader).value_or(0); break;
      case 7: chunk.column_index.size = optional_number(reader).value_or(0); break;
      default: break;
    }
  });
  return chunk;
}

RowGroup parse_row_group(ThriftReader& reader, const std::vector<bool>& has_known_order) {
  RowGroup group;
  read_struct(reader, {1, 3}, [&](int64_t number) {
    if (number == 3) group.rows = large_number(reader);
    if (number != 1) return;
    reader.elements([&] {
      const size_t leaf = group.columns.size();
      if (leaf == kMaxSchemaElements) throw damaged("A row group has too many columns.");
      group.columns.push_back(
          parse_column_chunk(reader, leaf < has_known_order.size() && has_known_order[leaf]));
    });
  });
  return group;
}

void parse_data_page_header(ThriftReader& reader, PageHeader& header) {
  read_struct(reader, {1, 2, 3, 4}, [&](int64_t number) {
    if (number == 1) header.entries = small_number(reader);
    if (number == 2) header.encoding = enum_value<Encoding>(reader);
    if (number == 3) header.definition_encoding = enum_value<Encoding>(reader);
    if (number == 4) header.repetition_encoding = enum_value<Encoding>(reader);
  });
}

void parse_dictionary_page_header(ThriftReader& reader, PageHeader& header) {
  read_struct(reader, {1, 2}, [&](int64_t number) {
    if (number == 1) header.entries = small_number(reader);
    if (number == 2) header.encoding = enum_value<Encoding>(reader);
  });
}

void parse_data_page_header_v2(ThriftReader& reader, PageHeader& header) {
  read_struct(reader, {1, 4, 5, 6}, [&](int64_t number) {
    if (number == 1) header.entries = small_number(reader);
    if (number == 4) header.encoding = enum_value<Encoding>(reader);
    if (number == 5) header.definition_bytes = small_number(reader);
    if (number == 6) header.repetition_bytes = small_number(reader);
    if (number == 7) header.is_compressed = reader.boolean().value_or(true);
  });
}

}  // namespace

FileMetadata parse_file_metadata(std::string_view bytes, const Cancellation& cancellation) {
  FileMetadata metadata;
  ThriftReader reader(bytes);
  // The row groups are parsed last, since what follows them says how to take them.
  ThriftReader groups = reader;
  read_struct(reader, {2, 4}, [&](int64_t number) {
    switch (number) {
      case 2:
        reader.elements([&] {
          if (metadata.schema.size() == kMaxSchemaElements) {
            throw Error(sqlstate::kProgramLimitExceeded, "Parquet file has too many fields")
                .with_detail("At most " + std::to_string(kMaxSchemaElements) + " are read.");
          }
          metadata.schema.push_back(parse_schema_element(reader));
        });
        break;
      case 4: groups = reader; break;
      case 6: metadata.created_by = reader.bytes().value_or(""); break;
      case 7:
        // The second order is IEEE 754's, which differs only for zeros and NaN.
        reader.elements([&] {
          const int64_t order = reader.choice();
          metadata.has_known_order.push_back(order == 1 || order == 2);
        });
        break;
      case 8: throw encrypted();
      default: break;
    }
  });
  groups.elements([&] {
    cancellation.check();
    RowGroup group = parse_row_group(groups, metadata.has_known_order);
    if (group.rows != 0) metadata.row_groups.push_back(std::move(group));
  });
  return metadata;
}

PageHeader parse_page_header(std::string_view bytes) {
  using enum PageHeader::Type;
  PageHeader header;
  PageHeader::Type described = Index;
  ThriftReader reader(bytes);
  read_struct(reader, {1, 2, 3}, [&](int64_t number) {
    switch (number) {
      case 1: header.type = enum_value<PageHeader::Type>(reader, 3); break;
      case 2: header.inflated_bytes = small_number(reader); break;
      case 3: header.stored_bytes = small_number(reader); break;
      case 4: header.crc = reader.integer(); break;
      case 5:
        described = Data;
        parse_data_page_header(reader, header);
        break;
      case 7:
        described = Dictionary;
        parse_dictionary_page_header(reader, header);
        break;
      case 8:
        described = DataV2;
        parse_data_page_header_v2(reader, header);
        break;
      default: break;
    }
  });
  if (described != header.type) throw damaged("A page's header does not fit its type.");
  header.header_bytes = bytes.size() - reader.rest().size();
  return header;
}

std::vector<PageLocation> parse_offset_index(std::string_view bytes) {
  std::vector<PageLocation> pages;
  ThriftReader reader(bytes);
  read_struct(reader, {1}, [&](int64_t list) {
    if (list != 1) return;
    reader.elements([&] {
      PageLocation& page = pages.emplace_back();
      read_struct(reader, {1, 2, 3}, [&](int64_t number) {
        if (number == 1) page.bytes.offset = large_number(reader);
        if (number == 2) page.bytes.size = small_number(reader);
        if (number == 3) page.first_row = large_number(reader);
      });
    });
  });
  return pages;
}

std::vector<Statistics> parse_column_index(std::string_view bytes, size_t pages) {
  std::vector<Statistics> statistics(pages);
  std::vector<bool> is_null_page(pages);
  ThriftReader reader(bytes);
  read_struct(reader, {1, 2, 3}, [&](int64_t number) {
    if (number < 1 || (number > 3 && number != 5 && number != 8)) return;
    size_t page = 0;
    reader.elements([&] {
      if (page++ >= pages) return;
      Statistics& stated = statistics[page - 1];
      if (number == 1) is_null_page[page - 1] = reader.boolean().value_or(true);
      if (number == 2) stated.min = reader.bytes();
      if (number == 3) stated.max = reader.bytes();
      if (number == 5) stated.nulls = optional_number(reader);
      if (number == 8) stated.nans = optional_number(reader);
    });
    if (page != pages && page != 0)
      throw damaged("Its two page indexes have different numbers of pages.");
  });
  for (size_t page = 0; page < pages; ++page) {
    if (is_null_page[page]) statistics[page].min = statistics[page].max = std::nullopt;
  }
  return statistics;
}

BloomFilterHeader parse_bloom_filter_header(std::string_view bytes) {
  BloomFilterHeader header;
  bool is_known = true;
  ThriftReader reader(bytes);
  read_struct(reader, {1, 2, 3, 4}, [&](int64_t number) {
    if (number == 1) header.filter_bytes = small_number(reader);
    if (number >= 2 && number <= 4) is_known &= reader.choice() == 1;
  });
  header.header_bytes = bytes.size() - reader.rest().size();
  return is_known ? header : BloomFilterHeader();
}

}  // namespace raw_fdw::parquet
