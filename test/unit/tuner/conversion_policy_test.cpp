#include "tuner/conversion_policy.h"

#include <gtest/gtest.h>

namespace raw_fdw {
namespace {

TEST(ConversionPolicy, ConvertsPartsUntilTheyHaveCostAsMuchAsTheWhole) {
  constexpr uint32_t kChunkRows = 65536;
  for (const uint32_t wanted : {1U, 10U, 1000U, kChunkRows}) {
    uint32_t fetch_cost_so_far = 0;
    while (should_convert_part(fetch_cost(wanted), kChunkRows, fetch_cost_so_far))
      fetch_cost_so_far += fetch_cost(wanted);
    EXPECT_LT(fetch_cost_so_far, kChunkRows);
    EXPECT_GE(fetch_cost_so_far + fetch_cost(wanted), kChunkRows);
  }
  EXPECT_FALSE(should_convert_part(1, kChunkRows, UINT32_MAX));
}

TEST(ConversionPolicy, FiltersFirstOnlyWithEvidenceThatFewRowsPass) {
  EXPECT_FALSE(should_filter_first(0, 0));
  EXPECT_FALSE(should_filter_first(100, 0));
  EXPECT_TRUE(should_filter_first(100'000, 100));
  EXPECT_FALSE(should_filter_first(100'000, 1000));
}

}  // namespace
}  // namespace raw_fdw
