#pragma once

// From what is stored and what queries have done, to the jobs that bring the native tables nearer
// to tuner/load_plan.h.

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "native/writer.h"
#include "tuner/load_plan.h"

namespace raw_fdw {

/// The segments that a store has of one column of a file.
struct StoredColumn {
  uint64_t bytes = 0;
  uint32_t chunks = 0;
  uint32_t text_chunks = 0;
  // Of those that are not text.
  uint64_t binary_bytes = 0;
  uint64_t binary_rows = 0;
};

using StoredFile = std::map<uint32_t, StoredColumn>;
/// By stamp.
using StoredTable = std::map<uint64_t, StoredFile>;

/// By relation.
std::map<uint32_t, StoredTable> list_stored(NativeStore& store, std::optional<uint32_t> relation,
                                            Host& host);

uint64_t bytes_of(const StoredTable& table);

/// The present version of a file, of which something is cached or stored.
struct StorableFile {
  FileKey key;
  std::string path;
  std::vector<TypeKind> kinds{};
  uint64_t rows = 0;
  uint64_t bytes = 0;  ///< After any inflating.
  bool may_keep_text = false;
  LoadStatistics statistics{};
  StoredFile stored{};
  /// Only a file that the cache knows can be loaded further.
  std::optional<FileSummary> known{};
};

/// Nothing if neither the cache nor the store knows all of the file. `key` need not have settings.
std::optional<StorableFile> find_storable_file(const FileKey& key, const std::string& path,
                                               const Table& table, const StoredFile& stored,
                                               Cache cache, NativeStore* store);

struct StoreJob {
  FileKey key;
  std::string path;
  std::vector<ColumnToStore> columns{};
  bool reads_file = false;
  bool reads_long_stream = false;
  uint64_t bytes = 0;  ///< About what it will add.
};

struct ColumnPlan {
  double query_weight = 0;  ///< The weight of the queries that read it.
  uint64_t bytes = 0;
  Nanos saved_time = 0;  ///< What those save with it, if the other columns are as chosen.
  bool chosen = false;
};

class NativePlan {
 public:
  NativePlan(std::vector<StorableFile> files, uint64_t budget, unsigned threads, Cache cache,
             const Cancellation& cancellation);

  /// By column, summed over its files. It may be shorter than the table.
  std::vector<ColumnPlan> explain(uint32_t relation) const;

  /// For the chosen columns, of one relation or all, that are not yet stored as they should be. If
  /// `allow_text`, those that queries only show may be text.
  std::vector<StoreJob> jobs(std::optional<uint32_t> relation, bool allow_text) const;

  /// What must go for the jobs to fit: columns that were not chosen, the least used first.
  std::vector<NativeRange> removals(std::span<const StoreJob> jobs) const;

  bool has_text_segments() const;

 private:
  std::vector<StorableFile> files_;
  uint64_t budget_;
  unsigned threads_;
  std::vector<LoadProblem> problems_;
  std::vector<LoadChoice> choices_;
  uint64_t stored_bytes_ = 0;
};

}  // namespace raw_fdw
