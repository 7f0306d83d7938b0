#pragma once

// Checks whether the records of a table's files have certain fields, and suggests corrections.

#include <string>
#include <vector>

#include "format/formats.h"

namespace raw_fdw {

struct FieldFinding {
  enum class Presence { Found, Absent, Unknown };

  /// Unknown if no record was seen. A field that is NULL throughout the sample counts as absent.
  Presence presence = Presence::Unknown;
  /// For a field of nested records that was not found: the option "field" that was probably meant,
  /// if any.
  std::string meant{};
};

/// Returns a finding for each of `columns`, from the sample that inference would take. The survey
/// may have no files. Reading stops once all fields have been found.
std::vector<FieldFinding> search_fields(const FileFormat& format, const RecordSurvey& survey,
                                        const std::vector<RecordColumn>& columns);

/// Whether a field is written as a path in a syntax that the format lacks, such as a.b, $.a or
/// a[*].
bool has_unsupported_path_syntax(const FileFormat& format, std::string_view field);

/// Whether a step of the path is meant to match all elements of a list, or all keys.
bool has_wildcard(std::string_view field);

}  // namespace raw_fdw
