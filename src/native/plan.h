#pragma once

// Plans the work on the native tables. tuner/storage_policy.h chooses the columns to store; this
// file gathers the inputs of that choice, and turns the result into jobs and removals.

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "native/writer.h"
#include "tuner/storage_policy.h"

namespace raw_fdw {

/// Totals over the stored segments of one column of one file.
struct StoredColumn {
  uint64_t bytes = 0;
  uint32_t chunks = 0;
  uint32_t text_chunks = 0;
  // These two count only the segments that are not stored as text.
  uint64_t binary_bytes = 0;
  uint64_t binary_rows = 0;
};

/// Maps a column's number to its totals.
using StoredFile = std::map<uint32_t, StoredColumn>;
/// Maps a file's stamp to its stored columns.
using StoredTable = std::map<uint64_t, StoredFile>;

/// Returns what is stored for `relation`, or for all relations, keyed by relation.
std::map<uint32_t, StoredTable> list_stored(NativeStore& store, std::optional<uint32_t> relation,
                                            Host& host);

uint64_t bytes_of(const StoredTable& table);

/// The current version of a file whose size and statistics are known from the cache or the native
/// tables.
struct StorableFile {
  FileKey key;
  std::string path;
  std::vector<TypeKind> kinds{};
  uint64_t rows = 0;
  uint64_t bytes = 0;  ///< The size after any decompression.
  bool may_keep_text = false;
  CostStatistics statistics{};
  StoredFile stored{};
  /// Present if the cache has the complete directory of this version. Only then can more segments
  /// be stored.
  std::optional<FileSummary> known{};
};

/// Returns nothing if neither the cache nor the store has the file's complete directory, or if the
/// file has no rows. `key.settings` need not be set. Also clears the cache's hints for a column of
/// which the store has fewer segments than the cache expects.
std::optional<StorableFile> find_storable_file(const FileKey& key, const std::string& path,
                                               const Table& table, const StoredFile& stored,
                                               Cache cache, NativeStore* store);

/// The columns of one file that are to be written to the native tables.
struct StoreJob {
  FileKey key;
  std::string path;
  std::vector<ColumnToStore> columns{};
  bool reads_file = false;
  bool reads_long_stream = false;
  uint64_t bytes = 0;  ///< An estimate of the bytes that the job will store.
};

/// Explains why a column was or was not chosen.
struct ColumnPlan {
  double query_weight = 0;  ///< The weight of the queries that read the column.
  uint64_t bytes = 0;
  /// The weighted time that storing the column saves, if the other columns are as chosen.
  Nanos saved_time = 0;
  bool chosen = false;
};

class NativePlan {
 public:
  NativePlan(std::vector<StorableFile> files, uint64_t budget, unsigned threads, Cache cache,
             const Cancellation& cancellation);

  /// Returns an entry for each column, combined over the relation's files. Trailing columns that no
  /// query has read may be missing.
  std::vector<ColumnPlan> explain(uint32_t relation) const;

  /// Returns the jobs that store the missing segments of the chosen columns, for one relation or
  /// for all. With `allow_text`, a column that queries only output may be stored as unparsed text.
  /// Without it, the jobs also replace text segments with parsed ones.
  std::vector<StoreJob> jobs(std::optional<uint32_t> relation, bool allow_text) const;

  /// Returns the items to remove so that `jobs` fit the budget. These are columns that were not
  /// chosen, the least used first.
  std::vector<NativeRange> removals(std::span<const StoreJob> jobs) const;

  /// Whether a chosen column has text segments that a later job could replace with parsed ones.
  bool has_text_segments() const;

 private:
  std::vector<StorableFile> files_;
  uint64_t budget_;
  unsigned threads_;
  std::vector<StorageProblem> problems_;
  std::vector<StorageChoice> choices_;
  uint64_t stored_bytes_ = 0;
};

}  // namespace raw_fdw
