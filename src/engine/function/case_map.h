#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "engine/function/characters.h"

namespace raw_fdw {

struct KernelCall;

/// What lower() or upper() makes of each character under some collation. The backend fills it in
/// from PostgreSQL's own results.
class CaseMap {
 public:
  /// Nothing is known of the characters from `end` on. The others map to themselves until set.
  CaseMap(Characters characters, char32_t end) : characters_(characters), end_(end) {}

  /// `mapped` is absent for a character whose mapping depends on its neighbours.
  void set(char32_t code, std::optional<std::string_view> mapped);

  /// Appends the mapping of `text`. Returns false if it has a character that is not known.
  bool apply(std::string_view text, Buffer<char>& out) const;

  /// Returns the one character that `code` becomes, if it does.
  std::optional<char32_t> single(char32_t code) const;

  /// Returns a or A if, of ASCII, just the 26 letters from there change, to their other case.
  std::optional<char> flipped_ascii() const;

 private:
  struct Mapping {
    static constexpr uint8_t kUnknown = 255;
    std::array<char, 7> bytes{};
    uint8_t size = kUnknown;
  };

  const Mapping* find(char32_t code) const;

  Characters characters_;
  char32_t end_;
  /// By character, the index of its mapping, or 0 if it stays as it is.
  std::vector<uint16_t> indexes_;
  std::vector<Mapping> mappings_{1};
};

/// Applies the CaseMap that is the step's data.
void change_case_kernel(KernelCall& call);

}  // namespace raw_fdw
