// TopRows above real scans.

#include "engine/sort/top_rows.h"

#include "engine/pipeline/result_sink.h"
#include "engine/typed_table.h"

namespace raw_fdw::typed {
namespace {

struct Order {
  Program program;
  std::vector<SortKey> keys;

  void add(uint32_t column, bool descending, bool nulls_first) {
    const Register source = program.add(column_step(column, kTypes[column]));
    keys.push_back({source, domain(column), descending, nulls_first});
  }

  std::shared_ptr<const ScanPipeline> top(size_t limit) const {
    const auto top = std::make_shared<TopRows>(TopRows::Plan{program, keys, limit}, Simd::best());
    return std::make_shared<const ScanPipeline>(
        ScanPipeline{{{top}, std::make_shared<ResultSink>(LeaveBy::Id)}, top->inputs()});
  }

  bool before(const Cells& a, const Cells& b) const {
    for (const SortKey& key : keys) {
      const auto column = static_cast<uint32_t>(program[key.source].a);
      const Cell& x = a[column];
      const Cell& y = b[column];
      if (x.has_value() != y.has_value()) return y.has_value() == key.nulls_first;
      if (!x || !y) continue;
      const std::partial_ordering order = compare(column, *x, *y);
      if (std::is_neq(order)) return std::is_gt(order) == key.descending;
    }
    return false;
  }
};

TEST(TopRows, KeepsEveryRowOfTheTopWithItsTies) {
  size_t dropped = 0;
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Random random(seed);
    Table table(random_rows(seed, seed == 0 ? 1300 : 200),
                seed == 0 ? 1 << 20 : random.pick({150, 2000}));
    for (int round = 0; round < 10; ++round) {
      Order order;
      for (size_t count = 1 + random.below(3); count != 0; --count) {
        const uint32_t column = random.below(kColumns);
        const bool descending = random.one_in(2);
        order.add(column, descending, random.one_in(2));
      }
      const Condition query = random_condition(random, table);
      const auto limit = random.pick<size_t>({1, 3, 20});
      table.settings.threads = 1 + random.below(4);
      const Outcome kept =
          table.scan({.outputs = {Id}, .filter = query.filter, .pipeline = order.top(limit)});

      std::vector<size_t> passing;
      for (size_t row = 0; row < table.rows.size(); ++row) {
        if (query.passes(row)) passing.push_back(row);
      }
      const auto before = [&](size_t a, size_t b) {
        return order.before(table.rows[a], table.rows[b]);
      };
      const size_t count = std::min(limit, passing.size());
      std::partial_sort(passing.begin(), passing.begin() + count, passing.end(), before);
      for (const size_t row : passing) {
        if (std::binary_search(kept.numbers.begin(), kept.numbers.end(), row)) continue;
        ASSERT_TRUE(before(passing[count - 1], row)) << "seed " << seed << ", round " << round;
        ++dropped;
      }
    }
  }
  EXPECT_GT(dropped, 10'000);
}

TEST(TopRows, KeepsNoRowTwiceAfterAHarmlessInterrupt) {
  std::vector<Cells> rows(9000, Cells(kColumns));
  for (size_t row = 0; row < rows.size(); ++row) rows[row][Small] = row % 500 == 499 ? "1" : "2";
  Table table(rows, 50'000);
  table.settings.threads = 1;
  Order order;
  order.add(Small, false, false);
  TestHost host;
  host.cancels = false;
  for (host.interrupt_at = 1; host.interrupt_at < 40; ++host.interrupt_at) {
    EXPECT_EQ(table.scan({.outputs = {Small}, .pipeline = order.top(1)}, {}, host).numbers.size(),
              18);
  }
}

TEST(TopRows, SkipsChunksByTheirZoneMaps) {
  Table table(random_rows(5, 500), 1000);
  table.scan({.outputs = {Id}});
  Order order;
  order.add(Id, false, false);
  const Outcome outcome = table.scan({.outputs = {Id}, .pipeline = order.top(2)});
  EXPECT_EQ(outcome.rows, (std::vector<Cells>{{"0"}, {"1"}}));
  EXPECT_EQ(outcome.counters.chunks_skipped, outcome.counters.chunks() - 1);
}

}  // namespace
}  // namespace raw_fdw::typed
