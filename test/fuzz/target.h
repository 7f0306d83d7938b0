#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "base/simd.h"
#include "base/utf8.h"
#include "column/types.h"

namespace raw_fdw::fuzz {

/// The fuzzer's input: a byte for each of a target's choices, followed by text.
class Input {
 public:
  static constexpr size_t kChoices = 32;

  explicit Input(std::string_view bytes)
      : choices_(bytes.substr(0, kChoices)), text_(bytes.substr(choices_.size())) {}

  /// Takes the next choice, a number below `bound`. Returns 0 once the choices are used up.
  size_t below(size_t bound) {
    if (choices_.empty()) return 0;
    return static_cast<uint8_t>(std::exchange(choices_, choices_.substr(1))[0]) % bound;
  }
  bool flag() { return below(2) != 0; }

  template <typename T>
  T pick(std::initializer_list<T> values) {
    return values.begin()[below(values.size())];
  }
  Simd simd() { return Simd::available()[below(Simd::available().size())]; }
  TypeKind kind() { return static_cast<TypeKind>(below(static_cast<size_t>(TypeKind::Other) + 1)); }

  /// Takes a line off the text.
  std::string_view line() {
    const std::string_view first = text_.substr(0, text_.find('\n'));
    text_.remove_prefix(std::min(first.size() + 1, text_.size()));
    return first;
  }

  /// Like line(), but only up to the first byte that a PostgreSQL string cannot hold.
  std::string string() {
    const std::string_view bytes = line();
    return std::string(bytes.substr(0, std::min(bytes.find('\0'), valid_utf8_prefix(bytes))));
  }

  /// The text that has not been taken yet.
  std::string_view text() const { return text_; }

 private:
  std::string_view choices_;
  std::string_view text_;
};

/// An input to start from.
struct Seed {
  std::string text;
  std::vector<uint8_t> choices{};  ///< The first choices. All others are 0.
};

struct Target {
  const char* name;
  /// An exception that escapes from this function is a failure.
  void (*run)(Input& input);
  std::vector<Seed> seeds;
  /// The number of runs in a brief test, which takes about a second.
  unsigned runs;
};

/// Ends the process unless `holds`, so that the fuzzer keeps the input.
void require(bool holds, const char* property);

std::vector<Target> delimited_targets();
std::vector<Target> record_targets();
std::vector<Target> stream_targets();
std::vector<Target> parquet_targets();
std::vector<Target> value_targets();
std::vector<Target> document_targets();
std::vector<Target> pattern_targets();
std::vector<Target> segment_targets();
std::vector<Target> stored_record_targets();

}  // namespace raw_fdw::fuzz
