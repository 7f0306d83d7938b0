#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::json {

/// Makes a reader whose records are the file's top-level values, or the elements of the array at
/// the record path in each value. Without a record path, a file that is one array is read as that
/// array's elements. A file that starts with a record separator is a JSON text sequence.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

/// Whether the file is a text sequence.
bool is_sequence(const File& file, const Cancellation& cancellation);

bool recognizes(std::string_view head);

/// Whether the file's name has an ending of JSON Lines.
bool is_named_as_lines(const std::string& path);

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::json
