#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "cache/directory.h"
#include "estimate/estimator.h"
#include "scan/table.h"

namespace raw_fdw {

/// Thrown when a query cannot be answered from a sample, and needs a full scan. The message gives
/// the reason.
class Unsampleable : public Error {
 public:
  explicit Unsampleable(std::string reason)
      : Error(sqlstate::kFeatureNotSupported, std::move(reason)) {}
};

/// Presents a table's files as one sequence of *granules* in a random order. A granule is the unit
/// of sampling: a byte range of a fixed size in one file, with the records that start in that
/// range. A scan sees each granule as one chunk.
///
/// Any prefix of the sequence is a random sample, so an ordinary scan can draw it. The scan
/// delivers chunks in order, whichever thread finishes first, and the cache keeps the prefix for
/// the next estimate to reuse and extend. A granule's rank depends only on the seed, its file's
/// name and its offset, so appending to a file only inserts granules between the existing ones.
class Synopsis {
 public:
  /// Consecutive granules of one file that belong to the population.
  struct Part {
    std::string path;
    FileVersion version;
    uint64_t bytes = 0;  ///< Of the whole file. For a columnar one, these are its positions.
    uint64_t first_granule = 0;
    uint64_t granules = 0;
  };

  /// A granule must not have more records than a chunk can.
  static constexpr uint64_t kMaxGranuleBytes = kMaxChunkRows;

  /// `original` must outlive the synopsis. No file in `parts` may be a stream.
  Synopsis(const Table& original, std::vector<Part> parts, uint64_t granule_bytes, uint64_t seed);
  Synopsis(const Synopsis&) = delete;

  // To scan the synopsis, use this table, source and version, with a chunk size of granule_bytes().
  // The scan throws Unsampleable if it meets a bad record, or cannot be sure where a record starts.
  const Table& table() const { return table_; }
  std::shared_ptr<const ColumnSource> source(const DecoderSettings& settings) const;
  const FileVersion& version() const { return file_->version(); }

  /// The size of a granule. The last granule of a file may be shorter.
  uint64_t granule_bytes() const { return granule_bytes_; }
  uint64_t all_granules() const { return granules_before_.back(); }
  uint64_t all_bytes() const { return all_bytes_; }
  Estimator::Totals totals() const { return {all_granules(), all_bytes_, squared_bytes_}; }
  /// The number of granules that a scan can reach. In a huge table, only the start of the random
  /// order is computed.
  uint64_t ordered_granules() const { return order_.size(); }

  struct Granule {
    const Part& part;
    uint64_t begin;
    uint64_t end;
  };
  /// Returns the granule at a position of source().
  Granule granule_at(uint64_t offset) const;

  /// Returns a hash that identifies the granule at `position` in every version of the synopsis.
  uint64_t granule_id_at(uint64_t position) const;

 private:
  static uint64_t path_hash_of(const Part& part, const Table& table);
  uint64_t granule_id(uint64_t path_hash, uint64_t granule) const {
    return mix_hash(mix_hash(path_hash, granule), granule_bytes_);
  }

  const Table& original_;
  std::vector<Part> parts_;
  uint64_t granule_bytes_;
  /// For each part, the number of granules before it. A last element holds the total.
  std::vector<uint64_t> granules_before_ = {0};
  uint64_t all_bytes_ = 0;
  double squared_bytes_ = 0;
  /// The granules in their random order. They are numbered consecutively across all parts.
  std::vector<uint64_t> order_;
  Table table_;
  std::shared_ptr<const File> file_;
};

}  // namespace raw_fdw
