// Fuzzes Parquet's footer and indexes, its pages, and the framing of its codecs.

#include "format/packings.h"
#include "format/parquet/codecs.h"
#include "format/parquet/reader.h"
#include "format/parquet_file.h"
#include "memory_file.h"
#include "random.h"
#include "segments.h"
#include "target.h"

namespace raw_fdw::fuzz {
namespace {

using namespace parquet;
using namespace std::string_literals;

/// A few bytes can stand for billions of rows.
constexpr uint32_t kMostParquetRows = 100;

/// The first rows of a column, read `step` at a time, or nothing after an error.
std::optional<Cells> read_parquet_column(const FileDecoder& decoder, uint32_t column,
                                         const ColumnType& type, uint32_t step) {
  Cells cells;
  const Error error = error_of([&] {
    SegmentBuilder builder(type);
    const ColumnTarget target{column, &builder};
    const uint64_t end = decoder.outline()->end();
    for (uint64_t begin = 0; begin < end && cells.size() < kMostParquetRows; builder.clear()) {
      const uint32_t rows = std::min<uint32_t>(step, kMostParquetRows - cells.size());
      const ChunkExtent chunk = decoder->decode({begin, end, 1, rows, {&target, 1}});
      require(chunk.end > std::exchange(begin, chunk.end), "chunks cover the file");
      if (chunk.rows == 0) continue;
      const std::vector<std::byte> bytes = sealed_bytes(builder);
      require(is_valid_segment(bytes, type.kind, chunk.rows), "a column has its chunk's rows");
      for (uint32_t row = 0; row < chunk.rows; ++row)
        cells.push_back(cell_at(Segment(bytes.data()), type.kind, row));
    }
  });
  require(error.sqlstate != sqlstate::kSerializationFailure, "the file is not taken to change");
  return error.sqlstate == "none" ? std::optional(cells) : std::nullopt;
}

void consult_outline(const Outline& outline, uint32_t column, const ColumnType& type) {
  const ValueSet set = has_keys(type.kind) ? ValueSet(KeySet{RangeSet<Int128>::between(1, 3)})
                                           : ValueSet(StringSet::between("a", "a\0"s));
  const ChunkExtent chunk = outline.chunk_at(0, outline.end(), {kMostParquetRows, 1 << 20});
  if (chunk.rows == 0) return;
  const ZoneMap zone = outline.group_bounds(0, column, type).zone();
  require(zone.min <= zone.max, "stated bounds are in order");
  error_of([&] {
    const std::vector<PageBounds> pages =
        outline.page_bounds(chunk, column, type, never_cancelled());
    require(pages.empty() || pages.back().end_row == chunk.rows, "the pages cover their chunk");
    outline.filter_excludes(0, column, type, set, never_cancelled());
  });
}

/// Reads the columns that attach would find, with their own types or with one of the fuzzer's.
void check_parquet(std::string bytes, Input& input) {
  constexpr size_t kMostColumns = 6;
  Storage storage(std::move(bytes));
  storage.settled = false;  // Or the footer of one input would serve the next.
  const MemoryFile file(storage);
  RecordSurvey survey{
      .paths = {"data"},
      .open = [&](const std::string&) { return std::make_unique<MemoryFile>(storage); },
      .layout = {},
      .settings = {},
      .cancellation = never_cancelled()};
  survey.choices.flatten = input.flag();
  std::vector<FoundColumn> found;
  if (error_of([&] { found = find_columns(survey); }).sqlstate != "none") return;
  const std::optional<TypeKind> kind = input.flag() ? std::optional(input.kind()) : std::nullopt;
  const std::string path = input.pick({"", ".0", ".k", ".k.0"});
  RecordLayout layout;
  for (size_t i = 0; i < std::min(found.size(), kMostColumns); ++i) {
    const bool is_array = found[i].column.type.ends_with("[]");
    layout.columns.push_back(
        {.field = found[i].field + path,
         .kind = is_array ? TypeKind::Other : kind.value_or(found[i].column.kind),
         .form = input.pick(
             {RecordColumn::Form::Plain, RecordColumn::Form::Json, RecordColumn::Form::Bytes}),
         .is_array = is_array});
  }
  const FileDecoder decoder(*make_reader(layout), file, true, {}, never_cancelled());
  for (uint32_t column = 0; column < layout.columns.size(); ++column) {
    const TypeKind own = layout.columns[column].kind;
    const ColumnType type = own == TypeKind::Numeric ? ColumnType{own, 18, 4}
                            : own == TypeKind::Char  ? ColumnType{own, 3}
                                                     : ColumnType{own};
    consult_outline(*decoder.outline(), column, type);
    const std::optional<Cells> whole = read_parquet_column(decoder, column, type, kMostParquetRows);
    const std::optional<Cells> cut = read_parquet_column(decoder, column, type, 1 + input.below(9));
    require(!whole || !cut || whole == cut, "the rows do not depend on where chunks end");
  }
}

void read_parquet_file(Input& input) { check_parquet(std::string(input.text()), input); }

/// The text is the body of a data page, and then that of a dictionary. The choices make the rest.
void read_parquet_page(Input& input) {
  const auto type = static_cast<PhysicalType>(input.below(8));
  const auto encoding = static_cast<Encoding>(input.below(10));
  const auto repetition = static_cast<Repetition>(input.below(3));
  const size_t entries = 1 + input.below(64);
  const size_t rows = repetition == Repetition::Repeated ? 1 + input.below(entries) : entries;
  Thrift element = leaf_element("a", type, repetition).number(2, input.pick({2, 5, 12, 16, 20}));
  element.number(6, input.pick({-1, 0, 5, 6, 7, 8, 9, 10, 13, 14, 19, 21}))
      .number(7, 2)
      .number(8, 9);
  if (const int logical = input.pick({0, 0, 8, 14, 15}); logical != 0) {
    const Thrift nanoseconds = Thrift().flag(1, true).nested(2, Thrift().nested(3, {}));
    element.nested(10, Thrift().nested(logical, nanoseconds));
  }
  const std::string_view text = input.text();
  const size_t dictionary_bytes = std::min(input.below(128), text.size());
  const std::string body(text.substr(0, text.size() - dictionary_bytes));
  std::string pages = dictionary_page(input.below(8), std::string(text.substr(body.size())));
  if (input.flag()) {
    const Thrift header = Thrift().number(1, entries).number(4, encoding).number(5, input.below(9));
    pages +=
        page_of(Thrift().number(1, 3).nested(8, Thrift(header).number(6, input.below(9))), body);
  } else {
    pages += data_page(entries, body, encoding, input.pick({Encoding::Rle, Encoding::BitPacked}));
  }
  check_parquet(parquet_file(1, {element}, {{rows, {{type, entries, pages}}}}), input);
}

void inflate_parquet_page(Input& input) {
  const auto codec = static_cast<Codec>(input.below(9));
  std::vector<char> into(input.below(256));
  const std::vector<char> stored(input.text().begin(), input.text().end());
  const Error error = error_of([&] {
    PageInflater().inflate(codec, {stored.data(), stored.size()}, into);
  });
  require(error.sqlstate != "none" || into.size() <= most_inflated_bytes(codec, stored.size()),
          "no page inflates to more than is allowed for");
}

/// A file with statistics, both page indexes, a Bloom filter, a dictionary and a map of lists.
std::string varied_parquet_file() {
  using enum Repetition;
  const std::string page = data_page(1, plain<int32_t>({1}));
  const auto location = [&](size_t row) {
    return Thrift().number(1, 4 + row * page.size()).number(2, page.size()).number(3, row);
  };
  const std::string extremes = repeated('\4' + plain<int32_t>({1}), 2);
  const Thrift first_kind = Thrift().nested(1, {});
  const WrittenChunk numbers{
      PhysicalType::Int32,
      2,
      page + page,
      Thrift().number(3, 0).text(5, plain<int32_t>({1})).text(6, plain<int32_t>({1})),
      Thrift().structs(1, {location(0), location(1)}).bytes(),
      Thrift().list(1, 1, 2, "\2\2").list(2, 8, 2, extremes).list(3, 8, 2, extremes).bytes(),
      Thrift().number(1, 32)
              .nested(2, first_kind)
              .nested(3, first_kind)
              .nested(4, first_kind)
              .bytes() +
          std::string(32, '\x55')};
  const auto levels = [](const std::vector<int>& repetitions, const std::vector<int>& definitions) {
    return with_length(single_runs(repetitions)) + with_length(single_runs(definitions));
  };
  const std::string keys =
      dictionary_page(1, with_length("k")) +
      data_page(2, levels({0, 0}, {2, 0}) + "\1" + single_runs({0}), Encoding::RleDictionary);
  const std::string values = data_page(3, levels({0, 2, 0}, {3, 3, 0}) + plain<double>({0.5, 2}));
  return parquet_file(
      2,
      {leaf_element("n", PhysicalType::Int32), group_element("m", Optional, 1, kConvertedMap),
       group_element("key_value", Repeated, 2),
       leaf_element("key", PhysicalType::ByteArray).number(6, 0),
       leaf_element("value", PhysicalType::Double, Repeated)},
      {{2, {numbers, {PhysicalType::ByteArray, 2, keys}, {PhysicalType::Double, 3, values}}}});
}

}  // namespace

std::vector<Target> parquet_targets() {
  const std::string deltas =
      varint(128) + varint(4) + varint(3) + zigzag(1) + zigzag(0) + "\1\0\0\0\2\0\0\0"s;
  const std::string no_prefix = varint(128) + varint(4) + varint(3) + "\0\0\1\0\0\0\1\0\0\0"s;
  const std::string text = repeated("abc", 20);
  return {
      {"parquet_footer",
       read_parquet_file,
       {{varied_parquet_file()}, {varied_parquet_file(), {0, 0, 3}}},
       2000},
      {"parquet_page",
       read_parquet_page,
       {{plain<int64_t>({1, -2, 3}), {2, 0, 0, 2, 0, 6}},
        {with_length(single_runs({1, 0, 1})) + with_length("a") + with_length("é"), {6, 0, 1, 2}},
        {with_length(single_runs({0, 1, 0})) + with_length("\3\5") + plain<int32_t>({1, 2}),
         {1, 0, 2, 2, 1}},
        {"\1\3\5" + with_length("a") + with_length("b"), {6, 8, 0, 7, 0, 1, 0, 10, 2}},
        {with_length("\3\5"), {0, 3, 0, 4}},
        {deltas, {1, 5, 0, 2}},
        {deltas + "abcd", {6, 6, 0, 2}},
        {no_prefix + deltas + "abcd", {6, 7, 0, 2}},
        {repeated("\1\x80", 16), {7, 9, 0, 1, 3, 2}},
        {repeated("\1\2\0"s, 8), {3, 0, 0, 1}}},
       4000},
      {"parquet_codec",
       inflate_parquet_page,
       {{"\3\x08" + text.substr(0, 3), {1, 3}},
        {gzip(text) + gzip("x"), {2, 61}},
        {"\x0b\1\x80" + text.substr(0, 3) + "\3", {4, 3}},
        {"\0\0\0\3\0\0\0\4\x30"s + text.substr(0, 3), {5, 3}},
        {zstd_frame(text), {6, 60}}},
       1000}};
}

}  // namespace raw_fdw::fuzz
