#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "cache/directory.h"
#include "estimate/estimator.h"
#include "scan/table.h"

namespace raw_fdw {

/// Says why only a scan can find a table's records.
class Unsampleable : public Error {
 public:
  explicit Unsampleable(std::string reason)
      : Error(sqlstate::kFeatureNotSupported, std::move(reason)) {}
};

/// A table's files as one, cut into *granules* of equal size that are put in a random order. A
/// granule has the records that start in it, and is one chunk.
///
/// So any prefix is a random sample, and the usual scan does the rest: its threads deliver in
/// order, whichever is done first, and the cache keeps the prefix, for the next estimate to reuse
/// and extend. A granule's rank depends only on the seed, its file's name and its offset, so
/// appending to a file only adds granules between the others.
class Synopsis {
 public:
  /// A stretch of a file that is to be sampled.
  struct Part {
    std::string path;
    FileVersion version;
    uint64_t first_granule = 0;
    uint64_t granules = 0;
  };

  /// A granule must not have more records than a chunk can.
  static constexpr uint64_t kMaxGranuleBytes = kMaxChunkRows;

  /// `original` must outlive this. None of the files is a stream.
  Synopsis(const Table& original, std::vector<Part> parts, uint64_t granule_bytes, uint64_t seed);
  Synopsis(const Synopsis&) = delete;

  // A scan needs these, and a chunk size of block_bytes(). It raises Unsampleable where it meets a
  // bad record, or cannot be sure where one starts.
  const Table& table() const { return table_; }
  std::shared_ptr<const ColumnSource> source(const DecoderSettings& settings) const;
  const FileVersion& version() const { return file_->version(); }

  uint64_t block_bytes() const { return granule_bytes_; }
  uint64_t all_granules() const { return granules_before_.back(); }
  uint64_t all_bytes() const { return all_bytes_; }
  Estimator::Totals totals() const { return {all_granules(), all_bytes_, squared_bytes_}; }
  /// Only the first granules of a huge table are put in order.
  uint64_t ordered_granules() const { return order_.size(); }

  struct Granule {
    const Part& part;
    uint64_t begin;
    uint64_t end;
  };
  /// For a position of source().
  Granule granule_at(uint64_t offset) const;

  /// What names the granule at a position in other versions of the synopsis.
  uint64_t granule_id_at(uint64_t position) const;

 private:
  static uint64_t path_hash_of(const Part& part, const Table& table);
  uint64_t granule_id(uint64_t path_hash, uint64_t granule) const {
    return mix_hash(mix_hash(path_hash, granule), granule_bytes_);
  }

  const Table& original_;
  std::vector<Part> parts_;
  uint64_t granule_bytes_;
  std::vector<uint64_t> granules_before_ = {0};  ///< The granules before each part, and then all.
  uint64_t all_bytes_ = 0;
  double squared_bytes_ = 0;
  std::vector<uint64_t> order_;  ///< Numbers of granules, through all parts.
  Table table_;
  std::shared_ptr<const File> file_;
};

}  // namespace raw_fdw
