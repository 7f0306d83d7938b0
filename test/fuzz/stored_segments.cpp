// Reads any bytes that pass the check for a stored segment in every way that a scan can.

#include "column/compressed_segment.h"
#include "column/sketch.h"
#include "engine/aggregate/aggregation.h"
#include "engine/pipeline/chunk_lane.h"
#include "engine/pipeline/pipeline_runner.h"
#include "engine/pipeline/projection.h"
#include "engine/pipeline/result_sink.h"
#include "engine/sort/top_rows.h"
#include "engine/steps.h"
#include "index/key_coding.h"
#include "index/partitioned_segment.h"
#include "scan/test_host.h"
#include "segments.h"
#include "target.h"

namespace raw_fdw::fuzz {
namespace {

/// The set of values that are at least the value of `row`.
ValueSet values_from(const Segment& segment, TypeKind kind, RowIndex row) {
  if (!has_keys(kind)) return StringSet::at_least(std::string(segment.string(row)));
  KeySet set{.numeric = kind == TypeKind::Numeric};
  set.ranges =
      RangeSet<Int128>::at_least(Int128{key_at(segment, row)} * set.unit(segment.zone().scale));
  return set;
}

void filter_segment(const ValueSet& values, Chunk& chunk, Simd simd) {
  const Filter filter = Filter::in(0, values);
  FilterEvaluator evaluator(simd);
  Selection all;
  evaluator.select(filter, chunk.columns, chunk.extent.rows, all);
  chunk.selection.select_all(chunk.extent.rows);
  evaluator.select_among(filter, chunk.columns, chunk.selection);
  require(std::ranges::equal(all.rows, chunk.selection.rows), "both ways to filter agree");
}

void index_segment(const Segment& segment, TypeKind kind, const ValueSet& values, Input& input) {
  const auto sketch = std::make_unique<ColumnSketch>();
  Buffer<uint8_t> scratch;
  sketch->describe(segment, kind, 0, 1, scratch);
  const Keying keying = !has_keys(kind) && input.flag() ? Keying::Hashed : Keying::Ordered;
  const KeyCoding coding(kind, keying, {&segment.zone(), 1}, sketch->sample(), 40, input.flag());
  std::vector<uint64_t> codes(segment.rows());
  coding.encode(segment, 0, codes);
  require(std::ranges::max(codes) <= coding.null_code(), "no code is above that of NULL");

  const PartitionedSegment partitions(segment, kind, kind != TypeKind::Boolean, [] { return 1U; });
  partitions->probe_filters(values, ~uint64_t{0});
}

void run_chunk(const ScanPipeline& pipeline, Chunk& chunk, Simd simd) {
  ChunkLane lane(pipeline, simd);
  chunk.selection.select_all(chunk.extent.rows);
  lane.start(chunk);
  require(lane.run({0, never_cancelled()}) == Lane::Stop::Done, "a small chunk needs no pause");
}

void rank_segment(const Step& column, Chunk& chunk, Simd simd) {
  Program program;
  const SortKey key{program.add(column), column.domain, false, false};
  const auto top = std::make_shared<TopRows>(TopRows::Plan{std::move(program), {key}, 2}, simd);
  run_chunk({{{top}, std::make_shared<ResultSink>(LeaveBy::Id)}, top->inputs()}, chunk, simd);
  require(!chunk.selection.rows.empty(), "some row is among the first");
}

struct NoTemporaryFile final : TemporaryFile {
  Descriptor create() override { throw std::logic_error("a chunk's groups do not fit in memory"); }
  void extend(uint64_t /*size*/) override {}
};

void aggregate_segment(const ColumnType& type, Chunk& chunk, Simd simd, bool grouped) {
  using enum Measure::Kind;
  AggregationPlan plan{{value_type(type)},
                       grouped ? 1U : 0,
                       {{Min, 0}, {Max, 0}, {.feeder = 0}},
                       {{.arguments = {0}}}};
  if (type.kind >= TypeKind::Int2 && type.kind <= TypeKind::Numeric)
    plan.measures.push_back({Sum, 0});
  MemoryBudget budget;
  NoTemporaryFile file;
  const auto aggregation = std::make_shared<Aggregation>(
      plan, std::make_shared<Workspace>(MemoryGrant::Limits{1 << 30, budget, 0}, file, 1, simd));
  Program program;
  const std::vector outputs = {program.add(column_step(0, type))};
  const auto projection = std::make_shared<Projection>(std::move(program), outputs, simd);
  run_chunk({{{projection}, aggregation}, projection->inputs()}, chunk, simd);

  CoreBudget cores;
  TestHost host;
  PipelineRunner runner({cores}, 1, simd, host);
  aggregation->finish(runner);
  runner.start(aggregation, {.sink = std::make_shared<ResultSink>(LeaveBy::Value)});
  size_t groups = 0;
  try {
    while (const Batch* batch = runner.next()) groups += batch->size;
  } catch (const Error& error) {
    require(error.sqlstate == sqlstate::kNumericValueOutOfRange, "only a sum can fail");
  }
  require(groups <= chunk.extent.rows, "there are no more groups than rows");
}

void compress_segment(std::span<const std::byte> plain, TypeKind kind, RowIndex row) {
  if (compressible_text(plain, kind).empty()) return;
  static const auto compressor = std::make_unique<SegmentCompressor>();
  std::vector<std::byte> bytes(compressor->seal(plain, kind));
  compressor->write(bytes.data());
  const CompressedSegment compressed(bytes.data());
  std::vector<std::byte> decompressed(compressed.plain_size());
  compressed.decompress(decompressed.data());
  require(std::ranges::equal(decompressed, plain), "decompression gives the same bytes");

  SegmentBuilder builder(CompressedSegment::kFetchedType);
  Buffer<char> scratch;
  compressed.fetch({&row, 1}, builder, scratch);
  require(cell_at(Segment(sealed_bytes(builder).data()), kind, 0) ==
              cell_at(Segment(plain.data()), kind, row),
          "a fetched row is as it was");
}

void read_segment(Input& input) {
  const ColumnType type{input.kind()};
  const auto text = std::as_bytes(std::span(input.text()));
  const std::vector<std::byte> bytes(text.begin(), text.end());
  if (bytes.size() < sizeof(SegmentHeader)) return;
  const Segment segment(bytes.data());
  if (!is_valid_segment(bytes, type.kind, segment.rows()) || segment.rows() == 0) return;

  for (size_t row = 0; row < segment.rows(); ++row) cell_at(segment, type.kind, row);
  compress_segment(bytes, type.kind, segment.rows() / 2);
  if (type.kind == TypeKind::Other) {
    Buffer<std::byte> padded;
    padded.append(bytes.data(), bytes.size());
    SegmentBuilder builder({input.kind()});
    builder.append_texts_of(Segment(padded.data()));
    return require(Segment(sealed_bytes(builder).data()).rows() == segment.rows(),
                   "stored text is parsed row for row");
  }
  Chunk chunk;
  chunk.extent = wide_chunk(segment.rows());
  chunk.columns = {{segment}};
  const Simd simd = input.simd();
  if (segment.zone().values != 0) {
    const ValueSet values = values_from(segment, type.kind, input.below(segment.rows()));
    filter_segment(values, chunk, simd);
    index_segment(segment, type.kind, values, input);
  }
  rank_segment(column_step(0, type), chunk, simd);
  aggregate_segment(type, chunk, simd, input.flag());
}

Seed built_seed(TypeKind kind, const Cells& cells) {
  SegmentBuilder builder({kind});
  const std::vector<std::byte> bytes = build_segment(builder, cells);
  return {{reinterpret_cast<const char*>(bytes.data()), bytes.size()},
          {static_cast<uint8_t>(kind)}};
}

}  // namespace

std::vector<Target> segment_targets() {
  using enum TypeKind;
  Cells few_words(40, "a");
  few_words.insert(few_words.end(), {"é", std::nullopt});
  return {{"segment",
           read_segment,
           {built_seed(Boolean, {"t", std::nullopt, "f"}), built_seed(Int4, {"1", "x", {}, "700"}),
            built_seed(Numeric, {"1.5", "-2.25", {}, "NaN"}), built_seed(Float8, {"1.5", "-0"}),
            built_seed(Date, {"2024-02-29", "today"}), built_seed(Text, {"a", {}, "long enough"}),
            built_seed(Text, few_words), built_seed(Other, {"1", {}, "2.5"}),
            built_seed(Uuid, {"00112233445566778899aabbccddeeff", {}})},
           20000}};
}

}  // namespace raw_fdw::fuzz
