#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::json {

/// Records are the values of a file, or the elements of the array at the record path of each. With
/// no such path, a file that is one array is read as that. A file that starts with a record
/// separator is a text sequence.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

/// Whether the file is a text sequence.
bool is_sequence(const File& file, const Cancellation& cancellation);

bool recognizes(std::string_view head);

/// Whether it is named as JSON Lines are.
bool is_named_as_lines(const std::string& path);

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::json
