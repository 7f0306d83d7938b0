#include "pg/attach/text_survey.h"

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/column_names.h"
#include "format/csv/reader.h"
#include "format/probe.h"
#include "format/unsupported.h"
#include "pg/attach/draft.h"
#include "pg/server/settings.h"
#include "pg/table/definition.h"
#include "pg/table/dialect.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

constexpr size_t kEncodingBytes = 256 << 10;

}  // namespace

TextSurvey::TextSurvey(SourceFiles& files, std::vector<Note>& notes)
    : files_(files),
      options_(files.options),
      notes_(notes),
      host_(files.host),
      settings_(scan_settings().decoder) {
  const std::vector<std::string> sampled = files.sampled();
  representative_ = sampled.front();
  saw_all_rows_ = sampled.size() == files.paths.size();
  check_first_bytes();
  detect();
  find_fields();
  sample_all(sampled);
  choose_encoding();
  convert_options_from_file();
  name_columns();
  infer_types();
  drop_empty_columns();
}

/// Adds an encoding that the first bytes show, and throws if they are no text.
void TextSurvey::check_first_bytes() {
  std::string head = files_.head_of(representative_, kEncodingBytes);
  // A byte-order mark is still present only if the database's encoding kept it from being applied.
  const std::string_view marked = marked_encoding(head);
  const std::string_view unmarked = unmarked_encoding(head);
  if (!marked.empty() &&
      options_.add("encoding", marked.starts_with("UTF-16") ? "UTF16" : "UTF32")) {
    head = files_.head_of(representative_, kEncodingBytes);
  } else if (hint_for_unsupported_format(head).empty() && !unmarked.empty() &&
             options_.add("encoding", std::string(unmarked))) {
    notes_.push_back({"the file is read as " + std::string(unmarked),
                      "If that is wrong, give the option \"encoding\"."});
    head = files_.head_of(representative_, kEncodingBytes);
  }
  if (head.starts_with(kByteOrderMark)) {
    head.erase(0, kByteOrderMark.size());
    if (GetDatabaseEncoding() != PG_UTF8 && GetDatabaseEncoding() != PG_SQL_ASCII)
      options_.add("encoding", "UTF8");
  }
  if (const std::string hint = hint_for_unsupported_format(head); !hint.empty()) {
    throw Error(sqlstate::kBadCopyFileFormat,
                "file " + in_quotes(representative_) + " is in no format that can be read")
        .with_hint(hint);
  }
}

/// Samples the file that stands for all, and then others from all over the list.
std::vector<csv::FileSample> TextSurvey::sample_files() const {
  constexpr size_t kMostFiles = 200;
  constexpr size_t kMostBytes = 64 << 20;  // Only long comments can reach this.
  size_t bytes = 0;
  const std::vector<std::string>& paths = files_.paths;
  const size_t count = std::min(paths.size(), kMostFiles);
  std::vector<csv::FileSample> samples;
  const auto add = [&](const std::string& path, size_t share) {
    const std::unique_ptr<const File> file = files_.open(path);
    samples.push_back(
        host_.run_interruptibly([&] { return csv::sample_text(*file, share, host_); }));
    bytes += samples.back().head.size();
  };
  add(representative_, std::min<size_t>(count, 2));
  for (size_t i = 0; i < count && bytes < kMostBytes; ++i) {
    const std::string& path = paths[i * (paths.size() - 1) / std::max<size_t>(count - 1, 1)];
    if (path != representative_) add(path, count);
  }
  return samples;
}

/// The given options, in the spellings and the encoding that detection expects.
OptionValues TextSurvey::options_for_detection() const {
  const TableOptions table = files_.parsed();
  OptionValues options = options_;
  for (const auto& [name, value] :
       {std::pair("header", table.header != csv::Dialect::Header::None),
        std::pair("brackets", table.brackets), std::pair("ctrl_z", table.ctrl_z)}) {
    if (options.has(name)) options.set(name, value ? "true" : "false");
  }
  for (const char* name : csv::kOptionsFromFile) {
    if (const auto value = options.find(name)) options.set(name, in_file_encoding(*value, table));
  }
  // A format without the option "delimiter" is a stream of plain CSV.
  if (!table.format->has_option("delimiter")) {
    options.set("format", "csv");
    options.add("delimiter", ",");
    options.add("quote", "\"");
    options.add("escape", "\"");
    options.add("stray_quotes", "strict");
  }
  return options;
}

void TextSurvey::detect() {
  std::vector<csv::FileSample> samples = sample_files();
  samples[0].is_sheet = files_.parsed().format->is_workbook;
  const OptionValues given = options_for_detection();
  OptionValues found;
  std::vector<Note> notes;
  shape_ = host_.run_interruptibly([&] {
    notes.clear();
    return csv::detect_dialect(samples, found = given, notes, host_);
  });
  notes_.insert(notes_.end(), notes.begin(), notes.end());
  const FileFormat& format = *files_.parsed().format;
  for (const auto& [name, value] : found.entries()) {
    const bool is_new =
        (format.has_option("delimiter") || format.has_option(name)) && options_.add(name, value);
    if (!is_new || std::ranges::count(csv::kOptionsFromFile, name) == 0) continue;
    unconverted_.push_back(name);
    encoding_.observe(value);
  }
  options_.add("header", "false");
  if (options_.has("encoding")) convert_options_from_file();
}

void TextSurvey::convert_options_from_file() {
  const int encoding = file_encoding(files_.parsed());
  for (const std::string& name : std::exchange(unconverted_, {}))
    options_.set(name, printable(options_.find(name).value_or(""), encoding));
}

/// The table's dialect, changed to skip bad records, and to accept any bytes unless it counts
/// characters.
csv::Dialect TextSurvey::lenient_dialect() const {
  csv::Dialect dialect = make_dialect(files_.parsed());
  dialect.converted = false;
  dialect.utf8 = shape_.is_utf8;
  dialect.any_bytes = dialect.keeps_bad_records = true;
  if (dialect.header == csv::Dialect::Header::Match) dialect.header = csv::Dialect::Header::Skip;
  return dialect;
}

/// The last column of format fixed takes the rest of the line.
ColumnOptions TextSurvey::position_of(size_t column) const {
  constexpr uint32_t kRestOfLine = 10'000;
  ColumnOptions own;
  if (!is_aligned()) return own;
  const std::vector<uint32_t>& boundaries = shape_.boundaries;
  const uint32_t offset = column == 0 ? 0 : boundaries[column - 1];
  own.offset = offset;
  own.width = column < boundaries.size() ? boundaries[column] - offset : kRestOfLine;
  return own;
}

void TextSurvey::find_fields() {
  const csv::Dialect dialect = lenient_dialect();
  const bool has_header = dialect.header != csv::Dialect::Header::None;
  bool has_one_header = has_header;
  if (is_aligned()) {
    fields_ = shape_.aligned_names;
    fields_.resize(shape_.boundaries.size() + 1);
  } else if (files_.is_many && has_header) {
    has_one_header = join_headers(dialect);
  } else {
    const std::unique_ptr<const File> file = files_.open(representative_);
    fields_ = host_.run_interruptibly(
        [&] { return csv::read_first_record(*file, dialect, settings_, host_); });
    if (!has_header)
      fields_.assign(std::max(fields_.size(), dialect.null_padding ? shape_.width : 0), "");
  }
  const bool is_sheet = files_.parsed().format->is_workbook;
  if (fields_.empty() || shape_.width == 0) {
    throw Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(representative_) + " is empty")
        .with_hint(is_sheet ? R"(Check the options "sheet" and "range".)"
                            : "Declare its columns with CREATE FOREIGN TABLE.");
  }
  using Extra = csv::Shape::Extra;
  if (has_one_header) {
    if (shape_.extra == Extra::LastOfHeader) fields_.pop_back();
    if (shape_.extra == Extra::Last) fields_.emplace_back();
    if (shape_.extra == Extra::First) fields_.emplace(fields_.begin());
  }
  try {
    require_few_columns(fields_.size(), representative_);
  } catch (Error& error) {
    if (is_sheet) error.hint = "A stray cell may lie far to the right. Give the option \"range\".";
    throw;
  }
  for (const std::string& field : fields_) encoding_.observe(field);
  guesses_.assign(fields_.size(), ColumnGuess(options_));
}

/// Collects the union of all files' headers. As in the reader, a name without an exact match may
/// match one that differs in case.
bool TextSurvey::join_headers(const csv::Dialect& dialect) {
  std::set<std::vector<std::string>> seen;
  size_t fewest = SIZE_MAX;
  for (const std::string& path : files_.paths) {
    const std::unique_ptr<const File> file = files_.open(path);
    const std::vector<std::string> names = distinct_names(host_.run_interruptibly(
        [&] { return csv::read_first_record(*file, dialect, settings_, host_); }));
    if (names.empty() || !seen.insert(names).second) continue;
    std::set<std::string> exact(fields_.begin(), fields_.end());
    std::multiset<std::string> spare;
    for (const std::string& field : fields_) {
      if (std::find(names.begin(), names.end(), field) == names.end())
        spare.insert(ascii_lower(field));
    }
    const size_t before = fields_.size();
    for (const std::string& name : names) {
      if (!exact.contains(name) && !spare.extract(ascii_lower(name))) fields_.push_back(name);
    }
    // The members of an archive are often several tables that share a key.
    const size_t common = before + names.size() - fields_.size();
    if (before != 0 && common != 0 && 2 * common < std::min(before, names.size()) &&
        ascii_lower(path).find(".zip/") != std::string::npos) {
      throw Error(sqlstate::kBadCopyFileFormat,
                  "member " + in_quotes(path) + " has few columns in common with those before it")
          .with_hint(
              "Choose the members of one table with the option \"member\". IMPORT FOREIGN SCHEMA "
              "makes a table for each.");
    }
    if (before != 0 && common == 0) {
      throw Error(sqlstate::kBadCopyFileFormat,
                  "file " + in_quotes(path) + " has no column in common with those before it")
          .with_hint(
              "Choose the files of one table with a glob, or in an archive with the option "
              "\"member\". IMPORT FOREIGN SCHEMA makes a table "
              "for each. If they have no header, set the option \"header\" to false.");
    }
    fewest = std::min(fewest, names.size());
    if (fields_.size() > MaxHeapAttributeNumber) return false;
  }
  if (fewest < fields_.size())
    notes_.push_back({"some files lack some columns, which are NULL in their rows"});
  return seen.size() == 1;
}

/// Throws if only some files are in UTF-8: read in a code page, those would give wrong letters and
/// no error.
void TextSurvey::sample_all(const std::vector<std::string>& paths) {
  using Result = EncodingGuess::Result;
  std::string in_utf8;
  std::string other;
  for (const std::string& path : paths) {
    const Result result = sample(path, paths.size()).result();
    if (result == Result::Utf8) in_utf8 = path;
    if (result > Result::FlawedUtf8) other = path;
  }
  if (in_utf8.empty() || encoding_.result() <= Result::FlawedUtf8 || other.empty() ||
      options_.has("encoding") || GetDatabaseEncoding() == PG_SQL_ASCII)
    return;
  throw Error(sqlstate::kCharacterNotInRepertoire,
              "file " + in_quotes(in_utf8) + " is in UTF-8, but " + in_quotes(other) + " is not")
      .with_hint(
          "Convert one, choose files of one kind with a glob, or give the option "
          "\"encoding\".");
}

EncodingGuess TextSurvey::sample(const std::string& path, size_t share) {
  const TableOptions table = files_.parsed();
  csv::Layout layout{.dialect = lenient_dialect(), .fields = {}};
  std::deque<SegmentBuilder> builders;
  std::vector<ColumnTarget> targets;
  for (const std::string& name : distinct_names(fields_)) {
    targets.push_back(
        {static_cast<uint32_t>(targets.size()), &builders.emplace_back(ColumnType())});
    layout.fields.push_back(make_field_spec(std::to_string(targets.size()), table,
                                            position_of(targets.size() - 1), layout.dialect));
    // The name stays in the files' encoding, which the notes use too.
    layout.fields.back().name = layout.fields.back().header_name = name;
  }
  const std::unique_ptr<const File> file = files_.open(path);
  const std::unique_ptr<Reader> reader = csv::make_reader(std::move(layout));
  EncodingGuess own_encoding;
  const auto observe = [&](const ProbedChunk& chunk) {
    for (size_t column = 0; column < builders.size(); ++column) {
      builders[column].for_each_deferred([&](RowIndex, std::string_view text) {
        if (text == kDefaultField.text()) return;
        guesses_[column].observe(text);
        encoding_.observe(text);
        own_encoding.observe(text);
      });
    }
    const auto& bad = chunk.report.bad_records;
    if (bad.empty() || !chunk.first_line || table.ignores_errors ||
        std::exchange(saw_bad_row_, true))
      return;
    const uint64_t line = *chunk.first_line + chunk.report.lines[bad[0].first];
    notes_.push_back(
        {"queries will fail at " + describe_location(path, line, "") + ": " + bad[0].second.reason,
         "Mend the file. Or set the option \"null_padding\" to fill short rows, or "
         "\"on_error\" to 'ignore' to leave out bad ones."});
  };
  host_.run_interruptibly([&] {
    const FileDecoder decoder(*reader, *file, files_.is_many, settings_, host_);
    saw_all_rows_ &= sample_file(decoder, *file, share, host_, targets, observe,
                                 table.header != csv::Dialect::Header::None)
                         .is_whole;
  });
  return own_encoding;
}

void TextSurvey::choose_encoding() {
  using Result = EncodingGuess::Result;
  const Result result = encoding_.result();
  const int database = GetDatabaseEncoding();
  if (options_.has("encoding") || result == Result::Ascii || database == PG_SQL_ASCII) return;
  if (result == Result::Utf8 || result == Result::FlawedUtf8) {
    if (database != PG_UTF8) options_.add("encoding", "UTF8");
    if (result == Result::Utf8) return;
    notes_.push_back({"queries will fail at " + in_quotes(printable(encoding_.example(), PG_UTF8)) +
                          ", which is not in UTF-8 as other values are",
                      "Mend the file, or set the option \"on_error\" to 'ignore'."});
    return;
  }
  if (database == PG_UTF8 && result == Result::Unknown) {
    throw Error(sqlstate::kCharacterNotInRepertoire,
                "encoding of file " + in_quotes(representative_) + " is unknown")
        .with_detail("It is not UTF-8, and does not look like a Western code page.")
        .with_hint(
            "Give the option \"encoding\", for example 'WIN1251', 'WIN1253', 'SJIS' or 'GBK'.");
  }
  if (database == PG_UTF8)
    options_.add("encoding", result == Result::Western ? "WIN1252" : "LATIN1");
  const int encoding = file_encoding(files_.parsed());
  notes_.push_back(
      {"the file is not in UTF-8, and is read as " + std::string(pg_encoding_to_char(encoding)) +
           ", which gives " + in_quotes(printable(encoding_.example(), encoding)),
       "If that is wrong, give the option \"encoding\", for example 'WIN1250' or 'LATIN2'."});
}

void TextSurvey::name_columns() {
  const TableOptions table = files_.parsed();
  std::vector<std::string> wanted;
  for (const std::string& field : fields_) wanted.push_back(printable(field, file_encoding(table)));
  if (table.header == csv::Dialect::Header::None && !table.fields.empty()) {
    if (table.fields.size() != wanted.size()) {
      throw Error(sqlstate::kInvalidParameterValue,
                  "option \"fields\" does not fit file " + in_quotes(representative_))
          .with_detail("It has " + std::to_string(table.fields.size()) +
                       " names, and the first record " + std::to_string(wanted.size()) + '.');
    }
    wanted = table.fields;
  }
  field_names = distinct_names(wanted);
  if (shape_.is_header_commented) wanted[0].erase(0, wanted[0].find_first_not_of("#%!;/*- "));
  for (const std::string& name : column_names_for(wanted, notes_)) {
    const std::string& field = field_names[columns.size()];
    InferredColumn& column = columns.emplace_back(InferredColumn{name});
    if (const ColumnOptions own = position_of(columns.size() - 1); own.offset && own.width) {
      column.options.add("offset", std::to_string(*own.offset));
      column.options.add("width", std::to_string(*own.width));
    } else if (field != name) {
      column.options.add("field", field);
    }
  }
  if (is_aligned()) field_names.clear();
}

/// A sheet is as wide as its titles and notes, which may leave columns beside the table. A table
/// that is drawn with bars has an empty field at either edge.
void TextSurvey::drop_empty_columns() {
  const TableOptions table = files_.parsed();
  const bool is_framed =
      shape_.delimiter == '|' && fields_.front().empty() && fields_.back().empty();
  if (!(table.format->is_workbook || is_framed) || table.header == csv::Dialect::Header::None ||
      !saw_all_rows_)
    return;
  for (size_t column = columns.size(); column-- != 0 && columns.size() > 1;) {
    const ColumnGuess& guess = guesses_[column];
    if (trimmed(fields_[column]).empty() && guess.values == 0 && guess.null_words.empty())
      columns.erase(columns.begin() + static_cast<ptrdiff_t>(column));
  }
}

/// Whether the column seems to hold a sheet's number cells, whose point is always a decimal one.
bool TextSurvey::has_number_cells(size_t column) const {
  const ColumnGuess& guess = guesses_[column];
  return guess.bare_values != guess.values && is_number_type(guess.usual.kind()) &&
         !files_.choices.all_text;
}

/// Whether a sheet has numbers with other separators than those of its number cells.
bool TextSurvey::has_numbers_as_text() const {
  if (!files_.parsed().format->is_workbook) return false;
  const auto is_respelt = [](const ColumnGuess& guess) {
    return guess.usual.kind() == TypeKind::Text && guess.values != 0 &&
           std::ranges::any_of(guess.numbers, &ColumnGuess::Candidate::holds);
  };
  return options_.has("decimal_separator") || options_.has("thousands_separator") ||
         std::ranges::any_of(guesses_, is_respelt);
}

/// Infers some of the columns, and adds table options to `options`.
void TextSurvey::infer_some(const std::vector<size_t>& some, OptionValues& options) {
  std::vector<ColumnGuess> guesses;
  std::vector<InferredColumn> inferred;
  for (const size_t column : some) {
    guesses.push_back(guesses_[column]);
    inferred.push_back(columns[column]);
  }
  infer_columns(guesses, {shape_.delimiter, shape_.has_quotes, shape_.quotes_numbers},
                files_.choices, inferred, options, notes_);
  for (size_t i = 0; i < some.size(); ++i) columns[some[i]] = std::move(inferred[i]);
}

/// Gives the columns their types, and adds the options that their values need.
void TextSurvey::infer_types() {
  const bool sets_cells_apart = has_numbers_as_text();
  std::vector<size_t> others;
  for (size_t column = 0; column < columns.size(); ++column) {
    if (!sets_cells_apart || !has_number_cells(column)) {
      others.push_back(column);
      continue;
    }
    InferredColumn& cells = columns[column];
    cells.kind = guesses_[column].usual.kind();
    cells.options.add("decimal_separator", ".");
    cells.options.add("thousands_separator", "");
    std::string words;
    for (const std::string& word : guesses_[column].null_words)
      words.append(words.empty() ? "" : ",").append(trimmed(word));
    if (!words.empty()) cells.options.add("padded_null", words);
  }
  OptionValues found = options_;
  infer_some(others, found);
  // A separator may be a space that only the file's encoding has.
  for (const auto& [name, value] : found.entries()) {
    if (!options_.has(name)) options_.add(name, printable(value, file_encoding(files_.parsed())));
  }
}

}  // namespace raw_fdw::pg
