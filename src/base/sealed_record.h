#pragma once

// Records that outlive the process. Each carries its format's version and a checksum, which also
// covers a *context* that is not stored: a record is valid only in the context that it was made
// for.
//
// A type lists its fields once, for writing and reading, in a member
//
//   template <typename Visitor> void fields(Visitor& visit) { visit(a, b, c); }
//
// A field is a number, a string, a vector or array of fields, or such a type.

#include <array>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "base/checksum.h"

namespace raw_fdw {
namespace sealed {

class Writer {
 public:
  template <typename... Fields>
  void operator()(Fields&... fields) {
    (put(fields), ...);
  }

  std::string bytes;

 private:
  template <typename Field>
  void put(Field& field) {
    if constexpr (std::is_arithmetic_v<Field>) {
      bytes.append(reinterpret_cast<const char*>(&field), sizeof field);
    } else if constexpr (requires { field.fields(*this); }) {
      field.fields(*this);
    } else {
      uint64_t size = field.size();
      put(size);
      for (auto& element : field) put(element);
    }
  }
};

class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  template <typename... Fields>
  void operator()(Fields&... fields) {
    (get(fields), ...);
  }

  /// Whether the fields read so far were complete and took up all bytes.
  bool is_whole() const { return good_ && rest_.empty(); }

 private:
  template <typename Field>
  void get(Field& field) {
    if constexpr (std::is_same_v<Field, bool>) {
      uint8_t byte = 0;
      get(byte);
      field = byte != 0;
    } else if constexpr (std::is_arithmetic_v<Field>) {
      good_ = good_ && rest_.size() >= sizeof field;
      if (!good_) return;
      std::memcpy(&field, rest_.data(), sizeof field);
      rest_.remove_prefix(sizeof field);
    } else if constexpr (requires { field.fields(*this); }) {
      field.fields(*this);
    } else {
      uint64_t size = 0;
      get(size);
      if constexpr (requires { field.resize(size); }) {
        if (size <= rest_.size()) field.resize(size);
      }
      good_ = good_ && size == field.size();
      for (auto& element : field) get(element);
    }
  }

  std::string_view rest_;
  bool good_ = true;
};

}  // namespace sealed

/// Serializes `record` with its version and checksum. `Record` must have a constant kVersion.
template <typename Record>
std::string seal(Record record, uint64_t context) {
  sealed::Writer write;
  uint32_t version = Record::kVersion;
  write(version, record);
  uint64_t checksum = mix_hash(hash_bytes(write.bytes), context);
  write(checksum);
  return std::move(write.bytes);
}

/// Returns nothing if the bytes are damaged, of another version, or were sealed for another
/// context.
template <typename Record>
std::optional<Record> unseal(std::string_view bytes, uint64_t context) {
  uint64_t checksum = 0;
  if (bytes.size() < sizeof checksum) return std::nullopt;
  sealed::Reader(bytes.substr(bytes.size() - sizeof checksum))(checksum);
  bytes.remove_suffix(sizeof checksum);
  if (checksum != mix_hash(hash_bytes(bytes), context)) return std::nullopt;

  sealed::Reader read(bytes);
  uint32_t version = 0;
  read(version);
  if (version != Record::kVersion) return std::nullopt;
  Record record{};
  read(record);
  return read.is_whole() ? std::optional(std::move(record)) : std::nullopt;
}

}  // namespace raw_fdw
