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

/// Whether a current .bai or .csi index lies beside the file.
bool has_index(const File& file);

/// Returns a stream of the header and of all reads on the references in `names`, restricted to
/// `positions` if given. It may include other reads. Null unless an index is current and saves
/// reading at least half of the file.
std::unique_ptr<const File> excerpt_by_index(const File& file, const BamHeader& header,
                                             const StringSet& names, const KeySet* positions,
                                             const Cancellation& cancellation);

}  // namespace raw_fdw::sam
