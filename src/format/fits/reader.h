#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::fits {

/// Makes a reader of one binary or ASCII table in each file. Columns are bound by name.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

inline bool recognizes(std::string_view head) { return head.starts_with("SIMPLE  ="); }

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

/// Whether release 0.1 may have chosen another table of the file, or read the chosen table
/// differently.
bool has_revised_header(const File& file, const RecordLayout& layout,
                        const Cancellation& cancellation);

/// Lists the file's tables.
std::vector<FilePart> list_parts(const File& file, const Cancellation& cancellation);

}  // namespace raw_fdw::fits
