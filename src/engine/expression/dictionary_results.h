#pragma once

#include <functional>

#include "base/cancellation.h"
#include "base/simd.h"
#include "engine/batch_builder.h"

namespace raw_fdw {

/// The results of one step for all entries of a dictionary, from which those of the rows are looked
/// up. Strings become a dictionary again, with the same codes, so the next step gains as well. That
/// dictionary may have a string several times.
class DictionaryResults {
 public:
  /// Returns the step's results for a batch of strings.
  using Compute = std::function<const Vector&(const Vector& entries)>;

  /// `most_bytes` limits the strings of the results.
  DictionaryResults(Domain domain, size_t most_bytes, Simd simd)
      : domain_(domain), most_bytes_(most_bytes), simd_(simd) {}

  /// Sets `out` to the results for `input`, which has a dictionary. Returns false if the rows must
  /// be computed one by one, since the dictionary has more entries than there have been rows or are
  /// expected to be, or since its results are too long.
  bool look_up(const Vector& input, size_t expected_rows, const Compute& compute,
               const Cancellation& cancellation, Vector& out);

  /// Has the results computed again if some are undecided, once enough rows have paid for the last
  /// computation.
  void retry_undecided();

 private:
  enum class Status { Pending, Computed, TooLong };

  Status compute_all(const Vector& input, const Compute& compute, const Cancellation& cancellation);
  void add_strings(const Vector& results);

  Domain domain_;
  size_t most_bytes_;
  Simd simd_;
  uint64_t input_id_ = 0;
  size_t rows_seen_ = 0;
  Status status_ = Status::Pending;
  bool has_undecided_ = false;

  Vector entries_;
  /// The result of each entry. For strings it has only their states, and its keys are the codes.
  Vector results_;
  VectorBuilder numbers_;
  Buffer<uint32_t> offsets_;
  Buffer<char> bytes_;
  Buffer<uint32_t> codes_;
};

}  // namespace raw_fdw
