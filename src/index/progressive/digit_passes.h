#pragma once

#include <cstdint>

#include "index/progressive/search.h"
#include "index/progressive/step.h"

namespace raw_fdw::progressive {

/// The refinement phase of LSD radixsort. Each pass moves all entries, in order, into buckets by
/// the next higher digit of their codes. After the highest digit, the buckets are copied into the
/// sorted array. Until then the buckets speed up only lookups of single values and very narrow
/// ranges. Only one step runs at a time.
class DigitPasses {
 public:
  static size_t extra_pages() { return 3 * size_t{kMaxBuckets}; }
  static unsigned passes_for(unsigned code_bits) {
    return std::max(1U, (code_bits + kDigitBits - 1) / kDigitBits);
  }

  /// The entries must arrive in the order of their row ids, since no pass sorts by those bits.
  explicit DigitPasses(unsigned row_id_bits) : row_id_bits_(row_id_bits) {}

  // These have the same contracts as the methods of PieceTable.
  void start(Storage& storage, const BucketSet& buckets, EntryRange whole);
  Outcome refine(Storage& storage, Step& step);
  void locate(Search& search) const;
  double progress(const Storage& storage) const;
  /// To a range lookup, the whole index is one piece until the last pass is done.
  double piece_count(const Storage& /*storage*/) const { return is_copying() ? kMaxBuckets : 1; }

 private:
  bool is_copying() const { return finished_passes_ == passes_; }
  void finish_pass(Storage& storage);

  unsigned row_id_bits_;
  unsigned passes_ = 0;
  unsigned finished_passes_ = 0;
  bool claimed_ = false;
  uint64_t moved_ = 0;  ///< The entries moved in the current pass.
  EntryRange whole_;
  BucketSet from_;
  BucketSet to_;
};

}  // namespace raw_fdw::progressive
