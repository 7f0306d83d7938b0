#include "format/parquet/thrift.h"

#include <utility>

namespace raw_fdw::parquet {
namespace {

uint8_t take_byte(std::string_view& bytes) { return take_bytes(bytes, 1)[0]; }

}  // namespace

std::string_view take_bytes(std::string_view& bytes, uint64_t count) {
  if (count > bytes.size()) throw CutShort();
  const std::string_view taken(bytes.data(), count);
  bytes.remove_prefix(count);
  return taken;
}

uint64_t take_varint(std::string_view& bytes) {
  uint64_t value = 0;
  for (int shift = 0; shift < 64; shift += 7) {
    const uint8_t byte = take_byte(bytes);
    value |= uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return value;
  }
  throw damaged("A number has more than 64 bits.");
}

int64_t take_zigzag(std::string_view& bytes) {
  const uint64_t value = take_varint(bytes);
  return static_cast<int64_t>(value >> 1 ^ (0 - (value & 1)));
}

std::optional<int64_t> ThriftReader::integer() {
  if (type_ < Type::Byte || type_ > Type::Int64) return std::nullopt;
  if (std::exchange(type_, Type::None) != Type::Byte) return take_zigzag(rest_);
  return static_cast<int8_t>(take_byte(rest_));
}

std::optional<bool> ThriftReader::boolean() {
  if (type_ != Type::True && type_ != Type::False) return std::nullopt;
  return std::exchange(type_, Type::None) == Type::True;
}

std::optional<std::string_view> ThriftReader::bytes() {
  if (type_ != Type::Binary) return std::nullopt;
  type_ = Type::None;
  const uint64_t size = take_varint(rest_);
  return take_bytes(rest_, size);
}

int64_t ThriftReader::choice() {
  int64_t chosen = 0;
  fields([&chosen](int64_t number) { chosen = number; });
  return chosen;
}

ThriftReader::Type ThriftReader::type_from(unsigned code) {
  if (code == 0 || code > static_cast<unsigned>(Type::Uuid))
    throw damaged("A structure has a value of an unknown type.");
  return static_cast<Type>(code);
}

bool ThriftReader::enter(bool has_wanted_type) {
  constexpr int kMaxDepth = 32;
  if (!has_wanted_type) return false;
  if (++depth_ > kMaxDepth) throw damaged("Its structures are nested too deeply.");
  type_ = Type::None;
  return true;
}

bool ThriftReader::next_field(int64_t& number) {
  const uint8_t header = take_byte(rest_);
  if ((header & 15) == 0) return false;
  type_ = type_from(header & 15);
  number = header >= 16 ? number + (header >> 4) : static_cast<int16_t>(take_zigzag(rest_));
  return true;
}

ThriftReader::ListHeader ThriftReader::take_list_header() {
  const uint8_t header = take_byte(rest_);
  const uint64_t count = header >> 4 == 15 ? take_varint(rest_) : header >> 4;
  return {count, count != 0 ? type_from(header & 15) : Type::None};
}

/// A Boolean field is all in its header, but a Boolean element takes a byte.
void ThriftReader::start_element(Type type) {
  const bool is_boolean = type == Type::True || type == Type::False;
  type_ = !is_boolean ? type : take_byte(rest_) == 1 ? Type::True : Type::False;
}

void ThriftReader::skip() {
  switch (type_) {
    case Type::Double: take_bytes(rest_, 8); break;
    case Type::Uuid: take_bytes(rest_, 16); break;
    case Type::Binary: bytes(); break;
    case Type::List:
    case Type::Set: elements([] {}); break;
    case Type::Map: skip_map(); break;
    case Type::Struct: choice(); break;
    default: integer(); break;
  }
  type_ = Type::None;
}

void ThriftReader::skip_map() {
  enter(true);
  const uint64_t count = take_varint(rest_);
  const unsigned types = count != 0 ? take_byte(rest_) : 0;
  for (uint64_t i = 0; i < count; ++i) {
    for (const unsigned code : {types >> 4, types & 15}) {
      start_element(type_from(code));
      skip();
    }
  }
  --depth_;
}

}  // namespace raw_fdw::parquet
