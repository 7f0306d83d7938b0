// Each kind of scan, with its nth allocation, read or thread start failing, for every n.

#include <deque>

#include "engine/aggregate/aggregation.h"
#include "engine/pipeline/projection.h"
#include "engine/pipeline/result_sink.h"
#include "engine/steps.h"
#include "engine/test_engine.h"
#include "format/formats.h"
#include "format/packings.h"
#include "format/parquet_file.h"
#include "native/writer.h"
#include "scan/memory_store.h"
#include "scan/scanned_table.h"
#include "scan/table_scan.h"
#include "shortage.h"

namespace raw_fdw {
namespace {

enum class Work {
  Cold,
  Cached,
  Mapped,
  Unsettled,
  Edited,
  Native,
  Aggregate,
  Spill,
  Index,
  TransitiveIndex,
  IndexByQueries,
  Compressed,
  Xml,
  Parquet,
  ManyFiles
};

constexpr std::array kWorkNames = {"Cold",   "Cached",          "Mapped",         "Unsettled",
                                   "Edited", "Native",          "Aggregate",      "Spill",
                                   "Index",  "TransitiveIndex", "IndexByQueries", "Compressed",
                                   "Xml",    "Parquet",         "ManyFiles"};

/// Some work on a table whose row r holds r and 2r. It sums the latter, for some first rows.
class SummingWork {
 public:
  SummingWork(Work work, unsigned threads, size_t rows, size_t chunks)
      : work_(work),
        wanted_(is_indexed() ? 2 : static_cast<int64_t>(rows) - 1),
        text_(text_of(work, rows)),
        table_(text_, csv::plain_layout(2), TypeKind::Int8, 1 << 20) {
    table_.settings.threads = threads;
    table_.settings.chunk_size = text_.size() / chunks + 1;
    table_.settings.index_build = {.budget = 0};
    host_.store = &store_;
    request_.outputs = {1};
    request_.filter = Filter::in(0, KeySet{RangeSet<Int128>::between(0, wanted_)});
    set_up(chunks);
  }

  /// Brings the cache to the state that the work starts from.
  void prepare() {
    cache().forget(table_.table.id);
    if (work_ == Work::Edited) table_.storage.write("-1,0\n" + text_);
    if (work_ == Work::Cached || work_ == Work::Edited || is_indexed())
      table_.scan(table_.all_columns);
    if (work_ == Work::Mapped || work_ == Work::Unsettled) table_.scan({});
    if (work_ == Work::Edited) table_.storage.write(text_);
    storage().slow_reads = table_.settings.threads > 1 ? 4 : 0;  // Or no helper would be started.
  }

  /// Returns whether the answer was right. It allocates nothing but through the core.
  bool run() {
    if (work_ == Work::Native) restore_from_native(cache(), table_.key(), 2, store_);
    if (work_ == Work::IndexByQueries) {
      for (int query = 0; query < 2; ++query) sum_of(*open());
    } else if (is_indexed() &&
               open()->file_scan().index_builder().tune({0}, true) != TuneResult::Converged) {
      return false;
    }
    return (work_ == Work::Aggregate || work_ == Work::Spill ? sum_of_groups()
            : work_ == Work::ManyFiles                       ? sum_of_files()
                                       : sum_of(*open())) == wanted_ * (wanted_ - 1);
  }

  bool is_indexed() const { return work_ >= Work::Index && work_ <= Work::IndexByQueries; }
  bool reads_file() const {
    return !is_indexed() && work_ != Work::Cached && work_ != Work::Native;
  }
  CacheRegion& region() { return table_.region; }
  Storage& storage() { return files_.empty() ? table_.storage : files_[files_.size() / 2]; }

 private:
  static std::string parquet_of(size_t rows) {
    using namespace parquet;
    WrittenGroup group{rows, {}};
    for (const int64_t factor : {1, 2}) {
      std::string pages;
      for (int64_t row = 0; row < static_cast<int64_t>(rows); row += 20) {
        std::vector<int64_t> values(20);
        for (int64_t i = 0; i < 20; ++i) values[i] = (row + i) * factor;
        pages += data_page(values.size(), plain(values));
      }
      group.chunks.push_back({PhysicalType::Int64, rows, pages});
    }
    return parquet_file(
        2, {leaf_element("a", PhysicalType::Int64), leaf_element("b", PhysicalType::Int64)},
        {group});
  }

  static std::string text_of(Work work, size_t rows) {
    if (work == Work::Parquet) return parquet_of(rows);
    if (work != Work::Xml) return multiplication_table(rows, 2);
    std::string text = "<d>";
    for (size_t row = 0; row < rows; ++row) {
      text += "<r a='" + std::to_string(row) + "'><b>" + std::to_string(2 * row) + "</b></r>";
    }
    return text + "</d>";
  }

  Cache& cache() { return table_.region.cache(); }

  void set_up(size_t chunks) {
    Table& table = table_.table;
    table_.storage.settled = work_ != Work::Unsettled;
    if (work_ == Work::IndexByQueries) table_.settings.index_build = {.budget = 1e6, .delta = 0.6};
    if (work_ == Work::TransitiveIndex) table.index_methods = {IndexMethod::Transitive};
    if (work_ == Work::Compressed) {
      const size_t half = text_.size() / 2;
      table_.storage.write(in_pieces(text_.substr(0, half), 30'000, bgzf_block) +
                           gzip(text_.substr(half)));
    } else if (work_ == Work::Xml) {
      table.reader = recognize_format(text_)->make_reader(
          {.columns = {{.field = "@a", .names_field = true}, {.field = "b"}}});
    } else if (work_ == Work::Parquet) {
      table.reader =
          recognize_format(text_)->make_reader({.columns = {{.field = "a"}, {.field = "b"}}});
    } else if (work_ == Work::Native) {
      table_.scan({});
      NativeWriter writer(table_.key(), table, std::make_shared<MemoryFile>(table_.storage),
                          table_.settings, cache(), host_, store_);
      int64_t room = INT32_MAX;
      for (const KnownChunk& chunk : writer.start(room))
        writer.write(chunk, {{{0}, {1, true}}}, room);
    } else if (work_ == Work::ManyFiles) {
      table.path = "folder";
      for (size_t begin = 0, end = 0; end < text_.size(); begin = end) {
        end = text_.find('\n', std::min(begin + text_.size() / chunks, text_.size() - 1)) + 1;
        files_.emplace_back(text_.substr(begin, end - begin));
      }
    }
  }

  std::unique_ptr<TableScan> open() {
    std::unique_ptr<const File> file = std::make_unique<MemoryFile>(table_.storage);
    if (work_ == Work::Compressed) file = unpack(std::move(file), {});
    return std::make_unique<TableScan>(table_.table, std::move(file), request_, table_.settings,
                                       cache(), host_);
  }

  static int64_t sum_of(TableScan& source) {
    int64_t sum = 0;
    while (const Chunk* chunk = source.next()) {
      const ChunkColumn& column = chunk->columns[1];
      for (RowIndex row : chunk->selection.rows) {
        RowIndex scratch = 0;
        sum += key_at(column.segment, column.locate({&row, 1}, &scratch)[0]);
      }
    }
    return sum;
  }

  int64_t sum_of_files() {
    const auto open = [this](size_t number) {
      return std::make_shared<MemoryFile>(files_[number], std::to_string(number));
    };
    TableScan scan(table_.table, FileList{files_.size(), open}, request_, table_.settings, cache(),
                   host_);
    return sum_of(scan);
  }

  int64_t sum_of_groups() {
    const Simd simd = Simd::best();
    TestEngine engine({.own_bytes = work_ == Work::Spill ? 1U : 1U << 20}, table_.settings.threads,
                      simd);
    const auto aggregation = std::make_shared<Aggregation>(
        AggregationPlan{{ValueType()}, 1, {{Measure::Kind::Sum, 0}}}, engine.workspace);
    Program program;
    const std::vector outputs = {program.add(column_step(1, table_.table.types[1]))};
    const auto projection = std::make_shared<Projection>(std::move(program), outputs, simd);
    const ScanRequest request{.filter = request_.filter,
                              .pipeline = std::make_shared<const ScanPipeline>(
                                  ScanPipeline{{{projection}, aggregation}, projection->inputs()})};
    EXPECT_EQ(TableScan(table_.table, std::make_shared<MemoryFile>(table_.storage), request,
                        table_.settings, cache(), host_)
                  .next(),
              nullptr);
    aggregation->finish(engine.runner);
    engine.runner.start(aggregation, {.sink = std::make_shared<ResultSink>(LeaveBy::Value)});
    int64_t sum = 0;
    while (const Batch* batch = engine.runner.next()) {
      for (const int64_t value : batch->columns[1]->keys) sum += value;
    }
    return sum;
  }

  Work work_;
  int64_t wanted_;
  std::string text_;
  ScannedTable table_;
  std::deque<Storage> files_;
  MemoryStore store_;
  TestHost host_;
  ScanRequest request_;
};

class Shortages : public testing::TestWithParam<size_t> {
 protected:
  static Work work() { return static_cast<Work>(GetParam()); }
  /// A query gets an index only if it passes a small share of a chunk, and 64 groups never spill.
  static size_t few_rows() {
    return work() == Work::IndexByQueries ? 500 : work() == Work::Spill ? 90 : 40;
  }

  /// Runs `disturbed` with n from 1 until it returns false, and returns how often it did not.
  static uint64_t for_every_n(SummingWork& workload,
                              const std::function<bool(uint64_t n)>& disturbed) {
    uint64_t n = 0;
    for (bool reached = true; reached && !HasFailure();) {
      SCOPED_TRACE(++n);
      workload.prepare();
      reached = disturbed(n);
      EXPECT_TRUE(workload.region().idle());
      EXPECT_TRUE(workload.run());
      EXPECT_EQ(workload.region().cache().memory().index_bytes != 0, workload.is_indexed());
      EXPECT_EQ(workload.region().leaked_bytes(), 0);
    }
    return n - 1;
  }

  /// Memory that stays short also tries what runs while the first failure unwinds.
  static uint64_t refuse_memory(SummingWork& workload, bool lasts) {
    return for_every_n(workload, [&](uint64_t n) {
      bool right = false;
      try {
        const Shortage shortage(Shortage::Of::Memory, n, lasts);
        right = workload.run();
      } catch (const std::bad_alloc&) {
        right = Shortage::was_felt();
      }
      EXPECT_TRUE(right);
      return Shortage::was_felt();
    });
  }
};

INSTANTIATE_TEST_SUITE_P(All, Shortages, testing::Range<size_t>(0, kWorkNames.size()),
                         [](const auto& test) { return kWorkNames.at(test.index); });

TEST_P(Shortages, OfMemoryEndAScanOrOnlySlowIt) {
  SummingWork workload(work(), 1, few_rows(), 2);
  EXPECT_GT(refuse_memory(workload, false), 10);
}

TEST_P(Shortages, OfMemoryThatLastEndAllThreads) {
  SummingWork workload(work(), 3, few_rows(), work() == Work::ManyFiles ? 3 : 6);
  EXPECT_GT(refuse_memory(workload, true), 10);
}

TEST_P(Shortages, OfThreadsOnlySlowAScan) {
  SummingWork workload(work(), 3, 2000, 40);
  for (const bool lasts : {false, true}) {
    const uint64_t refusals = for_every_n(workload, [&](uint64_t n) {
      const Shortage shortage(Shortage::Of::Threads, n, lasts);
      EXPECT_TRUE(workload.run());
      return Shortage::was_felt();
    });
    EXPECT_GE(refusals, workload.reads_file() ? 3 : 0) << "a descriptor, and two helpers";
  }
}

TEST_P(Shortages, AFailingReadEndsAScanOrIsRepeated) {
  for (const unsigned threads : {1, 3}) {
    SummingWork workload(work(), threads, few_rows(), 6);
    Storage& storage = workload.storage();
    for_every_n(workload, [&](uint64_t n) {
      storage.reads = 0;
      storage.failing_read = n;
      const Error error = error_of([&] { EXPECT_TRUE(workload.run()); });
      storage.failing_read = 0;
      EXPECT_TRUE(error.sqlstate == "none" || error.sqlstate == "58030") << error.message;
      return storage.reads >= n;
    });
  }
}

}  // namespace
}  // namespace raw_fdw
