#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::xml {

/// Makes a reader whose records are the elements at the record path, by default the root's
/// children. The file must have been converted to UTF-8.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

/// Like make_reader(), for records that are parsed again without their ancestors' declarations. XML
/// Schema's nil is applied to the markup that this reader returns, so any attribute nil that
/// remains is an ordinary one.
std::unique_ptr<Reader> make_sampling_reader(RecordLayout layout);

/// Whether the first record's ancestors give XML Schema's nil other prefixes than just xsi.
bool declares_nil_prefixes(const File& file, const RecordLayout& layout,
                           const Cancellation& cancellation);

bool recognizes(std::string_view head);

bool shows_record(const RecordLayout& layout, std::string_view head);

std::vector<FoundColumn> find_columns(RecordSurvey& survey);

}  // namespace raw_fdw::xml
