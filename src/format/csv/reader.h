#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/csv/dialect.h"
#include "format/reader.h"
#include "format/records/layout.h"

namespace raw_fdw::csv {

/// Makes a reader of COPY's formats csv and text, or of fixed-width lines. It differs from COPY in
/// dropping a byte-order mark, accepting mixed line ends, skipping blank lines (see Layout),
/// reading "\." in csv as data, and refusing a stray quote that swallows a line end.
std::unique_ptr<Reader> make_reader(Layout layout);

/// FileFormat::make_reader for the formats csv, text and fixed.
std::unique_ptr<Reader> make_table_reader(RecordLayout layout);

/// The names in a file's header, or else the fields of its first row, in the file's encoding. Empty
/// if the file has no record.
std::vector<std::string> read_first_record(const File& file, Dialect dialect,
                                           const DecoderSettings& settings,
                                           const Cancellation& cancellation);

}  // namespace raw_fdw::csv
