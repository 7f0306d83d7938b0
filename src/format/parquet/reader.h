#pragma once

// Apache Parquet. docs/architecture.md shows how the files of this folder work together.

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::parquet {

std::unique_ptr<Reader> make_reader(RecordLayout layout);

bool recognizes(std::string_view head);

/// Gives the columns of all files, each with a type that holds its values in all of them.
std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::parquet
