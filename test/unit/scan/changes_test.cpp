// Files that change between scans, and under them.

#include <gtest/gtest.h>

#include <deque>

#include "random.h"
#include "scan/idle_work.h"
#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

std::string log_lines(Random& random, size_t count) {
  std::string text;
  while (count-- != 0) {
    text.append(std::to_string(random.below(300)))
        .append(",")
        .append(std::to_string(random.below(1'000'000)));
    text.append(random.one_in(20) ? ",\"7\n\"\n" : ",7\n");
  }
  return text;
}

ScanRequest lookup_of(int64_t key) {
  return {.outputs = {0, 1},
          .filter = Filter::in(0, KeySet{RangeSet<Int128>::between(key, key + 1)})};
}

/// Each version is a file of its own, as if it had been renamed over the last, so that scans of
/// several can overlap.
class ChangingTable : public ScannedTable {
 public:
  ChangingTable(std::string first, uint64_t chunk_size, bool append_only,
                size_t arena_bytes = 4 << 20)
      : ScannedTable("", layout_for(append_only), TypeKind::Int8, arena_bytes) {
    table.append_only = append_only;
    settings.chunk_size = chunk_size;
    settings.index_build = {.budget = 1e6, .delta = 0.4};
    write(std::move(first));
  }

  void write(std::string bytes) {
    text = std::move(bytes);
    versions.emplace_back(text, ++clock_);
    if (versions.size() > 4) versions.pop_front();
  }

  /// Compares a scan of a version with one that uses no cache.
  ScanCounters check(const ScanRequest& request, size_t age = 0, const OnChunk& on_chunk = {}) {
    Storage& version = versions.at(versions.size() - 1 - std::min(age, versions.size() - 1));
    const Outcome outcome = scan_of(version, request, on_chunk);
    const ScanSettings usual = std::exchange(settings, {});
    settings.use_cache = false;
    const Outcome fresh = scan_of(version, request);
    settings = usual;
    EXPECT_EQ(outcome.numbers, fresh.numbers);
    EXPECT_EQ(outcome.rows, fresh.rows);
    EXPECT_EQ(outcome.error.context, fresh.error.context);
    return outcome.counters;
  }

  FileSummary summary() { return region.cache().summary(table.id, path_hash(table.path)).value(); }

  std::string text;
  std::deque<Storage> versions;

 private:
  static csv::Layout layout_for(bool append_only) {
    csv::Layout layout = csv::plain_layout(3);
    layout.dialect.omits_unfinished_line = append_only;
    return layout;
  }

  int64_t clock_ = 0;
};

size_t line_start(const std::string& text, size_t near) { return text.rfind(",7\n", near) + 3; }

std::string changed_at_random(std::string text, Random& random, bool only_grows) {
  const std::string lines = log_lines(random, random.pick({1, 1, 5, 200}));
  if (only_grows || random.one_in(3) || text.size() < 5000) return text + lines;
  for (int edits = random.pick({1, 1, 3}); edits != 0; --edits) {
    const size_t at = 100 + random.below(text.size() - 1000);
    const size_t begin = text.rfind(",7\n", at) + 3;
    const size_t end = text.find(",7\n", begin + random.pick({0, 0, 700})) + 3;
    switch (random.below(6)) {
      case 0: text[begin] = static_cast<char>('1' + random.below(2)); break;
      case 1: text.insert(random.one_in(5) ? 0 : begin, lines); break;
      case 2: text.replace(begin, end - begin, lines.substr(0, lines.find(",7\n") + 3)); break;
      case 3:
        return random.one_in(4) ? text.substr(0, begin) : text.substr(random.one_in(3) ? begin : 0);
      default: text.erase(begin, end - begin);
    }
  }
  return text;
}

TEST(ChangingFile, IsReadLikeAFreshOneUnderEachIndexMethod) {
  uint64_t seed = 0;
  for (const auto& [name, method] : kIndexMethods) {
    for (const bool append_only : {false, true}) {
      SCOPED_TRACE(name + std::to_string(append_only));
      Random random(++seed);
      const bool cramped = seed % 5 == 0;
      ChangingTable table(log_lines(random, 500), random.pick({400, 900}), append_only,
                          cramped ? 150 << 10 : 4 << 20);
      table.table.index_methods = {method};
      ScanCounters all;
      for (int turn = 0; turn < 70 && !HasFailure(); ++turn) {
        table.settings.threads = random.pick({1, 1, 3});
        std::string text = changed_at_random(table.text, random, append_only);
        if (random.one_in(8)) {  // It is half written, or has a stray quote for a while.
          table.write(append_only || random.one_in(2)
                          ? text.substr(0, text.size() - random.below(4))
                          : std::string(text).insert(text.find('\n', text.size() / 2) + 1, "\""));
          table.check(lookup_of(5));
        }
        // A later version takes over in the middle of a scan.
        bool written = false;
        all += table.check(lookup_of(random.between(0, 299)), 0, [&](TableScan&, const Chunk&) {
          if (!random.one_in(2) && !std::exchange(written, true)) {
            table.write(text);
            table.check(lookup_of(6));
          }
          return true;
        });
        if (!written) table.write(text);
        if (random.one_in(5))
          table.scan_of(table.versions.back(), table.all_columns,
                        [](TableScan&, const Chunk&) { return false; });
        if (random.one_in(4)) all += table.check(lookup_of(7), random.below(3));
      }
      if (cramped) continue;
      EXPECT_GT(all.chunks_recognized + all.chunks_from_index + all.chunks_from_cache,
                2 * all.chunks_from_file);
      EXPECT_EQ(all.chunks_from_index != 0, method != IndexMethod::None);
    }
  }
}

TEST(ChangingFile, OnlyWhatEditsTouchIsParsedAgain) {
  Random random(1);
  ChangingTable table(log_lines(random, 20'000), 4 << 10, false);
  const uint64_t chunks = table.check(table.all_columns).chunks();
  for (const size_t edits : {1, 1, 4}) {
    std::string text = table.text;
    for (size_t i = edits; i != 0; --i)
      text.insert(line_start(text, text.size() * i / (edits + 1)), "1,2,7\n");
    table.write(text);
    const ScanCounters counters = table.check(table.all_columns);
    EXPECT_GE(counters.chunks_from_file, edits);
    EXPECT_LE(counters.chunks_from_file, 2 * edits);
    EXPECT_EQ(counters.chunks_recognized, chunks - counters.chunks_from_file);
  }
  table.write(log_lines(random, 20'000));
  EXPECT_LT(table.check(table.all_columns).file_bytes_read, table.text.size() * 3 / 2 + (1 << 20));
}

TEST(ChangingFile, AppendsLeaveNoTrailOfTinyChunks) {
  Random random(1);
  ChangingTable table(log_lines(random, 10), 128 << 10, true);
  uint64_t bytes_read = 0;
  for (int turn = 0; turn < 150; ++turn) {
    table.write(table.text + log_lines(random, 300));
    bytes_read += table.scan_of(table.versions.back(), lookup_of(1)).counters.file_bytes_read;
    EXPECT_LE(table.summary().chunks, table.text.size() / (64 << 10) + 4);
  }
  EXPECT_LT(bytes_read, 16 * table.text.size());
  table.check(table.all_columns);
}

TEST(Stripes, AnAppendOfTwoIsHalved) {
  EXPECT_EQ(Stripes(100, 1120, {{}, 1000}).limit_for(1000), 1060);
  EXPECT_EQ(Stripes(100, 1120, {{}, 1000}).limit_for(1063), 1120);
  EXPECT_EQ(Stripes(100, 1090, {{}, 1000}).limit_for(1000), 1100);
  EXPECT_EQ(Stripes(100, 1220, {{}, 1000}).limit_for(1000), 1100);
  EXPECT_EQ(Stripes(100, 120, {}).limit_for(0), 100);
}

TEST(ChangingFile, IsCaughtUpWithInSlices) {
  Random random(1);
  ChangingTable table(log_lines(random, 5000), 2000, false);
  table.check(lookup_of(1));
  table.write("1,2,7\n" + table.text + log_lines(random, 500));
  int slices = 0;
  for (bool done = false; !done; ++slices) {
    TestHost host;
    host.interrupt_at = 40;
    done =
        error_of([&] {
          CatchUp(table.summary(), table.table, std::make_unique<MemoryFile>(table.versions.back()),
                  table.settings, table.region.cache(), host)
              .run();
        }).sqlstate == std::string("none");
  }
  EXPECT_GT(slices, 2);
  EXPECT_EQ(table.check(lookup_of(1)).file_bytes_read, 0);
}

}  // namespace
}  // namespace raw_fdw
