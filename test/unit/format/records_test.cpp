// Cuts damaged files of each format into chunks in several ways, which must all agree, and lets the
// sanitizers watch. test/server checks the values themselves.

#include <gtest/gtest.h>

#include "base/bits.h"
#include "format/bam_file.h"
#include "format/formats.h"
#include "memory_file.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

using namespace std::string_literals;
using Form = RecordColumn::Form;

struct Sample {
  std::string format;
  std::string text;
  RecordLayout layout;
  /// The bytes to damage the text with: those with a meaning in the format.
  std::string_view damage;
};

RecordColumn field(const char* name, Form form = Form::Plain, bool is_array = false) {
  return {.name = name, .field = name, .names_field = true, .form = form, .is_array = is_array};
}

std::string fits_header(std::initializer_list<std::string> cards) {
  std::string header;
  for (const std::string& card : cards) header.append(card).append(80 - card.size(), ' ');
  return header.append("END").append(2880 - header.size(), ' ');
}

std::string fits_file(std::initializer_list<std::string> cards, const std::string& data) {
  return fits_header({"SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 0"}) + fits_header(cards) + data;
}

std::vector<Sample> samples() {
  const std::string record =
      R"({"a":[1,[2]], "é":"x\n\ud83d\ude00", "b":{"c":-1.5e3,"d":[{"c":null}]}})";
  const std::vector keys = {field("a", Form::Plain, true), field("é"), field("/b/d/0"),
                            field("", Form::Json)};
  const std::vector paths = {field("@k"), field("t"), field("v", Form::Plain, true),
                             field(".", Form::Json), field("t[1]", Form::Xml)};
  const std::vector reads = {field("qname"), field("rname"), field("pos"),  field("cigar"),
                             field("seq"),   field("qual"),  field("tags"), field("ML")};
  const std::vector cells = {field("column1"), field("column2"), field("column3")};
  const std::string element = "<r k='&lt;'><t>a<![CDATA[<r>]]><r/></t><v>&e;</v><v/></r>\n";
  return {
      {"json", repeated(record + "\n", 6), {keys}, "{}[],:\"\\\n 1\xff"},
      {"json", "[" + repeated(record + ",\n", 5) + "2]", {keys}, "{}[],:\"\\\n 1"},
      {"json",
       repeated(R"({"x":[1],"r":[0,[)" + record + "," + record + "]]}", 3),
       {.columns = keys, .record_path = "/r/1"},
       "{}[],:\""},
      {"xml",
       "<!DOCTYPE d [<!ENTITY e 'x'>]><d><g>" + repeated(element + "</g><!-- --><g>" + element, 3) +
           "</g></d>",
       {.columns = paths, .record_path = "/d/g/r"},
       "<>/'&!-r "},
      {"sam",
       "@HD\tVN:1\n" +
           repeated("r\t0\tc\t5\t9\t1S2M\t=\t1\t0\tACG\tIII\tML:B:c,1,2\tXF:f:1.5\n", 6),
       {reads},
       "\t\n@*:,9M"},
      {"bam",
       bam_file(),
       {reads},
       {"\0\1\2\x7f\xff"
        "BZ",
        7}},
      {"fits",
       fits_file({"XTENSION= 'BINTABLE'", "BITPIX  = 8", "NAXIS   = 2", "NAXIS1  = 18",
                  "NAXIS2  = 9", "PCOUNT  = 16", "GCOUNT  = 1", "TFIELDS = 3", "TFORM1  = '4I'",
                  "TDIM1   = '(2,2)'", "TZERO1  = 32768", "TFORM2  = '1PE(2)'", "TFORM3  = '9X'"},
                 repeated("abcdefgh\0\0\0\2\0\0\0\4xy"s, 9) + repeated("?", 16)),
       {cells},
       "0199-.EAQKCLX' "},
      {"fits",
       fits_file(
           {"XTENSION= 'TABLE'", "BITPIX  = 8", "NAXIS   = 2", "NAXIS1  = 12", "NAXIS2  = 9",
            "PCOUNT  = 0", "GCOUNT  = 1", "TFIELDS = 3", "TFORM1  = 'I3'", "TBCOL1  = 1",
            "TFORM2  = 'E7.2'", "TBCOL2  = 4", "TSCAL2  = 2", "TFORM3  = 'A2'", "TBCOL3  = 11"},
           repeated(" 12 1.5D-1ab", 9)),
       {cells},
       "0199-+.EAD' "}};
}

struct Decoded {
  std::vector<Cells> rows;
  std::string error;

  bool operator==(const Decoded&) const = default;
};

class Reading {
 public:
  Reading(const Sample& sample, const std::string& text) : storage_(text), file_(storage_) {
    reader_ = format_named(sample.format).make_reader(sample.layout);
    builders_.reserve(sample.layout.columns.size());
    while (targets_.size() < sample.layout.columns.size()) {
      targets_.push_back(
          {static_cast<uint32_t>(targets_.size()), &builders_.emplace_back(ColumnType())});
    }
  }

  Decoded in_steps(uint64_t step) {
    Decoded decoded;
    const Error error = error_of([&] {
      const FileDecoder decoder(*reader_, file_, false, {}, never_cancelled());
      for (uint64_t begin = 0, line = 1; begin < file_.size();) {
        PositionalMapBuilder map;
        const ChunkExtent chunk =
            (*decoder).decode({begin, begin + step, line, kMaxChunkRows, cleared(), &map});
        ASSERT_GT(chunk.end, begin);
        const std::vector<Cells> rows = taken();
        ASSERT_EQ((*decoder).decode({begin, chunk.end, line}), chunk);
        if (chunk.rows != 0 && !map.is_abandoned()) {
          const auto last = static_cast<RowIndex>(chunk.rows - 1);
          (*decoder).fetch(chunk, PositionalMap(sealed_bytes(map).data()), {&last, 1}, cleared());
          ASSERT_EQ(taken(), std::vector<Cells>(1, rows.back()));
        }
        if (begin != 0) (*decoder).guess_record_start(begin, begin + step);
        decoded.rows.insert(decoded.rows.end(), rows.begin(), rows.end());
        begin = chunk.end;
        line += chunk.lines;
      }
    });
    decoded.error = error.sqlstate;
    return decoded;
  }

 private:
  std::span<const ColumnTarget> cleared() {
    for (SegmentBuilder& builder : builders_) builder.clear();
    return targets_;
  }

  std::vector<Cells> taken() {
    std::vector<Cells> rows(builders_[0].rows(), Cells(builders_.size()));
    for (size_t column = 0; column < builders_.size(); ++column) {
      builders_[column].for_each_deferred(
          [&](RowIndex row, std::string_view text) { rows.at(row)[column] = text; });
    }
    return rows;
  }

  Storage storage_;
  MemoryFile file_;
  std::unique_ptr<Reader> reader_;
  std::vector<SegmentBuilder> builders_;
  std::vector<ColumnTarget> targets_;
};

TEST(RecordFormats, GiveTheSameRowsAndErrorWhereverChunksEnd) {
  for (Sample& sample : samples()) {
    const Decoded whole = Reading(sample, sample.text).in_steps(1 << 20);
    ASSERT_EQ(whole.error, "none") << sample.format;
    ASSERT_GE(whole.rows.size(), 6);
    for (int seed = 0; seed < 250 && !HasFailure(); ++seed) {
      Random random(seed);
      std::string text = sample.text;
      for (int count = random.pick({1, 1, 3}); count != 0;) {
        char& byte = text[random.below(text.size())];
        count -= byte != ' ' ? 1 : 0;
        if (byte != ' ') byte = random.text(sample.damage, 1)[0];
      }
      if (random.one_in(8)) text.resize(1 + random.below(text.size()));
      sample.layout.keeps_bad_records = random.one_in(2);
      SCOPED_TRACE(sample.format + " " + std::to_string(seed) + " " +
                   testing::PrintToString(text.substr(0, 600)));
      Reading reading(sample, text);
      const Decoded expected = reading.in_steps(1 << 20);
      EXPECT_EQ(reading.in_steps(random.pick({1, 40, 150})), expected);
    }
  }
}

TEST(RecordFormats, ReadRecordsAndGapsThatSpanBlocks) {
  const auto filled = [](std::string text) {
    for (size_t at = 0; (at = text.find('%')) != text.npos;)
      text.replace(at, 1, repeated("é\\\\", 45'000));
    return text;
  };
  for (const auto& [format, head, record, tail] :
       {std::tuple("json", filled(R"({"x":"%","r":[)"), filled(R"({"t":"%"},)"), "{}]}"s),
        std::tuple("xml", filled("<d><!--%-->%"), filled("<r><t>%</t></r>"), "<r/></d>"s)}) {
    const Sample sample{
        format, "", {.columns = {field("t")}, .record_path = format[0] == 'j' ? "/r" : "r"}, ""};
    for (size_t shift = 0; shift < 4; ++shift) {
      const Decoded decoded =
          Reading(sample,
                  std::string(shift, ' ').append(head).append(repeated(record, 3)).append(tail))
              .in_steps(300'000);
      ASSERT_EQ(decoded.error, "none");
      ASSERT_EQ(decoded.rows.size(), 4);
      EXPECT_TRUE(decoded.rows[2][0] == (format[0] == 'j' ? repeated("é\\", 45'000) : filled("%")));
    }
  }
}

}  // namespace
}  // namespace raw_fdw
