#pragma once

// Whether the records of a table's files have certain fields, and which were meant if they do not.

#include <string>
#include <vector>

#include "format/formats.h"

namespace raw_fdw {

struct FieldFinding {
  enum class Presence { Found, Absent, Unknown };

  /// Unknown if no record was seen. A field that is NULL in all of the sample is absent.
  Presence presence = Presence::Unknown;
  /// For nested records, unless it is found: the option "field" that was probably meant, if any.
  std::string meant{};
};

/// A finding for each of `columns`, from the sample that inference would take, which may be of no
/// files. It reads no further once it has found all.
std::vector<FieldFinding> search_fields(const FileFormat& format, const RecordSurvey& survey,
                                        const std::vector<RecordColumn>& columns);

/// Whether a field is written as a path of another language, such as a.b, $.a or a[*].
bool looks_like_foreign_path(const FileFormat& format, std::string_view field);

/// Whether a step of it is meant to match all elements of a list, or all keys.
bool has_wildcard(std::string_view field);

}  // namespace raw_fdw
