#pragma once

// Which columns to store into the native tables, under a budget for all files together.

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "cache/cost_statistics.h"

namespace raw_fdw {

// All times and sizes are for all rows of the file.

/// A column that could be stored.
struct StorageCandidate {
  uint64_t bytes = 0;
  Nanos parse = 0;
  Nanos native_read = 0;
  ShapeSet read_by = 0;
  bool stored = false;
};

/// One file's costs and columns, and the weight of each shape of query on it.
struct StorageProblem {
  Nanos read = 0;
  Nanos tokenize = 0;  ///< Every field is tokenized, whichever columns a query reads.
  std::array<double, kShapes> weights{};
  std::vector<StorageCandidate> columns{};
};

/// For each column, whether to store it.
using StorageChoice = std::vector<bool>;

/// The weighted time of a file's queries under `choice`. With one thread a scan is *serial*, and
/// takes the time of reading plus that of converting. With more it is *pipelined*, and takes the
/// longer of the two.
Nanos workload_time(const StorageProblem& file, const StorageChoice& choice, unsigned threads);

/// Chooses the columns to store for each file, within `budget` bytes. A first stage covers whole
/// queries, so that they need not read the file, and a second adds the single columns that save the
/// most. The result is the best of several splits of the budget between the stages. Columns that
/// are already stored stay, unless that is clearly worse.
std::vector<StorageChoice> choose_native_columns(
    std::span<const StorageProblem> files, uint64_t budget, unsigned threads,
    const Cancellation& cancellation = never_cancelled());

}  // namespace raw_fdw
