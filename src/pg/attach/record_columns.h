#pragma once

// The columns of files in a FileFormat.

#include <vector>

#include "format/records/survey.h"
#include "pg/attach/source_files.h"

namespace raw_fdw::pg {

/// One that has found nothing yet. `files` must outlive it.
RecordSurvey blank_survey(SourceFiles& files);

/// With their final names and options, in the database's encoding. It adds to the files' options.
std::vector<FoundColumn> find_record_columns(SourceFiles& files, std::vector<Note>& notes);

/// The tables in a file, if its format can have several.
std::vector<FilePart> list_file_parts(SourceFiles& files);

/// Gives a new table's columns the comments that its file has for them, if it can be read.
void add_column_comments(Oid table);

}  // namespace raw_fdw::pg
