#include "scan/table_scan.h"

#include <gtest/gtest.h>

#include <deque>
#include <map>

#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

/// Files of any size, whose one column counts on from 0 through all of them.
class ManyFiles {
 public:
  explicit ManyFiles(Random& random) {
    table.table.path = "folder";
    table.settings.chunk_size = 2000;
    table.settings.threads = random.pick({1, 2, 4});
    for (size_t file = 0; file < 30; ++file) {
      const auto count = random.pick<size_t>({0, 1, 30, 30, 3000});
      files.emplace_back(multiplication_table(count, 1, rows));
      starts.push_back(std::exchange(rows, rows + count));
    }
  }

  /// Asserts that the values count on, and returns how many there were.
  size_t scan(Error& error, TestHost host = {}) {
    const auto open = [this](size_t number) {
      return std::make_shared<MemoryFile>(files[number], std::to_string(number));
    };
    // Every third file is left to the backend.
    const auto try_open = [&open](size_t number, const Cancellation& /*cancellation*/) {
      return number % 3 != 0 ? open(number) : nullptr;
    };
    TableScan pass(table.table, FileList{files.size(), open, try_open}, table.all_columns,
                   table.settings, table.region.cache(), host);
    size_t seen = 0;
    error = error_of([&] {
      while (const Chunk* chunk = pass.next()) {
        for (size_t i = 0; i < chunk->selection.rows.size(); ++i) {
          ASSERT_EQ(key_at(chunk->columns[0].segment, chunk->selection.rows[i]), seen++);
        }
      }
    });
    counters = pass.counters();
    return seen;
  }

  ScannedTable table{"", csv::plain_layout(1), TypeKind::Int8};
  std::deque<Storage> files;
  std::vector<size_t> starts;
  size_t rows = 0;
  ScanCounters counters;
};

/// A file system that is no disk. It has one folder.
class MemoryFileSystem final : public FileSystem {
 public:
  std::optional<std::vector<std::string>> list(
      const std::string& /*path*/, const Cancellation& /*cancellation*/) const override {
    std::vector<std::string> paths;
    for (const auto& [path, storage] : files) paths.push_back(path);
    return paths;
  }

  std::optional<FileVersion> version_of(const std::string& path) const override {
    return files.at(path).version();
  }

  std::unique_ptr<File> open(const std::string& path,
                             const OpenOptions& /*options*/) const override {
    return std::make_unique<MemoryFile>(files.at(path), path);
  }

  mutable std::map<std::string, Storage> files;
};

TEST(ScanOfManyFiles, ReadsAndCachesAnyFileSystem) {
  MemoryFileSystem store;
  store.files.try_emplace("memory/a", "1\n2\n");
  store.files.try_emplace("memory/b", "30\n");
  ScannedTable scanned("", csv::plain_layout(1), TypeKind::Int8);
  Table& table = scanned.table;
  table.path = "memory";
  table.file_system = &store;
  const auto sum_and_chunks_from_cache = [&] {
    TestHost host;
    const std::vector<std::string> paths = table.list_files(host).value();
    TableScan scan(table, FileList{paths.size(), [&](size_t i) { return table.open(paths[i]); }},
                   scanned.all_columns, scanned.settings, scanned.region.cache(), host);
    int sum = 0;
    while (const Chunk* chunk = scan.next()) {
      for (const RowIndex row : chunk->selection.rows)
        sum += key_at(chunk->columns[0].segment, row);
    }
    return std::pair<int, int>(sum, scan.counters().chunks_from_cache);
  };
  EXPECT_EQ(sum_and_chunks_from_cache(), std::pair(33, 0));
  EXPECT_EQ(sum_and_chunks_from_cache(), std::pair(33, 2));
  store.files.at("memory/b").write("40\n");
  EXPECT_EQ(sum_and_chunks_from_cache(), std::pair(43, 1));
}

TEST(ScanOfManyFiles, GivesTheRowsInOrderAndCanBeCancelledAnywhere) {
  for (int seed = 0; seed < 8; ++seed) {
    Random random(seed);
    ManyFiles many(random);
    Error error{"none", ""};
    TestHost host;
    host.interrupt_at = random.below(60);
    EXPECT_LT(many.scan(error, host), many.rows);
    EXPECT_EQ(error.sqlstate, "57014");
    EXPECT_TRUE(many.table.region.idle());

    host.cancels = false;
    EXPECT_EQ(many.scan(error, host), many.rows);
    EXPECT_EQ(many.scan(error), many.rows);
    EXPECT_EQ(many.counters.chunks_from_file, 0);
  }
}

TEST(ScanOfManyFiles, UsesAllThreadsThatItIsAllowed) {
  Random random(1);
  ManyFiles many(random);
  many.table.settings.threads = many.table.settings.cores = 24;
  for (Storage& file : many.files) file.slow_reads = 2;
  Error error{"none", ""};
  EXPECT_EQ(many.scan(error), many.rows);
  EXPECT_EQ(many.counters.threads, 24);
}

TEST(ScanOfManyFiles, RaisesAnErrorOnlyAfterTheRowsOfEarlierFiles) {
  for (int seed = 0; seed < 8; ++seed) {
    Random random(seed);
    ManyFiles many(random);
    const size_t bad = random.below(many.files.size() - 1);
    many.files[bad].write("1,2\n");
    many.files[bad + 1].write("\"\n");
    Error error{"none", ""};
    EXPECT_EQ(many.scan(error), many.starts[bad]);
    EXPECT_EQ(error.context, "file \"" + std::to_string(bad) + "\", line 1, column 2");
  }
}

}  // namespace
}  // namespace raw_fdw
