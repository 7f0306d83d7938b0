#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "column/types.h"

namespace raw_fdw::pg {

/// Whether `format` has any date or time field. With a format that has none, to_timestamp reads
/// every value as 1 BC.
bool has_time_fields(const std::string& format);

/// The number of digits that a format allows for fractions of a second. to_timestamp accepts more
/// digits, and then rounds them or misreads their scale.
class FractionWidths {
 public:
  FractionWidths() = default;  ///< Sets no limit.
  explicit FractionWidths(const std::string& format);

  bool are_exceeded_by(std::string_view text) const;

 private:
  /// The limit for each run of digits in a value; SIZE_MAX for a run that holds no fraction.
  std::vector<size_t> widths_;
};

/// Reads `text` with to_date or to_timestamp, and raises their errors. Returns the result as text
/// that the type's input function reads the same way under all settings.
///
/// For a timestamp without time zone, neither the setting TimeZone nor an offset in `text` counts.
const char* read_formatted_time(const char* text, const std::string& format, TypeKind kind);

}  // namespace raw_fdw::pg
