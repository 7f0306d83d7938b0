#pragma once

#include <string>
#include <vector>

#include "format/json/value_guess.h"

namespace raw_fdw::json {

/// The values at one path within the records, which are to be one column.
struct ColumnValues {
  std::string name;
  std::string field;  ///< A key of the records, or a JSON Pointer.
  const ValueGuess* guess;
  bool is_nested = false;
};

/// Makes a column of each member of the records. If the members of nested objects were told apart,
/// those take the place of their objects, and notes tell of the objects that stay whole.
std::vector<ColumnValues> flatten(const ValueGuess& records, RecordSurvey& survey);

}  // namespace raw_fdw::json
