#pragma once

#include <memory>

#include "format/reader.h"
#include "format/records/layout.h"

namespace raw_fdw::packed {

/// Makes a reader of a file that holds only fixed-size records. The columns' types determine the
/// fields.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

}  // namespace raw_fdw::packed
