// Fuzzes the formats other than lines of text.

#include "format/bam_file.h"
#include "format/copy_binary/reader.h"
#include "format/formats.h"
#include "memory_file.h"
#include "reading.h"

namespace raw_fdw::fuzz {
namespace {

using namespace std::string_literals;
using Form = RecordColumn::Form;

RecordColumn field(const std::string& name, Form form = Form::Plain, bool is_array = false) {
  return {.name = name, .field = name, .names_field = true, .form = form, .is_array = is_array};
}

RecordColumn choose_field(const std::string& name, Input& input) {
  RecordColumn column = field(name);
  column.kind = input.kind();
  column.is_array = input.flag();
  if (column.kind == TypeKind::Other)
    column.form = input.pick({Form::Plain, Form::Json, Form::Xml, Form::Bytes});
  return column;
}

/// Adds the first columns that the format finds by itself.
void add_found_columns(const FileFormat& format, std::string_view bytes, RecordLayout& layout,
                       bool is_many = false) {
  constexpr size_t kMostColumns = 12;
  Storage storage{std::string(bytes)};
  RecordSurvey survey{
      .paths = {"data"},
      .open = [&storage](const std::string&) { return std::make_unique<MemoryFile>(storage); },
      .layout = layout,
      .settings = {.max_record_size = ReadTable().max_record_size},
      .cancellation = never_cancelled(),
      .choices = {.flatten = is_many},
      .is_many = is_many,
      .other_paths = std::vector<std::string>(is_many ? 1 : 0, "data.jsonl")};
  survey.layout.columns.clear();
  error_of([&] {
    if (format.list_parts != nullptr) format.list_parts(MemoryFile(storage), never_cancelled());
  });
  error_of([&] {
    for (const FoundColumn& found : format.find_columns(survey)) {
      if (layout.columns.size() == kMostColumns) break;
      RecordColumn& column = layout.columns.emplace_back(field(found.field));
      column.kind = found.column.kind;
      column.is_array = found.column.type.ends_with("[]");
    }
  });
}

void read_records(const FileFormat& format, const RecordLayout& layout, std::string_view bytes,
                  Input& input) {
  ReadTable table{.screened = layout.keeps_bad_records, .one_of_many = input.flag()};
  if (error_of([&] { table.reader = format.make_reader(layout); }).sqlstate != "none") return;
  for (const RecordColumn& column : layout.columns) {
    table.types.push_back(steady_type(column.is_array ? TypeKind::Other : column.kind));
  }
  check_reading(std::move(table), bytes, input);
}

RecordLayout choose_record_layout(Input& input) {
  return {.keeps_bad_records = input.flag(), .omits_unfinished_record = input.below(4) == 3};
}

/// The input's first line is the record path, and its second line is a column's field.
void read_document(std::string_view name, std::vector<RecordColumn> columns, Input& input) {
  RecordLayout layout = choose_record_layout(input);
  layout.columns = std::move(columns);
  if (std::string path = input.string(); !path.empty()) layout.record_path = std::move(path);
  layout.columns.push_back(choose_field(input.string(), input));
  const bool finds_columns = input.flag();
  layout.allow_nan = input.flag();
  if (input.flag()) layout.nul_replacement = input.pick({"", "\"", "é"});
  if (finds_columns) add_found_columns(format_named(name), input.text(), layout, input.flag());
  read_records(format_named(name), layout, input.text(), input);
}

void read_json(Input& input) {
  read_document("json", {field("a", Form::Plain, true), field("é"), field("", Form::Json)}, input);
}

void read_xml(Input& input) {
  read_document("xml", {field("@k"), field(".", Form::Json), field("t[1]", Form::Xml)}, input);
}

void read_alignments(std::string_view name, Input& input) {
  RecordLayout layout = choose_record_layout(input);
  layout.columns = {choose_field("ML", input), field("tags", Form::Json)};
  if (input.flag()) add_found_columns(format_named(name), input.text(), layout);
  for (const char* column : {"qname", "rname", "pos", "cigar", "rnext", "seq", "qual"}) {
    layout.columns.push_back(field(column));
  }
  read_records(format_named(name), layout, input.text(), input);
}

/// Makes a FITS header with a card for each input line, up to an empty line. If the input held the
/// padded header, most mutations would hit the padding.
std::string take_fits_header(Input& input) {
  constexpr size_t kCardBytes = 80;
  constexpr size_t kRecordBytes = 2880;
  std::string header;
  for (std::string_view card; !(card = input.line().substr(0, kCardBytes)).empty();) {
    header.append(card).append(kCardBytes - card.size(), ' ');
  }
  header += "END";
  return header.append(kRecordBytes - header.size() % kRecordBytes, ' ');
}

void read_fits(Input& input) {
  std::string bytes = take_fits_header(input);
  bytes += take_fits_header(input);
  bytes += input.text();
  RecordLayout layout;
  if (input.flag()) layout.hdu = input.pick({"1", "0", "t"});
  layout.allow_missing_table = input.flag();
  add_found_columns(format_named("fits"), bytes, layout, layout.allow_missing_table);
  layout.columns.push_back(choose_field("column1", input));
  read_records(format_named("fits"), layout, bytes, input);
}

void read_packed(Input& input) {
  RecordLayout layout = choose_record_layout(input);
  layout.big_endian = input.flag();
  if (const size_t size = input.below(40); size != 0) layout.record_size = size;
  for (const char* name : {"a", "b", "c"}) {
    RecordColumn& column = layout.columns.emplace_back(choose_field(name, input));
    if (const size_t width = input.below(20); width != 0) column.width = width;
    if (const size_t offset = input.below(20); offset != 0) column.offset = offset - 1;
    column.is_unsigned = input.below(4) == 3;
  }
  read_records(format_named("packed"), layout, input.text(), input);
}

void read_copy_binary(Input& input) {
  ReadTable table{.reader = copy_binary::make_reader({{"a"}, {"b"}}),
                  .types = {{input.kind()}, {input.kind()}}};
  for (ColumnType& type : table.types) type.binary = true;
  check_reading(std::move(table), input.text(), input);
}

std::vector<Seed> json_seeds() {
  const std::string record =
      R"({"a":[1,[2]], "é":"x\n\ud83d\ude00", "b":{"c":-1.5e3,"d":[{"c":null},true]}})";
  return {{"\n/b/d/0\n" + record + '\n' + record + "\n{}\n"},
          {"\nb\n[" + record + ",\n" + record + ", 2]", {1, 0, 14, 0, 1, 1}},
          {"\nb\n"
           R"({"next":1,"r":[{"a":[NaN],"b":{"\u0000":-Infinity,"d":"31/12/2025"}},{}]})",
           {0, 0, 14, 0, 1, 1, 1, 1, 2, 1}},
          {"/r/1\n/b/c\n{\"x\":[1],\"r\":[0,[" + record + ",{\"a\":2}]]}"}};
}

std::vector<Seed> xml_seeds() {
  const std::string record = "<r k='&lt;'><t>a<![CDATA[<r>]]><r/></t><v>&#233;</v><v/></r>\n";
  return {{"\nv\n<?xml version='1.0'?><d>" + record + record + "</d>", {0, 0, 12, 1, 1}},
          {"/d/g/r\nt/r/@k\n<!DOCTYPE d [<!ENTITY e 'x'>]><d xmlns:n='u'><g>" + record +
               "</g><!-- --><g><?p i?><r><n:t>&e;</n:t></r></g></d>",
           {1}}};
}

std::vector<Seed> fits_seeds() {
  const std::string primary = "SIMPLE  = T\nBITPIX  = 8\nNAXIS   = 0\n\n";
  const std::string sizes = "BITPIX  = 8\nNAXIS   = 2\nNAXIS1  = 20\nNAXIS2  = 3\n";
  return {{primary + "XTENSION= 'BINTABLE'\n" + sizes +
           "PCOUNT  = 16\nGCOUNT  = 1\nTFIELDS = 4\nTFORM1  = '4I'\nTDIM1   = '(2,2)'\n"
           "TZERO1  = 32768\nTNULL1  = 7\nTFORM2  = '1PE(2)'\nTFORM3  = '9X'\nTFORM4  = '2A'\n"
           "TTYPE4  = 'name'\nEXTNAME = 'T'\n\n" +
           repeated("abcdefgh\0\0\0\2\0\0\0\4xyz "s, 3) + repeated("?", 16)},
          {primary + "XTENSION= 'TABLE'\n" + sizes +
           "PCOUNT  = 0\nGCOUNT  = 1\nTFIELDS = 3\nTFORM1  = 'I3'\nTBCOL1  = 1\nTNULL1  = '*'\n"
           "TFORM2  = 'E7.2'\nTBCOL2  = 4\nTSCAL2  = 2\nTFORM3  = 'A9'\nTBCOL3  = 11\n\n" +
           repeated(" 12 1.5D-1abcdefghi ", 3)}};
}

}  // namespace

std::vector<Target> record_targets() {
  const std::string alignments =
      "@HD\tVN:1\n@SQ\tSN:c\tLN:99\n" +
      repeated("r\t0\tc\t5\t9\t1S2M\t=\t1\t0\tACG\tIII\tML:B:c,1,2\tXF:f:1.5\tXZ:Z:a\n", 3);
  const std::string copied = "PGCOPY\n\377\r\n\0\0\0\0\0\0\0\0\0"s +
                             repeated("\0\2\0\0\0\4\0\0\1\2\0\0\0\10abcdefgh"s, 3) +
                             "\0\2\377\377\377\377\0\0\0\0\377\377"s;
  const std::string cells = repeated("\1\2\0\0\0\0\0\0\0\0\xf8\x3f"s + "ab \0"s, 5);
  return {{"json", read_json, json_seeds(), 300},
          {"xml", read_xml, xml_seeds(), 600},
          {"sam",
           [](Input& input) { read_alignments("sam", input); },
           {{alignments}, {alignments, {1, 0, 2, 1, 1}}},
           400},
          {"bam",
           [](Input& input) { read_alignments("bam", input); },
           {{bam_file()}, {bam_file(), {1, 0, 2, 1, 1}}},
           500},
          {"fits", read_fits, fits_seeds(), 600},
          {"packed",
           read_packed,
           {{cells}, {cells, {0, 0, 0, 0, 2, 0, 0, 0, 0, 5, 0, 0, 0, 0, 12, 0, 4}}},
           1500},
          {"binary", read_copy_binary, {{copied, {2, 12}}, {copied, {7, 9}}}, 1500}};
}

}  // namespace raw_fdw::fuzz
