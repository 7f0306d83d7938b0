#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "column/spelling.h"
#include "format/inference.h"
#include "format/type_guess.h"

namespace raw_fdw {

/// What the options of a table that is to be made say about its values, in the file's encoding.
struct GivenSpellings {
  std::vector<std::string> nulls{};
  std::optional<Spelling> numbers{};
  std::optional<Spelling> dates{};
  std::optional<Spelling> timestamps{};
};

/// The type of the values at one place of the records. Programs write these formats, so a local
/// spelling is tried only if an option names it.
class FieldGuess {
 public:
  void observe(std::string_view text, const GivenSpellings& given);

  /// As the elements of an array are read, to which no option applies.
  TypeKind usual_kind() const { return has_null_word_ ? TypeKind::Text : usual_.kind(); }
  /// Sets the kind of a column that is no array, and the options that it needs.
  void describe(InferredColumn& column, const GivenSpellings& given) const;

 private:
  TypeGuess usual_;
  // Of the values as they are respelt.
  TypeGuess number_;
  TypeGuess date_;
  TypeGuess timestamp_;
  bool has_null_word_ = false;
};

}  // namespace raw_fdw
