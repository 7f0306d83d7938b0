#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <numeric>
#include <string>
#include <vector>

#include "cache_region.h"
#include "format/csv/copy_model.h"
#include "format/csv/reader.h"
#include "memory_file.h"
#include "scan/table_scan.h"
#include "scan/test_host.h"
#include "segments.h"

namespace raw_fdw {

struct Outcome {
  std::vector<Cells> rows;
  std::vector<uint64_t> numbers;  ///< Of the rows, from 0.
  Error error{"none", ""};
  ScanCounters counters;
};

/// A table over a file in memory, with a cache of its own.
class ScannedTable {
 public:
  /// Returns whether to go on.
  using OnChunk = std::function<bool(TableScan&, const Chunk&)>;

  ScannedTable(const std::string& text, const csv::Layout& layout, TypeKind kind,
               size_t arena_bytes = 4 << 20)
      : storage(text), region(arena_bytes), kind_(kind) {
    table.path = "data";
    table.reader = csv::make_reader(layout);
    table.types.assign(layout.fields.size(), {.kind = kind});
    all_columns.outputs.resize(layout.fields.size());
    std::iota(all_columns.outputs.begin(), all_columns.outputs.end(), 0);
    settings.cores = 8;
  }

  ~ScannedTable() {
    EXPECT_TRUE(region.idle());
    EXPECT_EQ(region.leaked_bytes(), 0);
  }

  Outcome scan(const ScanRequest& request, const OnChunk& on_chunk = {}, TestHost host = {}) {
    return scan_of(storage, request, on_chunk, std::move(host));
  }

  Outcome scan_of(Storage& version, const ScanRequest& request, const OnChunk& on_chunk = {},
                  TestHost host = {}) {
    Outcome outcome;
    std::unique_ptr<const File> file = std::make_unique<MemoryFile>(version);
    if (table.packing.follows_mark) file = unpack(std::move(file), table.packing);
    std::optional<TableScan> pass;
    outcome.error = error_of([&] {
      pass.emplace(table, std::shared_ptr(std::move(file)), request, settings, region.cache(),
                   host);
      while (const Chunk* chunk = pass->next()) {
        collect(*chunk, request, outcome);
        if (on_chunk && !on_chunk(*pass, *chunk)) break;
      }
    });
    if (pass) outcome.counters = pass->counters();
    return outcome;
  }

  FileKey key() const { return file_key(table, table.path, storage.version(), settings); }

  Storage storage;
  CacheRegion region;
  Table table;
  ScanSettings settings;
  ScanRequest all_columns;

 private:
  void collect(const Chunk& chunk, const ScanRequest& request, Outcome& outcome) const {
    for (size_t i = 0; i < chunk.selection.rows.size(); ++i) {
      const RowIndex row = chunk.selection.rows[i];
      outcome.numbers.push_back(chunk.first_row + row);
      Cells& cells = outcome.rows.emplace_back();
      for (const uint32_t column : request.outputs) {
        const ChunkColumn& source = chunk.columns[column];
        RowIndex scratch = 0;
        cells.push_back(cell_at(source.segment, kind_, source.locate({&row, 1}, &scratch)[0]));
      }
    }
  }

  TypeKind kind_;
};

/// Row r of column c holds r * (c + 1), plus `shift`.
inline std::string multiplication_table(size_t rows, size_t columns, size_t shift = 0) {
  std::string text;
  for (size_t row = 0; row < rows; ++row) {
    for (size_t column = 1; column <= columns; ++column) {
      text += std::to_string(row * column + shift) + (column == columns ? '\n' : ',');
    }
  }
  return text;
}

}  // namespace raw_fdw
