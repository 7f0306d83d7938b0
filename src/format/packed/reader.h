#pragma once

#include <memory>

#include "format/reader.h"
#include "format/records/layout.h"

namespace raw_fdw::packed {

/// Of a file of nothing but records of one size, whose fields follow from the columns' types.
std::unique_ptr<Reader> make_reader(RecordLayout layout);

}  // namespace raw_fdw::packed
