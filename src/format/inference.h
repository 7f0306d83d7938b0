#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "column/types.h"
#include "format/reader.h"

namespace raw_fdw {

/// Finds the narrowest type that holds every value of a column without losing anything.
class TypeGuess {
 public:
  /// `text` must be followed by kPadding readable bytes.
  void observe(std::string_view text);

  /// Text if nothing was observed.
  TypeKind kind() const;

 private:
  bool possible(TypeKind kind) const { return (excluded_ >> static_cast<int>(kind) & 1) == 0; }
  void observe_number(std::string_view text);
  void keep_if(TypeKind kind, bool fits) { excluded_ |= fits ? 0 : 1U << static_cast<int>(kind); }

  uint32_t excluded_ = 0;
  bool any_ = false;
  size_t whole_digits_ = 0;
  size_t fraction_digits_ = 0;
};

/// Guesses the types of a table's first `columns` columns from all of a small file, or from
/// stretches across a large one.
std::vector<TypeKind> infer_types(Decoder& decoder, uint64_t file_size, size_t columns);

}  // namespace raw_fdw
