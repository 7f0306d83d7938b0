#pragma once

#include <cstdint>
#include <vector>

#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// Gives each row once for each grouping set, so that one Aggregation can group by them all. The
/// keys that a set lacks become NULL, and the column after the keys becomes the set's number.
class GroupingSets final : public Transform {
 public:
  /// Each of `sets` has a bit for each of the first `keys` columns that it groups by.
  GroupingSets(size_t keys, std::vector<uint32_t> sets) : keys_(keys), sets_(std::move(sets)) {}

  std::unique_ptr<State> make_state() override;

 private:
  class SetsState;

  size_t keys_;
  std::vector<uint32_t> sets_;
};

struct KernelCall;

/// GROUPING(): its input is the number of a set, and its data a vector with a uint32_t for each
/// set.
void grouping_kernel(KernelCall& call);

}  // namespace raw_fdw
