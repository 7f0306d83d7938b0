#include <gtest/gtest.h>

#include "cache_region.h"

namespace raw_fdw {
namespace {

constexpr DefinitionKey kDefined{{1, 2}, 3};
constexpr ColumnRange kTwoNumbers{5, 2};

TEST(DerivedColumns, ANumberGoesToAnotherDerivationOnlyWithoutLeasesAndData) {
  CacheRegion region(1 << 20);
  Cache& cache = region.cache();
  const auto lease = [&cache](std::string_view derivation) {
    return cache.lease_derived_column(kDefined, kTwoNumbers, derivation);
  };
  {
    const CachedFile file = cache.open({.table = kDefined.table,
                                        .definition = kDefined.definition,
                                        .version = FileVersion({.size = 10})});
    const ChunkId chunk = file.directory().add_chunk({.end = 10, .rows = 1}, true, true).value();
    DerivedColumnRef a = lease("a");
    const DerivedColumnRef b = lease("b");
    for (const uint32_t column : {a->column(), b->column()}) {
      const ZoneMap zone{.values = 1};
      file.blocks().keep(chunk, column, file.blocks().allocate(100, kNever), &zone);
    }
    EXPECT_EQ(lease("a")->column(), 5);
    EXPECT_EQ(lease("c"), nullptr);

    a.reset();
    EXPECT_TRUE(file.blocks().look_up(chunk, 5).pin);
    EXPECT_EQ(lease("c")->column(), 5);
    EXPECT_FALSE(file.blocks().look_up(chunk, 5).pin);
    EXPECT_FALSE(file.blocks().zone(chunk, 5));
    EXPECT_TRUE(file.blocks().look_up(chunk, 6).pin);

    cache.forget_derived_columns(kDefined.table);
    ASSERT_EQ(cache.derived_columns(kDefined).size(), 1);
    EXPECT_EQ(cache.derived_columns(kDefined)[0]->derivation(), "b");
  }
  cache.forget_derived_columns(kDefined.table);
  EXPECT_EQ(region.leaked_bytes(), 0);
}

TEST(DerivedColumns, TheyTakeASmallShareOfTheArena) {
  CacheRegion region(1 << 20);
  const uint64_t empty = region.cache().memory().used_bytes;
  for (uint32_t table = 0; table < 1000; ++table)
    EXPECT_TRUE(region.cache().lease_derived_column({{1, table}, 0}, kTwoNumbers, "path"));
  EXPECT_LT(region.cache().memory().used_bytes - empty, 1 << 15);
  EXPECT_FALSE(region.cache().lease_derived_column(kDefined, kTwoNumbers, std::string(5000, 'x')));
}

}  // namespace
}  // namespace raw_fdw
