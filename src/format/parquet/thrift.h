#pragma once

// Reads Thrift's compact protocol, in which Parquet stores its footer, page headers and indexes.

#include <cstdint>
#include <optional>
#include <string_view>

#include "format/parquet/errors.h"

namespace raw_fdw::parquet {

/// Thrown when the bytes end within a structure. More of the file may complete it.
class CutShort : public Error {
 public:
  CutShort() : Error(damaged("A structure ends before it is complete.")) {}
};

/// Takes a number of up to 64 bits, with seven in each byte, off the front of `bytes`.
uint64_t take_varint(std::string_view& bytes);
/// The same for a signed number in zigzag form.
int64_t take_zigzag(std::string_view& bytes);
std::string_view take_bytes(std::string_view& bytes, uint64_t count);

/// A cursor that stands before one value, at first a struct. It allocates nothing.
///
/// As Thrift prescribes, a value that is not asked for, or is of another type than asked for, is
/// skipped. Some writers do use a field's number for something else.
class ThriftReader {
 public:
  explicit ThriftReader(std::string_view bytes) : rest_(bytes) {}

  std::optional<int64_t> integer();
  std::optional<bool> boolean();
  std::optional<std::string_view> bytes();

  /// Calls `visit` with the number of each field of a struct, while standing before its value.
  template <typename Visit>
  void fields(Visit visit) {
    if (!enter(type_ == Type::Struct)) return;
    for (int64_t number = 0; next_field(number); skip()) visit(number);
    --depth_;
  }

  /// Calls `visit` before each element of a list.
  template <typename Visit>
  void elements(Visit visit) {
    if (!enter(type_ == Type::List || type_ == Type::Set)) return;
    const ListHeader list = take_list_header();
    for (uint64_t i = 0; i < list.count; ++i, skip()) {
      start_element(list.type);
      visit();
    }
    --depth_;
  }

  /// The number of a union's member, whose value is skipped. It is 0 if there is none.
  int64_t choice();

  std::string_view rest() const { return rest_; }

 private:
  enum class Type : uint8_t {
    None,
    True,
    False,
    Byte,
    Int16,
    Int32,
    Int64,
    Double,
    Binary,
    List,
    Set,
    Map,
    Struct,
    Uuid,
  };
  struct ListHeader {
    uint64_t count;
    Type type;
  };

  static Type type_from(unsigned code);
  bool enter(bool has_wanted_type);
  bool next_field(int64_t& number);
  ListHeader take_list_header();
  void start_element(Type type);
  void skip();
  void skip_map();

  std::string_view rest_;
  Type type_ = Type::Struct;  ///< Of the next value. None once that has been read.
  int depth_ = 0;
};

}  // namespace raw_fdw::parquet
