#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "column/value_set.h"
#include "io/file.h"

namespace raw_fdw::sam {

struct BamHeader {
  uint64_t bytes = 0;
  std::vector<std::string> references{};
};

/// Whether a .bai or .csi file lies beside it.
bool has_index(const File& file);

/// A stream of the header and of all reads on the references in `names` at `positions`, if given,
/// with some others. Null unless an index is current and spares at least half of the file.
std::unique_ptr<const File> excerpt_by_index(const File& file, const BamHeader& header,
                                             const StringSet& names, const KeySet* positions,
                                             const Cancellation& cancellation);

}  // namespace raw_fdw::sam
