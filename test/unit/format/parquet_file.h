#pragma once

// Writes Parquet files piece by piece, also in ways that no current writer does.

#include <string>
#include <vector>

#include "format/parquet/metadata.h"

namespace raw_fdw::parquet {

inline std::string varint(uint64_t value) {
  std::string bytes;
  for (; value >= 0x80; value >>= 7) bytes.push_back(static_cast<char>(value | 0x80));
  return bytes + static_cast<char>(value);
}

inline std::string zigzag(int64_t value) {
  return varint(static_cast<uint64_t>(value) << 1 ^ static_cast<uint64_t>(value >> 63));
}

/// Numbers in plain encoding.
template <typename T>
std::string plain(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

inline std::string with_length(const std::string& bytes) {
  return plain<uint32_t>({static_cast<uint32_t>(bytes.size())}) + bytes;
}

/// The RLE encoding of values of up to eight bits, with a run for each.
inline std::string single_runs(const std::vector<int>& values) {
  std::string bytes;
  for (const int value : values) bytes.append({'\2', static_cast<char>(value)});
  return bytes;
}

/// A struct in Thrift's compact protocol.
class Thrift {
 public:
  template <typename Number>
  Thrift& number(int field, Number value) {
    return add(field, 6, zigzag(static_cast<int64_t>(value)));
  }
  Thrift& flag(int field, bool value) { return add(field, value ? 1 : 2, ""); }
  Thrift& text(int field, const std::string& value) {
    return add(field, 8, varint(value.size()) + value);
  }
  Thrift& nested(int field, const Thrift& value) { return add(field, 12, value.bytes()); }
  Thrift& structs(int field, const std::vector<Thrift>& values) {
    std::string bytes;
    for (const Thrift& value : values) bytes += value.bytes();
    return list(field, 12, values.size(), bytes);
  }
  Thrift& list(int field, int type, size_t count, const std::string& elements) {
    return add(field, 9, static_cast<char>(0xF0 | type) + varint(count) + elements);
  }

  std::string bytes() const { return bytes_ + '\0'; }

 private:
  Thrift& add(int field, char type, const std::string& value) {
    bytes_ += type + zigzag(field) + value;
    return *this;
  }

  std::string bytes_;
};

inline constexpr int kConvertedMap = 1;
inline constexpr int kConvertedList = 3;

inline Thrift leaf_element(const std::string& name, PhysicalType type,
                           Repetition repetition = Repetition::Required) {
  return Thrift().number(1, type).number(3, repetition).text(4, name);
}

inline Thrift group_element(const std::string& name, Repetition repetition, int children,
                            int converted = -1) {
  Thrift element = Thrift().number(3, repetition).text(4, name).number(5, children);
  return converted < 0 ? element : element.number(6, converted);
}

inline std::string page_of(Thrift header, const std::string& body) {
  return header.number(2, body.size()).number(3, body.size()).bytes() + body;
}

/// A page of the first version, whose `body` has any levels and then the values.
inline std::string data_page(size_t entries, const std::string& body,
                             Encoding encoding = Encoding::Plain, Encoding levels = Encoding::Rle) {
  const Thrift header =
      Thrift().number(1, entries).number(2, encoding).number(3, levels).number(4, levels);
  return page_of(Thrift().number(1, 0).nested(5, header), body);
}

inline std::string dictionary_page(size_t entries, const std::string& body) {
  return page_of(Thrift().number(1, 2).nested(7, Thrift().number(1, entries).number(2, 0)), body);
}

struct WrittenChunk {
  PhysicalType type;
  size_t entries;
  std::string pages;
  Thrift statistics{};
  /// Each of these is left out if it is empty. An offset index goes by the pages' final offsets.
  std::string offset_index{};
  std::string column_index{};
  std::string bloom_filter{};
};

struct WrittenGroup {
  size_t rows;
  std::vector<WrittenChunk> chunks;
};

/// `fields` lists the schema below its root, which has `columns` children.
inline std::string parquet_file(int columns, std::vector<Thrift> fields,
                                const std::vector<WrittenGroup>& groups,
                                const std::string& created_by = "tests") {
  std::string file = "PAR1";
  const auto append = [&file](const std::string& part) {
    file += part;
    return part.empty() ? 0 : file.size() - part.size();
  };
  std::vector<Thrift> row_groups;
  for (const WrittenGroup& group : groups) {
    std::vector<Thrift> chunks;
    for (const WrittenChunk& chunk : group.chunks) {
      Thrift metadata = Thrift().number(1, chunk.type).number(4, 0).number(5, chunk.entries);
      metadata.number(6, chunk.pages.size()).number(7, chunk.pages.size());
      metadata.number(9, append(chunk.pages)).nested(12, chunk.statistics);
      metadata.number(14, append(chunk.bloom_filter));
      Thrift& added = chunks.emplace_back().nested(3, metadata);
      added.number(4, append(chunk.offset_index)).number(5, chunk.offset_index.size());
      added.number(6, append(chunk.column_index)).number(7, chunk.column_index.size());
    }
    row_groups.emplace_back().structs(1, chunks).number(3, group.rows);
  }
  const std::vector orders(groups.empty() ? 0 : groups[0].chunks.size(), Thrift().nested(1, {}));
  fields.insert(fields.begin(), group_element("root", Repetition::Required, columns));
  const std::string footer = Thrift()
                                 .structs(2, fields)
                                 .structs(4, row_groups)
                                 .text(6, created_by)
                                 .structs(7, orders)
                                 .bytes();
  return file + footer + plain<uint32_t>({static_cast<uint32_t>(footer.size())}) + "PAR1";
}

}  // namespace raw_fdw::parquet
