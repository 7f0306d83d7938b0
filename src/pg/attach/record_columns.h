#pragma once

// Infers the columns of files whose format has FileFormat::find_columns.

#include <vector>

#include "format/records/survey.h"
#include "pg/attach/source_files.h"

namespace raw_fdw::pg {

/// A survey that has found nothing yet. `files` must outlive the survey.
RecordSurvey blank_survey(SourceFiles& files);

/// Returns the columns with their final names and options, in the database's encoding. Adds the
/// detected table options to `files`.
std::vector<FoundColumn> find_record_columns(SourceFiles& files, std::vector<Note>& notes);

/// The tables in a file, if its format can have several.
std::vector<FilePart> list_file_parts(SourceFiles& files);

/// Copies the file's comments on its columns to a new table. Does nothing if the file cannot be
/// read.
void add_column_comments(Oid table);

}  // namespace raw_fdw::pg
