#include "format/parquet/encodings.h"

#include <algorithm>

#include "base/bits.h"
#include "base/buffer.h"
#include "format/parquet/integer_runs.h"
#include "format/parquet/thrift.h"

namespace raw_fdw::parquet {
namespace {

template <typename T>
std::span<T> resized(Buffer<T>& buffer, size_t count) {
  buffer.resize(count);
  return buffer;
}

class PlainFixed final : public ValueDecoder {
 public:
  PlainFixed(std::string_view bytes, uint32_t width) : rest_(bytes), width_(width) {}

  Values read(size_t count) override {
    return {count, take_bytes(rest_, count * width_).data(), width_};
  }

 private:
  std::string_view rest_;
  uint32_t width_;
};

class PlainBooleans final : public ValueDecoder {
 public:
  explicit PlainBooleans(std::string_view bytes) : bits_(bytes) {}

  Values read(size_t count) override {
    if (next_ + count > 8 * bits_.size()) throw CutShort();
    for (char& value : resized(bytes_, count)) {
      value = static_cast<char>(bits_[next_ / 8] >> next_ % 8 & 1);
      ++next_;
    }
    return {count, bytes_.data(), 1};
  }

 private:
  std::string_view bits_;
  size_t next_ = 0;
  Buffer<char> bytes_;
};

class PlainStrings final : public ValueDecoder {
 public:
  explicit PlainStrings(std::string_view bytes) : rest_(bytes) {}

  Values read(size_t count) override {
    std::string_view rest = rest_;
    for (std::string_view& value : resized(strings_, count)) value = take_plain_string(rest);
    rest_ = rest;
    return {.count = count, .strings = strings_.data()};
  }

 private:
  std::string_view rest_;
  Buffer<std::string_view> strings_;
};

class RleBooleans final : public ValueDecoder {
 public:
  explicit RleBooleans(std::string_view bytes) : runs_(take_plain_string(bytes), 1) {}

  Values read(size_t count) override {
    runs_.read(resized(words_, count));
    std::ranges::transform(words_, resized(bytes_, count).begin(),
                           [](uint32_t word) { return static_cast<char>(word & 1); });
    return {count, bytes_.data(), 1};
  }

 private:
  RleDecoder runs_;
  Buffer<uint32_t> words_;
  Buffer<char> bytes_;
};

class DictionaryIndices final : public ValueDecoder {
 public:
  DictionaryIndices(std::string_view bytes, const Values& dictionary) : dictionary_(dictionary) {
    const auto width = static_cast<uint8_t>(take_bytes(bytes, 1)[0]);
    runs_ = RleDecoder(bytes, width);
  }

  Values read(size_t count) override {
    runs_.read(resized(indices_, count));
    const auto entries = static_cast<uint32_t>(dictionary_.count);
    uint32_t beyond = 0;
    for (const uint32_t index : indices_) beyond |= index >= entries ? 1 : 0;
    if (beyond != 0) throw damaged("A page has an index beyond the end of its dictionary.");
    Values values = dictionary_;
    values.count = count;
    values.indices = indices_.data();
    return values;
  }
  void skip(size_t count) override { runs_.skip(count); }

 private:
  Values dictionary_;
  RleDecoder runs_;
  Buffer<uint32_t> indices_;
};

class DeltaIntegers final : public ValueDecoder {
 public:
  DeltaIntegers(std::string_view bytes, uint32_t width) : deltas_(bytes), width_(width) {}

  Values read(size_t count) override {
    deltas_.read(resized(wide_, count));
    if (width_ == 8) return {count, reinterpret_cast<const char*>(wide_.data()), 8};
    std::ranges::copy(wide_, resized(narrow_, count).begin());
    return {count, reinterpret_cast<const char*>(narrow_.data()), 4};
  }

 private:
  DeltaDecoder deltas_;
  uint32_t width_;
  Buffer<uint64_t> wide_;
  Buffer<uint32_t> narrow_;
};

/// All lengths, and then all strings.
class DeltaLengthStrings final : public ValueDecoder {
 public:
  explicit DeltaLengthStrings(std::string_view bytes)
      : deltas_(bytes), rest_(deltas_.following_bytes()) {}

  Values read(size_t count) override {
    deltas_.read(resized(lengths_, count));
    strings_.resize(count);
    for (size_t i = 0; i < count; ++i)
      strings_[i] = take_bytes(rest_, static_cast<uint32_t>(lengths_[i]));
    return {.count = count, .strings = strings_.data()};
  }

 private:
  DeltaDecoder deltas_;
  std::string_view rest_;
  Buffer<uint64_t> lengths_;
  Buffer<std::string_view> strings_;
};

/// Each string is a prefix of the one before it, and a suffix of its own.
class DeltaStrings final : public ValueDecoder {
 public:
  DeltaStrings(std::string_view bytes, uint32_t width, size_t most_bytes)
      : deltas_(bytes),
        suffixes_(deltas_.following_bytes()),
        width_(width),
        most_bytes_(most_bytes) {}

  Values read(size_t count) override {
    deltas_.read(resized(prefixes_, count));
    const Values suffixes = suffixes_.read(count);
    char* next = resized(bytes_, measure(suffixes)).data();
    strings_.resize(count);
    std::string_view before = last_;
    for (size_t i = 0; i < count; ++i) {
      const std::string_view suffix = suffixes.strings[i];
      char* end = std::ranges::copy(suffix, std::copy_n(before.data(), prefixes_[i], next)).out;
      before = strings_[i] = {std::exchange(next, end), end};
    }
    last_ = before;
    return {count, bytes_.data(), width_, strings_.data()};
  }

 private:
  /// Checks the prefixes, and returns the bytes of all the strings.
  size_t measure(const Values& suffixes) {
    size_t total = 0;
    for (size_t i = 0, size = last_.size(); i < suffixes.count; ++i, total += size) {
      prefixes_[i] = static_cast<uint32_t>(prefixes_[i]);
      if (prefixes_[i] > size) throw damaged("A string shares more bytes than the one before has.");
      size = prefixes_[i] + suffixes.strings[i].size();
      if (width_ != 0 && size != width_) throw damaged("A value is not of its column's length.");
    }
    if (total > most_bytes_) throw too_much_text();
    return total;
  }

  DeltaDecoder deltas_;
  DeltaLengthStrings suffixes_;
  uint32_t width_;
  size_t most_bytes_;
  std::string last_;
  Buffer<uint64_t> prefixes_;
  Buffer<char> bytes_;
  Buffer<std::string_view> strings_;
};

/// The first bytes of all values, then all second bytes, and so on.
class ByteStreams final : public ValueDecoder {
 public:
  ByteStreams(std::string_view bytes, uint32_t width)
      : next_(bytes.data()), width_(width), stride_(bytes.size() / width), left_(stride_) {
    if (bytes.size() % width != 0) throw damaged("A page's byte streams differ in length.");
  }

  Values read(size_t count) override {
    const char* first = next_;
    skip(count);
    char* out = resized(bytes_, count * width_).data();
    switch (width_) {
      case 4: interleave(first, stride_, count, std::integral_constant<size_t, 4>(), out); break;
      case 8: interleave(first, stride_, count, std::integral_constant<size_t, 8>(), out); break;
      default: interleave(first, stride_, count, size_t{width_}, out); break;
    }
    return {count, out, width_};
  }

  void skip(size_t count) override {
    if (count > left_) throw CutShort();
    left_ -= count;
    next_ += count;
  }

 private:
  /// The compiler uses vectors if the width is a constant.
  template <typename Width>
  static void interleave(const char* __restrict first, size_t stride, size_t count, Width width,
                         char* __restrict out) {
    for (size_t i = 0; i < count; ++i) {
      for (size_t byte = 0; byte < width; ++byte) out[i * width + byte] = first[byte * stride + i];
    }
  }

  const char* next_;
  uint32_t width_;
  size_t stride_;
  size_t left_;
  Buffer<char> bytes_;
};

}  // namespace

std::string_view take_plain_string(std::string_view& bytes) {
  const uint64_t size = load<uint32_t>(bytes.data());  // At worst this reads the padding.
  if (4 + size > bytes.size()) throw CutShort();
  const std::string_view value(bytes.data() + 4, size);
  bytes.remove_prefix(4 + size);
  return value;
}

std::unique_ptr<ValueDecoder> make_value_decoder(Encoding encoding, const Leaf& leaf,
                                                 std::string_view bytes, const Values& dictionary,
                                                 size_t most_bytes) {
  const bool is_boolean = leaf.type == PhysicalType::Boolean;
  switch (encoding) {
    case Encoding::Plain:
      if (is_boolean) return std::make_unique<PlainBooleans>(bytes);
      if (leaf.width == 0) return std::make_unique<PlainStrings>(bytes);
      return std::make_unique<PlainFixed>(bytes, leaf.width);
    case Encoding::PlainDictionary:
    case Encoding::RleDictionary:
      if (is_boolean) break;
      return std::make_unique<DictionaryIndices>(bytes, dictionary);
    case Encoding::Rle:
      if (!is_boolean) break;
      return std::make_unique<RleBooleans>(bytes);
    case Encoding::DeltaBinaryPacked:
      if (leaf.type != PhysicalType::Int32 && leaf.type != PhysicalType::Int64) break;
      return std::make_unique<DeltaIntegers>(bytes, leaf.width);
    case Encoding::DeltaLengthByteArray:
      if (leaf.type != PhysicalType::ByteArray) break;
      return std::make_unique<DeltaLengthStrings>(bytes);
    case Encoding::DeltaByteArray:
      if (leaf.type < PhysicalType::ByteArray) break;
      return std::make_unique<DeltaStrings>(bytes, leaf.width, most_bytes);
    case Encoding::ByteStreamSplit:
      if (is_boolean || leaf.width == 0) break;
      return std::make_unique<ByteStreams>(bytes, leaf.width);
    default: throw unsupported("an unknown encoding");
  }
  throw damaged("A page's encoding does not fit its column's type.");
}

}  // namespace raw_fdw::parquet
