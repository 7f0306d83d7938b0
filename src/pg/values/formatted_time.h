#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "column/types.h"

namespace raw_fdw::pg {

/// Whether to_timestamp would read any field by `format`. Otherwise it makes 1 BC of every value.
bool has_time_fields(const std::string& format);

/// How many digits a format has for fractions of a second. to_timestamp takes more, and then rounds
/// them or gives them another scale.
class FractionWidths {
 public:
  FractionWidths() = default;  ///< Sets no limit.
  explicit FractionWidths(const std::string& format);

  bool are_exceeded_by(std::string_view text) const;

 private:
  std::vector<size_t> widths_;  ///< For each run of digits. SIZE_MAX if it holds no fraction.
};

/// Reads `text` with to_date or to_timestamp, whose errors it raises, and spells the result so that
/// the type's input function reads it alike under all settings.
///
/// For a timestamp without time zone, neither the setting TimeZone nor an offset in `text` counts.
const char* read_formatted_time(const char* text, const std::string& format, TypeKind kind);

}  // namespace raw_fdw::pg
