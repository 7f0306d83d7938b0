#include "format/detection/delimiter_search.h"

#include <memory>

#include "format/detection/gutters.h"
#include "format/detection/profile.h"

namespace raw_fdw::csv {
namespace {

using Gaps = Dialect::Gaps;

/// In a tie the earlier delimiter wins. The comma is last, since it is the likeliest to be data.
constexpr std::string_view kDelimiters = "\x01\t;|,";

std::optional<char> first_of(const std::optional<std::string>& text) {
  return text && !text->empty() ? std::optional((*text)[0]) : std::nullopt;
}

/// The faults of a reading, other than a header that has no name for the first field, as in R.
size_t count_odd_rows(const Reading& reading) {
  const FoundTable& table = reading.table();
  const bool lacks_first_name =
      table.header.size() == 1 && table.header[0]->width() + 1 == table.width &&
      is_blank(table.header[0]->text[0]) && reading.faults() == 1 && table.width > 2;
  return lacks_first_name ? 0 : reading.faults();
}

/// Whether blanks part fields, rather than words within values.
bool shows_gaps(const Reading& reading, const std::string& path) {
  const FoundTable& table = reading.table();
  const RowSpan some = first_rows(table.body, 200);
  if (table.is_log()) return reading.is_table();
  if (!reading.is_table() || some.empty() || 20 * count_odd_rows(reading) > reading.rows().size())
    return false;
  const auto is_one_value = [](const SampleRow& row) {
    return row.text.find(':') != row.text.npos && row.width() <= 3 &&
           row.text.find("  ") == row.text.npos && SampleField{row.text}.is_typed();
  };
  const auto has_delimiter = [](const SampleField& field) {
    return field.enclosure == ScannedField::Enclosure::None && !field.is_empty() &&
           kDelimiters.find(field.text.back()) != kDelimiters.npos;
  };
  if (count_rows(some, is_one_value) == some.size() ||
      2 * count_fields(some, has_delimiter) >= some.size())
    return false;
  const auto is_aligned = [](const SampleRow& row) {
    return trimmed(row.text).find("  ") != row.text.npos;
  };
  const auto is_enclosed = [](const SampleField& field) {
    return field.enclosure != ScannedField::Enclosure::None;
  };
  const size_t typed = Profile(some).typed_columns();
  // Telephone numbers and amounts are digits in groups too, but have no names for the groups.
  const bool is_named = table.is_header_certain || !table.names.empty();
  const bool has_fractions = count_rows(some, [](const SampleRow& row) {
                               return row.text.find_first_of(".:") != row.text.npos;
                             }) != 0;
  return (2 * count_rows(first_rows(reading.rows(), some.size()), is_aligned) > some.size() &&
          reading.rows().size() > 1) ||
         (count_fields(some, is_enclosed) >= some.size() && typed != 0) ||
         (is_named && some.size() >= 2 &&
          (typed >= 2 || table.width >= 3 || (some.size() >= 3 && !path.ends_with("sv")))) ||
         (typed >= 2 && some.size() >= 3 && (has_fractions || table.width >= 5));
}

/// Values with spaces are so common that blanks must explain a file much better than `other`.
bool beats_delimiter(const Reading& gaps, const Reading& other) {
  const FoundTable& table = other.table();
  if (table.is_log() || gaps.table().is_log()) return !table.is_log();
  const auto encloses_delimiter = [&](const SampleField& field) {
    return field.enclosure != ScannedField::Enclosure::None &&
           field.text.find(other.dialect().delimiter) != field.text.npos;
  };
  if (other.dialect().gaps == Gaps::None && other.quoted_fields() == 0 &&
      gaps.faults() <= other.faults() &&
      2 * count_fields(gaps.rows(), encloses_delimiter) > gaps.rows().size())
    return true;
  if (other.dialect().gaps != Gaps::None)
    return count_odd_rows(gaps) < count_odd_rows(other) ||
           (gaps.table().header.size() > table.header.size() && gaps.table().titles < table.titles);
  const bool is_flawed =
      10 * other.faults() > other.rows().size() || table.pads || table.titles > gaps.table().titles;
  const bool is_padded =
      2 * count_fields(first_rows(other.rows(), 100),
                       [](const SampleField& field) {
                         return trimmed(field.text).find("  ") != field.text.npos;
                       }) >
      std::min<size_t>(other.rows().size(), 100);
  return gaps.faults() <= other.faults() && gaps.rows().size() >= other.rows().size() &&
         (is_flawed ? gaps.typed_share() >= other.typed_share()
                    : is_padded && other.dialect().delimiter == ',' &&
                          gaps.typed_share() > other.typed_share() + 5);
}

Dialect dialect_with(std::string_view delimiter, const Evidence& evidence) {
  Dialect dialect{.gaps = gaps_named(delimiter), .stray_quotes = Dialect::StrayQuotes::Unquoted};
  dialect.delimiter = dialect.gaps == Gaps::None && !delimiter.empty() ? delimiter[0] : ' ';
  if (const auto quote = evidence.given.find("quote")) dialect.quote = first_of(quote);
  if (evidence.given.find("format") == "text") dialect.quote.reset();
  dialect.escape = first_of(evidence.given.find("escape")).value_or(dialect.quote.value_or(0));
  if (evidence.given.find("stray_quotes") == "inner")
    dialect.stray_quotes = Dialect::StrayQuotes::Inner;
  dialect.brackets = evidence.given.has("brackets")
                         ? evidence.given.find("brackets") == "true"
                         : dialect.delimiter == ' ' && evidence.given.find("format") != "text";
  // Loggers escape with a backslash.
  if (dialect.brackets && dialect.quote && !evidence.given.has("escape") &&
      occurs_in(evidence.samples, std::string{'\\', *dialect.quote}))
    dialect.escape = '\\';
  return dialect;
}

/// Where the columns start if they are aligned: by a rule below the header, or else by their
/// gutters.
std::vector<uint32_t> boundaries_in(const Evidence& evidence) {
  constexpr size_t kTopBytes = 16 << 10;
  const Dialect wide = dialect_with(kGapNames[static_cast<size_t>(Gaps::Wide)], evidence);
  const std::string_view top = std::string_view(evidence.samples[0].head).substr(0, kTopBytes);
  if (auto ruled = find_ruled_boundaries(parse_rows(top, false, wide)); !ruled.empty())
    return ruled;
  const Reading rough(evidence, wide);
  Rows rows = rough.table().header;
  rows.insert(rows.end(), rough.table().body.begin(), rough.table().body.end());
  return find_column_boundaries(rows);
}

/// The reading by fixed positions, if that shows a table. It serves where fields are empty, or have
/// spaces that cannot be told from gaps.
std::unique_ptr<Reading> read_aligned(const Evidence& evidence) {
  const Dialect dialect{.style = Dialect::Style::Fixed,
                        .delimiter = '\n',
                        .quote = {},
                        .is_aligned = true,
                        .boundaries = boundaries_in(evidence)};
  if (dialect.boundaries.empty()) return nullptr;
  auto reading = std::make_unique<Reading>(evidence, dialect);
  const size_t all = reading->rows().size();
  const size_t spaced = count_rows(reading->rows(), [](const SampleRow& row) {
    return row.filled > 1 && trimmed(row.text).find("  ") != row.text.npos;
  });
  const bool is_table =
      reading->is_table() && reading->faults() == 0 && 2 * spaced > all &&
      (!reading->table().header.empty() || Profile(reading->rows()).typed_columns() != 0);
  return is_table ? std::move(reading) : nullptr;
}

}  // namespace

Dialect choose_delimiter(const Evidence& evidence) {
  constexpr size_t kMostFiles = 4;
  if (const auto given = evidence.given.find("delimiter")) return dialect_with(*given, evidence);
  std::vector<FileSample> parts;
  for (const FileSample& sample :
       evidence.samples.first(std::min(evidence.samples.size(), kMostFiles)))
    parts.push_back(abridged(sample));
  const Evidence brief{parts, evidence.given, evidence.cancellation};
  std::unique_ptr<Reading> best;
  for (const char delimiter : kDelimiters) {
    if (!occurs_in(parts, {&delimiter, 1})) continue;
    auto reading = std::make_unique<Reading>(brief, dialect_with({&delimiter, 1}, evidence));
    if (reading->is_table() && (!best || reading->score() > best->score()))
      best = std::move(reading);
  }
  for (const Gaps gaps : {Gaps::Any, Gaps::Wide}) {
    if (evidence.given.find("format") == "text" ||
        !occurs_in(parts, gaps == Gaps::Any ? " " : "  "))
      continue;
    auto reading = std::make_unique<Reading>(
        brief, dialect_with(kGapNames.at(static_cast<size_t>(gaps)), evidence));
    if (shows_gaps(*reading, parts[0].path) && (!best || beats_delimiter(*reading, *best)))
      best = std::move(reading);
  }
  // Fixed-width lines take none of the options for quotes and names.
  const bool may_be_fixed =
      std::ranges::none_of(std::array{"format", "quote", "escape", "fields", "brackets"},
                           [&](const char* name) { return evidence.given.has(name); });
  if (may_be_fixed && occurs_in(parts, "  ") &&
      (!best || (best->dialect().gaps != Gaps::None && !best->table().is_log() &&
                 (count_odd_rows(*best) != 0 || best->dialect().gaps == Gaps::Wide)))) {
    const std::unique_ptr<Reading> aligned = read_aligned(evidence);
    if (aligned &&
        (!best || count_odd_rows(*best) != 0 || aligned->table().width > best->table().width))
      return aligned->dialect();
  }
  if (best) return best->dialect();

  // A single column needs a delimiter that occurs in none of its values.
  Dialect dialect;
  for (const char delimiter : std::string_view(",\t;|\x1f")) {
    dialect = dialect_with({&delimiter, 1}, evidence);
    if (!occurs_in(evidence.samples, {&delimiter, 1}) ||
        Reading(evidence, dialect).table().width == 1)
      break;
  }
  return dialect;
}

void note_rare_delimiter(const Reading& reading, std::vector<Note>& notes) {
  const Rows& rows = reading.rows();
  for (const char mark : std::string_view("^~: ")) {
    const auto marks = [mark](const SampleRow& row) { return std::ranges::count(row.text, mark); };
    const auto differs = [&](const SampleRow& row) { return marks(row) != marks(*rows[0]); };
    if (rows.size() < 3 || marks(*rows[0]) == 0 || count_rows(rows, differs) != 0) continue;
    notes.push_back(
        {"the file is read as one column",
         std::string("If its fields are parted so, give the option \"delimiter\" as '") + mark +
             "'."});
    return;
  }
  for (const char mark : kDelimiters) {
    const size_t parted = count_rows(rows, [mark](const SampleRow& row) {
      return row.text.find(mark) != row.text.npos && !row.fields[0].is_quoted();
    });
    if (parted < 3 || 2 * parted <= rows.size()) continue;
    notes.push_back({"the file is read as one column, since its first line has no delimiter",
                     "If that line is a title, give the option \"skip_lines\"."});
    return;
  }
  const size_t aligned = count_rows(
      rows, [](const SampleRow& row) { return trimmed(row.text).find("  ") != row.text.npos; });
  if (rows.size() < 3 || 2 * aligned <= rows.size()) return;
  notes.push_back(
      {"the file is read as one column, since its lines differ in their number of fields",
       "If its columns are aligned, declare them with the format 'fixed'. Or give the option "
       "\"delimiter\" as 'whitespace'."});
}

}  // namespace raw_fdw::csv
