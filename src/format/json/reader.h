#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::json {

/// Makes a reader whose records are the file's top-level values, or the elements of the array at
/// the record path in each value. Without a record path, a file that is one array is read as that
/// array's elements, unless it is named as JSON Lines. The record path "none" is the same as no
/// path, and so is "auto" but that names do not count. A file that starts with a record separator
/// is a JSON text sequence.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

/// Whether the file is a text sequence.
bool is_sequence(const File& file, const Cancellation& cancellation);

bool recognizes(std::string_view head);

/// Whether the file's name has an ending of JSON Lines.
bool is_named_as_lines(const std::string& path);

/// Whether a deferred value only tells that its record is no object. That is a fault of the record
/// rather than of each of its values.
bool is_fault_of_record(std::string_view text);

/// Improves the `usual` hint for a deferred value that PostgreSQL has refused, if an option of this
/// format is a remedy. `refuses_character` says whether the error is about a character.
std::string hint_for_value(std::string_view text, bool refuses_character, std::string usual);

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::json
