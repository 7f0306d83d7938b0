// Fuzzes the reader of lines of text, and the detection of their dialect.

#include "format/csv/copy_model.h"
#include "format/csv/reader.h"
#include "format/detection/detection.h"
#include "format/encoding_guess.h"
#include "format/formats.h"
#include "format/unsupported.h"
#include "reading.h"

namespace raw_fdw::fuzz {
namespace {

using csv::Dialect;

void choose_quoting(csv::Layout& layout, Input& input) {
  using enum Dialect::StrayQuotes;
  Dialect& dialect = layout.dialect;
  const char quote = input.pick({'"', '\''});
  dialect.quote = input.below(4) == 3 ? std::nullopt : std::optional(quote);
  dialect.escape = input.flag() ? '\\' : quote;
  dialect.stray_quotes = input.pick({Strict, Copy, Literal});
  dialect.trim = input.flag();
  layout.fields.front().force_null = input.flag();
  layout.fields.back().force_not_null = input.flag();
  layout.fields.back().null = input.pick({"", "NA"});
}

void choose_widths(csv::Layout& layout, Input& input) {
  layout.dialect.delimiter = '\n';
  layout.dialect.trim = true;
  if (input.flag()) layout.dialect.boundaries = {4, 11};
  for (csv::FieldSpec& field : layout.fields) {
    field.null = "";
    field.offset = input.below(12);
    field.width = 1 + input.below(12);
  }
}

csv::Layout choose_layout(Dialect::Style style, Input& input) {
  const bool is_fixed = style == Dialect::Style::Fixed;
  csv::Layout layout =
      csv::plain_layout(input.pick({3, 1, 2, 5}), is_fixed ? Dialect::Style::Text : style);
  Dialect& dialect = layout.dialect;
  dialect.style = style;
  dialect.keeps_bad_records = input.flag();
  dialect.header = static_cast<Dialect::Header>(input.below(is_fixed ? 2 : 3));
  dialect.delimiter = input.pick({dialect.delimiter, '|', ' '});
  dialect.comment = input.pick({"", "#", "é-"});
  dialect.skip_lines = input.pick({0, 0, 1, 3});
  dialect.null_padding = input.flag();
  dialect.omits_unfinished_line = input.below(4) == 3;
  dialect.utf8 = input.below(4) != 3;
  layout.by_name = input.below(4) == 3;
  for (csv::FieldSpec& field : layout.fields) field.header_name = field.name;
  if (style == Dialect::Style::Csv) choose_quoting(layout, input);
  if (is_fixed) choose_widths(layout, input);
  return layout;
}

bool has_model(const csv::Layout& layout) {
  const Dialect& dialect = layout.dialect;
  return dialect.style != Dialect::Style::Fixed && dialect.header != Dialect::Header::Match &&
         !dialect.keeps_bad_records && !dialect.omits_unfinished_line && dialect.utf8 &&
         !layout.by_name;
}

/// Chooses among the options that COPY lacks, and so has no model.
void read_surrounded_lines(Input& input) {
  using enum Dialect::StrayQuotes;
  csv::Layout layout = choose_layout(Dialect::Style::Csv, input);
  Dialect& dialect = layout.dialect;
  dialect.stray_quotes = input.pick({Unquoted, Inner, Literal});
  dialect.joins_rows = input.flag();
  dialect.brackets = input.below(4) == 3;
  dialect.ctrl_z = input.flag();
  dialect.gaps = input.pick(
      {Dialect::Gaps::None, Dialect::Gaps::None, Dialect::Gaps::Any, Dialect::Gaps::Wide});
  if (dialect.gaps != Dialect::Gaps::None) {
    dialect.delimiter = ' ';
    dialect.trim = true;
  }
  if (dialect.header == Dialect::Header::Skip) dialect.header_lines = 1 + input.below(3);
  dialect.skip_like.add(input.pick({"", ",,", "%x", "%\\d,%b", "\"a%"}));
  dialect.skip_footer = input.pick({0, 0, 1, 3});
  if (dialect.skip_footer == 0) {
    dialect.footer_like.add(input.pick({"", "Total%"}));
    dialect.end_like.add(input.pick({"", "END"}));
  }
  const ColumnType type{.kind = TypeKind::Text,
                        .charset = dialect.utf8 ? Charset::Utf8 : Charset::SingleByte};
  check_reading({.reader = csv::make_reader(layout),
                 .types = std::vector(layout.fields.size(), type),
                 .screened = dialect.keeps_bad_records},
                input.text(), input);
}

template <Dialect::Style Style>
void read_lines(Input& input) {
  const csv::Layout layout = choose_layout(Style, input);
  const ColumnType type{.kind = TypeKind::Text,
                        .charset = layout.dialect.utf8 ? Charset::Utf8 : Charset::SingleByte};
  const Rows rows = check_reading({.reader = csv::make_reader(layout),
                                   .types = std::vector(layout.fields.size(), type),
                                   .screened = layout.dialect.keeps_bad_records},
                                  input.text(), input);
  if (!has_model(layout)) return;
  const csv::Content expected = csv::read_like_copy(input.text(), layout);
  require(rows.cells == expected.rows, "the rows are those of COPY");
  require((rows.sqlstate != "none") == expected.bad, "a file is bad if it is for COPY");
}

void detect(Input& input) {
  const std::string_view head = input.text();
  hint_for_unsupported_format(head);
  hint_for_record_format(head);
  unmarked_encoding(head);
  EncodingGuess encoding;
  encoding.observe(head);
  require((encoding.result() <= EncodingGuess::Result::Utf8) ==
              (valid_utf8_prefix(head) == head.size()),
          "just what is valid is taken for UTF-8");

  OptionValues options;
  if (input.flag()) options.add("delimiter", input.pick({",", ";", " ", "\t", "whitespace"}));
  if (input.flag()) options.add("header", input.pick({"true", "false"}));
  if (input.flag()) options.add("quote", input.pick({"\"", "'", ""}));
  if (input.below(4) == 3)
    options.add(input.pick({"header_lines", "skip_footer", "skip_lines"}), "2");
  const OptionValues given = options;
  std::vector<Note> notes;
  csv::FileSample sample{.head = std::string(head), .has_end = !input.flag()};
  if (input.flag()) sample.later = {std::string(head.substr(head.size() / 2))};
  csv::detect_dialect({sample}, options, notes);
  for (const OptionValues::Entry& option : given.entries()) {
    require(options.find(option.first) == option.second, "given options are kept");
  }
  for (const char* name : {"skip_lines", "comment", "skip_like", "footer_like", "header_lines"}) {
    const auto mentions = [name](const Note& note) {
      return note.hint.find(name) != note.hint.npos;
    };
    require(
        std::any_of(notes.begin(), notes.end(), mentions) || options.has(name) == given.has(name),
        "no line is skipped without a note");
  }
}

}  // namespace

std::vector<Target> delimited_targets() {
  const std::string quoted = "a,b,c\r\n1,\"x,\"\"y\"\"\n\",é\n\n# note\n, NA ,\"\"\n4,5\" 6,7";
  const std::string escaped = "a\tb\tc\n1\t\\N\tx\\\ny\n\\x41\\101\\t\té\t\r\n\\.\n";
  const std::string aligned = "id  name   sum\n1   Zoé    2.5\r\n\n22         -10\n";
  const std::string report =
      "Visits,,\n\nname,a,b\n,kg,m\nx,1,\"a \"b\"\"\n,,\ny,2,[c "
      "d]\nTotal,3,\nEND\n\nc,d\n1,2\n\x1a";
  const std::string log = "#Fields: a b c\n1 - - [1/Jul/2025:10:00:01 +0000] \"GET /\" 200 5\n";
  return {{"margins", read_surrounded_lines, {{report}, {aligned}, {quoted}}, 1000},
          {"csv", read_lines<Dialect::Style::Csv>, {{quoted}, {quoted, {0, 1, 1}}}, 1000},
          {"text", read_lines<Dialect::Style::Text>, {{escaped}, {escaped, {0, 1, 2}}}, 1000},
          {"fixed", read_lines<Dialect::Style::Fixed>, {{aligned}, {aligned, {0, 1, 1}}}, 1000},
          {"detection",
           detect,
           {{quoted},
            {escaped},
            {report},
            {log},
            {aligned},
            {"sep=;\nTitle\n\n#x;y\n1,5;'a'\n2;'b\\'';\n"}},
           1200}};
}

}  // namespace raw_fdw::fuzz
