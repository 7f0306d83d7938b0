#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::xml {

/// Records are the elements at the record path, by default the root's children. The file must have
/// been converted to UTF-8.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

/// The same for records that are looked at without the declarations of their ancestors: XML
/// Schema's nil has been applied to their markup, so any nil that is left is an ordinary attribute.
std::unique_ptr<Reader> make_sampling_reader(RecordLayout layout);

/// Whether the first record's ancestors give XML Schema's nil other prefixes than the customary
/// one.
bool declares_nil_prefixes(const File& file, const RecordLayout& layout,
                           const Cancellation& cancellation);

bool recognizes(std::string_view head);

bool shows_record(const RecordLayout& layout, std::string_view head);

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::xml
