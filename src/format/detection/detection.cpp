// Turns the best reading of the samples into options and notes.

#include "format/detection/detection.h"

#include <set>

#include "base/error.h"
#include "base/utf8.h"
#include "format/csv/header_names.h"
#include "format/detection/delimiter_search.h"
#include "format/detection/header_search.h"
#include "format/detection/left_out_lines.h"
#include "format/detection/quoting_search.h"
#include "format/word_list.h"

namespace raw_fdw::csv {
namespace {

void drop_first_line(FileSample& sample, std::string_view& rest) {
  rest.remove_prefix(first_line_of(rest).size());
  rest.remove_prefix(rest.starts_with("\r\n") ? 2 : std::min<size_t>(rest.size(), 1));
  ++sample.skipped_lines;
}

/// Drops the lines that the option "skip_lines" names, or else the line in which Excel names the
/// delimiter.
void drop_known_lines(FileSample& sample, const OptionValues& given, OptionValues& options) {
  std::string_view rest = sample.head;
  if (const std::optional<std::string> count = given.find("skip_lines")) {
    for (uint64_t lines = std::stoull(*count); lines != 0 && !rest.empty(); --lines)
      drop_first_line(sample, rest);
  } else if (ascii_lower(rest.substr(0, 4)) == "sep=" && first_line_of(rest).size() == 5) {
    options.add("delimiter", {rest[4]});
    drop_first_line(sample, rest);
  }
  sample.head.erase(0, sample.head.size() - rest.size());
}

/// Returns whether the file ends in Ctrl-Z, as those of DOS did.
bool drop_ctrl_z(FileSample& sample) {
  std::string& last = sample.later.empty() ? sample.head : sample.later.back();
  if (!sample.has_end || !last.ends_with('\x1a')) return false;
  last.resize(last.find_last_not_of('\x1a') + 1);
  return true;
}

/// COPY's text format is recognized by its \N, and by having only the escapes that COPY writes.
void choose_format(const Reading& reading, bool is_whole, OptionValues& options,
                   std::vector<Note>& notes) {
  size_t nulls = 0;
  size_t escapes = 0;
  const auto is_foreign = [&](const SampleField& field) {
    const std::string_view text = field.text;
    nulls += text == "\\N" ? 1 : 0;
    for (size_t at = 0; text != "\\N" && (at = text.find('\\', at)) != text.npos;
         at += 2, ++escapes) {
      if (at + 1 == text.size() || std::string_view("\\bfnrtv").find(text[at + 1]) == text.npos)
        return true;
    }
    return field.enclosure != ScannedField::Enclosure::None;
  };
  const bool dumped = reading.dialect().delimiter == '\t' && !options.has("quote") &&
                      count_fields(reading.rows(), is_foreign) == 0 && nulls != 0;
  if (options.add("format", dumped ? "text" : "csv") && dumped && (escapes != 0 || !is_whole)) {
    notes.push_back({"backslashes are read as the escapes of COPY",
                     "If they are data, give the option \"format\" as 'csv'."});
  }
}

/// Whether the rows' first field, which the header does not name, is a row name as R writes it.
bool starts_with_row_names(const FoundTable& table) {
  std::set<std::string_view> names;
  bool counts_up = true;
  for (const SampleRow* row : table.body) {
    if (!names.insert(row->fields[0].text).second) return false;
    counts_up &= row->fields[0].text ==
                 std::to_string(names.size() - (table.body[0]->fields[0].text == "0" ? 1 : 0));
  }
  const SampleField& first = table.body[0]->fields[0];
  const std::string name = ascii_lower(table.header[0]->fields[0].text);
  const bool names_key = name.ends_with("id") || name == "n" || name == "no" || name == "index" ||
                         name == "name" || name == "key";
  if ((first.is_quoted() && counts_up) ||
      (is_blank(table.header[0]->text[0]) && !is_blank(table.body.back()->text[0])))
    return true;
  return !names_key && (counts_up || !first.is_typed());
}

class OptionWriter {
 public:
  OptionWriter(const Reading& reading, std::span<const FileSample> samples, OptionValues& options,
               std::vector<Note>& notes)
      : reading_(reading),
        table_(reading.table()),
        samples_(samples),
        given_(options),
        options_(options),
        notes_(notes) {}

  Shape run() {
    const Rows& rows = reading_.rows();
    const RowSpan some = first_rows(rows, 1000);
    Shape shape{
        .width = table_.first_row() != nullptr ? table_.width : 0,
        .has_quotes = count_fields(rows, &SampleField::is_quoted) != 0,
        .quotes_numbers =
            count_fields(some, [](const auto& f) { return f.is_quoted() && f.is_typed(); }) != 0,
        .is_header_commented = table_.is_header_commented && !table_.header.empty(),
        .delimiter = reading_.is_table() ? reading_.dialect().delimiter : '\0'};
    if (reading_.dialect().is_aligned) {
      add_alignment(shape);
    } else {
      choose_format(reading_, samples_.size() == 1 && samples_[0].is_whole(), options_, notes_);
      add_delimiter();
    }
    if (is_csv()) add_quoting();
    add_top();
    add_line_patterns(reading_, samples_[0].is_sheet, options_, notes_);
    add_padding();
    if (shape.width == 0) return shape;
    add_header();
    require_same_top();
    shape.extra = find_extra_field();
    return shape;
  }

 private:
  bool is_csv() const { return options_.find("format") == "csv"; }

  void add(const char* name, const std::string& value, std::string message, std::string hint) {
    if (options_.add(name, value)) notes_.push_back({std::move(message), std::move(hint)});
  }

  void add_alignment(Shape& shape) {
    options_.add("format", "fixed");
    add("aligned", "true", "the columns are found by their alignment",
        "If that is wrong, give the option \"delimiter\".");
    shape.boundaries = reading_.dialect().boundaries;
    shape.aligned_names = names_in_header(texts_of(table_.header));
    shape.is_utf8 = count_rows(reading_.rows(), [](const SampleRow& row) {
                      return valid_utf8_prefix(row.text) != row.text.size();
                    }) == 0;
  }

  void add_delimiter() {
    const Dialect& dialect = reading_.dialect();
    if (dialect.gaps != Dialect::Gaps::None) {
      const std::string name(kGapNames.at(static_cast<size_t>(dialect.gaps)));
      if (options_.add("delimiter", name) && table_.names.empty()) {
        notes_.push_back({dialect.gaps == Dialect::Gaps::Any
                              ? "spaces are taken to part the fields"
                              : "runs of spaces are taken to part the fields",
                          "If that is wrong, give the option \"delimiter\"."});
      }
    } else if (dialect.delimiter != (is_csv() ? ',' : '\t')) {
      options_.add("delimiter", {dialect.delimiter});
    }
    const auto has_brackets = [](const SampleField& field) {
      return field.enclosure == ScannedField::Enclosure::Brackets;
    };
    if (dialect.brackets && is_csv() && count_fields(reading_.rows(), has_brackets) != 0)
      options_.add("brackets", "true");
  }

  void add_quoting() {
    const Dialect& dialect = reading_.dialect();
    if (dialect.quote != '"') {
      add("quote", dialect.quote ? std::string{*dialect.quote} : "",
          dialect.quote ? std::string{*dialect.quote} + " is taken for the quote"
                        : "quotes are taken for data",
          "If that is wrong, give the option \"quote\".");
    }
    if (!dialect.quote) return;
    if (dialect.escape != dialect.quote) options_.add("escape", {dialect.escape});
    if (dialect.stray_quotes == Dialect::StrayQuotes::Inner) {
      add("stray_quotes", "inner", "quotes within quoted fields are taken for data",
          "To keep such fields as they are written, set the option \"stray_quotes\" to 'literal'.");
    }
    // Quotes that the sample has not shown must neither be dropped nor join rows without an error.
    options_.add("stray_quotes", "unquoted");
    const Rows joined = reading_.joined_rows();
    const auto has_many_lines = [](const SampleRow& row) {
      return std::ranges::count(row.text, '\n') >= 2;
    };
    const size_t spanning = count_rows(reading_.rows(), &SampleRow::spans_lines);
    if (spanning == count_rows(joined, has_many_lines) && 10 * spanning <= reading_.rows().size() &&
        !given_.has("quote") && dialect.gaps == Dialect::Gaps::None && reading_.is_table())
      options_.add("join_rows", "false");
  }

  /// The lines of a file that the option "skip_lines" must pass over.
  uint64_t lines_above(size_t file) const {
    const FoundTable& table = reading_.tables()[file];
    const uint64_t known = samples_[file].skipped_lines;
    const uint64_t lines = known + (table.first_row() != nullptr ? table.first_row()->line : 0);
    // Leading blank lines and comments need none, unless a blank line would be a row.
    const bool is_needed = known != 0 || table.titles != 0 || table.skips_comments ||
                           table.has_empty_rows_above ||
                           (table.comment_mark.empty() && table.names.empty() &&
                            (table.width == 1 || options_.find("format") == "text"));
    return is_needed ? lines : 0;
  }

  void add_top() {
    if (const uint64_t lines = lines_above(0); lines != 0) {
      add("skip_lines", std::to_string(lines),
          (lines == 1 ? "the first line is skipped"
                      : "the first " + std::to_string(lines) + " lines are skipped") +
              (table_.has_table_above ? ", which hold another table or a summary" : ""),
          "To read all lines, set the option \"skip_lines\" to 0.");
    }
    std::string mark;
    for (const FoundTable& table : reading_.tables()) {
      const std::string& own = table.comment_mark;
      if (!own.empty())
        mark = mark.empty() ? own : std::string(mark.begin(), std::ranges::mismatch(mark, own).in1);
    }
    if (mark.empty()) return;
    add("comment", mark, "lines that start with " + in_quotes(mark) + " are skipped as comments",
        "To read them, set the option \"comment\" to ''.");
    // The sequences at the end of GFF3 may lie beyond the sample.
    if (samples_[0].head.starts_with("##gff-version") && !given_.has("skip_footer") &&
        !samples_[0].is_whole() && table_.end == nullptr)
      options_.add("end_like", "##FASTA");
  }

  void add_padding() {
    const RowSpan some = first_rows(reading_.rows(), 1000);
    const size_t padded = count_fields(some, &SampleField::padded);
    const bool before_quote =
        count_fields(some, [](const auto& f) { return f.padded && f.is_quoted(); }) != 0;
    if (reading_.dialect().gaps == Dialect::Gaps::None &&
        (before_quote || 2 * padded > some.size()))
      add("trim", "true", "spaces around fields are dropped",
          "To keep them, set the option \"trim\" to false.");
    if (std::ranges::any_of(reading_.tables(), &FoundTable::pads)) {
      add("null_padding", "true", "short rows are filled with NULLs",
          "To make them errors, set the option \"null_padding\" to false.");
    }
  }

  void add_header() {
    const size_t lines = table_.header.size();
    if (!table_.names.empty()) {
      options_.add("header", "false");
      add("fields", spell_word_list(table_.names),
          table_.layout.empty() ? "the columns are named after a comment"
                                : "the file is read as " + table_.layout,
          "To name the columns yourself, give the option \"fields\".");
    } else if (lines == 0) {
      add("header", "false", "the first row is taken for data, not for a header",
          "If it names the columns, set the option \"header\" to true.");
    } else if (table_.is_header_certain || given_.has("header_lines")) {
      options_.add("header", "true");
    } else {
      add("header", "true", "the first row is taken for a header",
          "If it is data, set the option \"header\" to false.");
    }
    if (lines < 2) return;
    add("header_lines", std::to_string(lines),
        "the header is taken to have " + std::to_string(lines) + " lines",
        "If rows are among them, give the option \"header_lines\".");
  }

  /// Throws if the files differ in the lines above their rows, since the lines that are skipped in
  /// one file would be rows in another.
  void require_same_top() const {
    for (size_t file = 1; file < samples_.size(); ++file) {
      const FoundTable& other = reading_.tables()[file];
      if (other.first_row() == nullptr) continue;
      const bool starts_alike = given_.has("skip_lines") || lines_above(file) == lines_above(0) ||
                                has_header_of_first(file);
      const bool has_same_header = other.names == table_.names &&
                                   (given_.has("header_lines") || has_header_of_first(file) ||
                                    std::max(other.header.size(), table_.header.size()) <= 1 ||
                                    other.header.size() == table_.header.size());
      if (starts_alike && has_same_header) continue;
      throw Error(sqlstate::kBadCopyFileFormat, "files " + in_quotes(samples_[0].path) + " and " +
                                                    in_quotes(samples_[file].path) +
                                                    " differ in the lines above their rows")
          .with_hint(
              "Choose files of one kind with a glob or the option \"member\", or give the option "
              "\"skip_lines\", "
              "\"comment\" or \"header_lines\".");
    }
  }

  /// A file with few rows may show too little to find its header.
  bool has_header_of_first(size_t file) const {
    FileSample rest{.skipped_lines = samples_[file].skipped_lines};
    std::string_view text = samples_[file].head;
    while (rest.skipped_lines < lines_above(0) && !text.empty()) drop_first_line(rest, text);
    if (table_.header.empty()) return false;
    const std::string_view last = table_.header.back()->text;
    return text.starts_with(
        std::string_view(table_.header[0]->text.data(), last.data() + last.size()));
  }

  Shape::Extra find_extra_field() {
    if (table_.header.size() != 1 || table_.body.empty()) return Shape::Extra::None;
    const SampleRow& header = *table_.header[0];
    const auto all_have = [this](size_t width) {
      return count_rows(table_.body,
                        [width](const SampleRow& row) { return row.width() != width; }) == 0;
    };
    if (all_have(header.width() - 1) && header.fields.back().is_empty())
      return Shape::Extra::LastOfHeader;
    if (!all_have(header.width() + 1)) return Shape::Extra::None;
    if (count_rows(table_.body,
                   [](const SampleRow& row) { return !row.fields.back().is_empty(); }) == 0)
      return Shape::Extra::Last;
    const bool is_first = starts_with_row_names(table_);
    notes_.push_back(
        {std::string("the rows have one field more than the header, which is taken to be the ") +
             (is_first ? "first" : "last"),
         "If that is wrong, name all fields in the option \"fields\", with \"header\" as false "
         "and \"skip_lines\" past the header."});
    return is_first ? Shape::Extra::First : Shape::Extra::Last;
  }

  const Reading& reading_;
  const FoundTable& table_;
  std::span<const FileSample> samples_;
  const OptionValues given_;
  OptionValues& options_;
  std::vector<Note>& notes_;
};

}  // namespace

Shape detect_dialect(std::vector<FileSample> samples, OptionValues& options,
                     std::vector<Note>& notes, const Cancellation& cancellation) {
  const OptionValues given = options;
  for (FileSample& sample : samples) {
    drop_known_lines(sample, given, options);
    if (given.find("ctrl_z") != "false" && drop_ctrl_z(sample) && options.add("ctrl_z", "true"))
      notes.push_back({"the Ctrl-Z that ends the file is skipped"});
  }
  const OptionValues known = options;
  const Evidence evidence{samples, known, cancellation};
  const std::unique_ptr<Reading> reading =
      choose_quoting(evidence, choose_delimiter(evidence), notes);
  if (!known.has("delimiter") && !reading->is_table()) note_rare_delimiter(*reading, notes);
  return OptionWriter(*reading, samples, options, notes).run();
}

}  // namespace raw_fdw::csv
