#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "cache/cache.h"
#include "column/types.h"
#include "format/reader.h"

namespace raw_fdw {

/// A foreign table as the core sees it. Its columns are those that the file supplies, from 0.
struct Table {
  TableId id;
  /// A hash of everything that the members below were made from.
  uint64_t definition = 0;
  std::string path;
  std::unique_ptr<Reader> reader;
  std::vector<ColumnType> types;
};

}  // namespace raw_fdw
