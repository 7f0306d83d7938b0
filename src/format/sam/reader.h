#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::sam {

// The readers of SAM, and of BAM after it has been inflated.
std::unique_ptr<Reader> make_text_reader(RecordLayout layout);
std::unique_ptr<Reader> make_binary_reader(RecordLayout layout);

bool recognizes_text(std::string_view head);
inline bool recognizes_binary(std::string_view head) { return head.starts_with("BAM\1"); }

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::sam
