#pragma once

#include "format/records/survey.h"

namespace raw_fdw::json {

/// If the records of a new table are the elements of an array that the reader would not find by
/// itself, sets the record path in the survey's layout and options. Adds a note if it does, or if
/// that may be what the user wants.
void find_record_path(RecordSurvey& survey);

}  // namespace raw_fdw::json
