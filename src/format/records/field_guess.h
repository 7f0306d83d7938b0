#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "column/spelling.h"
#include "format/inference.h"
#include "format/type_guess.h"

namespace raw_fdw {

/// How the options of a new table say that its values are spelt, in the file's encoding.
struct GivenSpellings {
  std::vector<std::string> nulls{};
  std::optional<Spelling> numbers{};
  std::optional<Spelling> dates{};
  std::optional<Spelling> timestamps{};
};

/// Guesses the type of one field of the records. Programs write these formats, so a local spelling
/// is tried only if an option names it.
class FieldGuess {
 public:
  void observe(std::string_view text, const GivenSpellings& given);

  /// The type that the values have if no option applies, as for the elements of an array.
  TypeKind usual_kind() const { return has_null_word_ ? TypeKind::Text : usual_.kind(); }
  /// Sets the kind of a column that is not an array, and adds the options that the column needs.
  void describe(InferredColumn& column, const GivenSpellings& given) const;

 private:
  TypeGuess usual_;
  // The types of the values after conversion from the given spellings.
  TypeGuess number_;
  TypeGuess date_;
  TypeGuess timestamp_;
  bool has_null_word_ = false;
};

}  // namespace raw_fdw
