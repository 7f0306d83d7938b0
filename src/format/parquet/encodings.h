#pragma once

// Decodes the values of a page, which leave out the NULLs.

#include <cstdint>
#include <memory>
#include <string_view>

#include "format/parquet/schema.h"

namespace raw_fdw::parquet {

/// The most entries that are decoded at a time, so that they stay in the processor's cache.
inline constexpr size_t kBatchEntries = 2048;

/// A view of decoded values. Each is the bytes of its plain encoding, with one byte for a Boolean,
/// and is followed by kPadding readable bytes.
struct Values {
  size_t count = 0;
  /// Values of one width lie end to end here. If the width is 0, `strings` has them.
  const char* fixed = nullptr;
  uint32_t width = 0;
  const std::string_view* strings = nullptr;
  /// If not null, the members above hold a dictionary, and these are valid indices into it.
  const uint32_t* indices = nullptr;

  std::string_view stored(size_t index) const {
    return width != 0 ? std::string_view(fixed + index * width, width) : strings[index];
  }
  std::string_view operator[](size_t index) const {
    return stored(indices != nullptr ? indices[index] : index);
  }
};

class ValueDecoder {
 public:
  virtual ~ValueDecoder() = default;

  /// Decodes from 1 to kBatchEntries values, which stay valid until the next call.
  virtual Values read(size_t count) = 0;
  virtual void skip(size_t count) { read(count); }
};

inline bool uses_dictionary(Encoding encoding) {
  return encoding == Encoding::PlainDictionary || encoding == Encoding::RleDictionary;
}

/// `bytes` must be followed by kPadding readable bytes. They and any `dictionary` must outlive the
/// result. No batch takes more than `most_bytes` of memory.
std::unique_ptr<ValueDecoder> make_value_decoder(Encoding encoding, const Leaf& leaf,
                                                 std::string_view bytes, const Values& dictionary,
                                                 size_t most_bytes);

/// Takes a string in plain encoding off the front of `bytes`.
std::string_view take_plain_string(std::string_view& bytes);

}  // namespace raw_fdw::parquet
