#include "tuner/compression_policy.h"

#include <gtest/gtest.h>

namespace raw_fdw {
namespace {

TEST(CompressionPolicy, AScanThatRunsShortOnceConcernsOnlyItsOwnSegments) {
  constexpr ArenaShortages kOnce{.latest = 7};
  EXPECT_TRUE(should_compress(TextCompression::Auto, kOnce, 7));
  EXPECT_FALSE(should_compress(TextCompression::Auto, kOnce, 6));
  EXPECT_FALSE(should_compress(TextCompression::Off, kOnce, 7));
}

TEST(CompressionPolicy, ARepeatedShortageConcernsAllThatWereInUseByThen) {
  constexpr ArenaShortages kRepeated{.latest = 7, .latest_repeated = 7};
  EXPECT_TRUE(should_compress(TextCompression::Auto, kRepeated, 2));
  EXPECT_FALSE(should_compress(TextCompression::Auto, kRepeated, 8));
  EXPECT_FALSE(should_compress(TextCompression::Auto, kRepeated, kNever));
}

TEST(CompressionPolicy, NeverWantsBothForms) {
  for (const TextCompression mode :
       {TextCompression::Auto, TextCompression::On, TextCompression::Off}) {
    for (const ArenaShortages shortages : {ArenaShortages{}, {7, kNever}, {7, 5}, {7, 7}}) {
      for (Tick previous_use = kNever; previous_use < 10; ++previous_use) {
        EXPECT_FALSE(should_compress(mode, shortages, previous_use) &&
                     should_restore_plain(mode, shortages, previous_use, 1000));
      }
    }
  }
}

}  // namespace
}  // namespace raw_fdw
