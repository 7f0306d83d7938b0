// Delimiters are compared on a small part of the samples. Ways of quoting are compared on all of
// them, since a single value may decide.

#include "format/detection/dialect_search.h"

#include "base/error.h"
#include "format/csv/unquote.h"
#include "format/detection/profile.h"

namespace raw_fdw::csv {
namespace {

using Gaps = Dialect::Gaps;
using ReadingPtr = std::unique_ptr<Reading>;

/// In a tie the earlier delimiter wins. The comma is last, since it is the likeliest to be data.
constexpr std::string_view kDelimiters = "\x01\t;|,";

std::optional<char> first_of(const std::optional<std::string>& text) {
  return text && !text->empty() ? std::optional((*text)[0]) : std::nullopt;
}

bool occurs_in(std::span<const FileSample> samples, std::string_view text) {
  const auto has_it = [text](const std::string& part) { return part.find(text) != part.npos; };
  return std::ranges::any_of(samples, [&](const FileSample& sample) {
    return has_it(sample.head) || std::ranges::any_of(sample.later, has_it);
  });
}

size_t count_quoted(const Reading& reading) {
  return count_fields(reading.rows(), &SampleField::is_quoted);
}

/// The columns in which no row has a word.
size_t count_wordless_columns(const Reading& reading) {
  std::vector<bool> has_word(reading.table().width);
  for (const SampleRow* row : reading.table().body) {
    for (size_t column = 0; column < std::min(row->width(), has_word.size()); ++column)
      has_word[column] = has_word[column] || row->fields[column].is_word();
  }
  return std::ranges::count(has_word, false);
}

/// Whether blanks part fields, rather than words within values.
bool shows_gaps(const Reading& reading) {
  const FoundTable& table = reading.table();
  const RowSpan some = first_rows(table.body, 200);
  if (table.is_log()) return reading.is_table();
  if (!reading.is_table() || some.empty() || 20 * reading.faults() > reading.rows().size())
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
         count_fields(some, is_enclosed) >= some.size() ||
         (is_named && some.size() >= 2 && (typed >= 2 || table.width >= 3 || some.size() >= 3)) ||
         (typed >= 2 && some.size() >= 3 && (has_fractions || table.width >= 5));
}

class DialectSearch {
 public:
  DialectSearch(std::span<const FileSample> samples, const OptionValues& given,
                std::vector<Note>& notes, const Cancellation& cancellation)
      : samples_(samples), given_(given), notes_(notes), cancellation_(cancellation) {}

  ReadingPtr run() {
    best_ = read(samples_, choose_delimiter());
    if (best_->dialect().quote) choose_quoting();
    if (!given_.has("delimiter") && !best_->is_table()) note_rare_delimiter();
    return std::move(best_);
  }

 private:
  ReadingPtr read(std::span<const FileSample> samples, const Dialect& dialect) const {
    cancellation_.check();
    return std::make_unique<Reading>(samples, dialect, given_);
  }

  Dialect dialect_with(std::string_view delimiter) const {
    Dialect dialect{.gaps = gaps_named(delimiter), .stray_quotes = Dialect::StrayQuotes::Literal};
    dialect.delimiter = dialect.gaps == Gaps::None && !delimiter.empty() ? delimiter[0] : ' ';
    if (const auto quote = given_.find("quote")) dialect.quote = first_of(quote);
    if (given_.find("format") == "text") dialect.quote.reset();
    dialect.escape = first_of(given_.find("escape")).value_or(dialect.quote.value_or(0));
    if (given_.find("stray_quotes") == "inner") dialect.stray_quotes = Dialect::StrayQuotes::Inner;
    dialect.brackets = given_.has("brackets")
                           ? given_.find("brackets") == "true"
                           : dialect.delimiter == ' ' && given_.find("format") != "text";
    // Loggers escape with a backslash.
    if (dialect.brackets && dialect.quote && !given_.has("escape") &&
        occurs_in(samples_, std::string{'\\', *dialect.quote}))
      dialect.escape = '\\';
    return dialect;
  }

  Dialect choose_delimiter() const {
    constexpr size_t kMostFiles = 4;
    if (const auto given = given_.find("delimiter")) return dialect_with(*given);
    std::vector<FileSample> brief;
    for (const FileSample& sample : samples_.first(std::min(samples_.size(), kMostFiles)))
      brief.push_back(abridged(sample));
    ReadingPtr best;
    for (const char delimiter : kDelimiters) {
      if (!occurs_in(brief, {&delimiter, 1})) continue;
      ReadingPtr reading = read(brief, dialect_with({&delimiter, 1}));
      if (reading->is_table() && (!best || reading->score() > best->score()))
        best = std::move(reading);
    }
    for (const Gaps gaps : {Gaps::Any, Gaps::Wide}) {
      if (given_.find("format") == "text" || !occurs_in(brief, gaps == Gaps::Any ? " " : "  "))
        continue;
      ReadingPtr reading = read(brief, dialect_with(kGapNames.at(static_cast<size_t>(gaps))));
      if (shows_gaps(*reading) && (!best || beats_delimiter(*reading, *best)))
        best = std::move(reading);
    }
    if (best) return best->dialect();

    // A single column needs a delimiter that occurs in none of its values.
    Dialect dialect;
    for (const char delimiter : std::string_view(",\t;|\x1f")) {
      dialect = dialect_with({&delimiter, 1});
      if (!occurs_in(samples_, {&delimiter, 1}) || read(samples_, dialect)->table().width == 1)
        break;
    }
    return dialect;
  }

  /// Values with spaces are so common that blanks must explain a file much better than `other`.
  static bool beats_delimiter(const Reading& gaps, const Reading& other) {
    const FoundTable& table = other.table();
    if (table.is_log() || gaps.table().is_log()) return !table.is_log();
    const auto encloses_delimiter = [&](const SampleField& field) {
      return field.enclosure != ScannedField::Enclosure::None &&
             field.text.find(other.dialect().delimiter) != field.text.npos;
    };
    if (other.dialect().gaps == Gaps::None && count_quoted(other) == 0 &&
        gaps.faults() <= other.faults() &&
        2 * count_fields(gaps.rows(), encloses_delimiter) > gaps.rows().size())
      return true;
    if (other.dialect().gaps != Gaps::None)
      return gaps.faults() < other.faults() || (gaps.table().header.size() > table.header.size() &&
                                                gaps.table().titles < table.titles);
    const bool is_flawed = 10 * other.faults() > other.rows().size() || table.pads ||
                           table.titles > gaps.table().titles;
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

  template <typename Change, typename Test>
  bool try_instead(Change change, Test is_better) {
    Dialect dialect = best_->dialect();
    change(dialect);
    ReadingPtr other = read(samples_, dialect);
    if (other->is_table() < best_->is_table() || !is_better(*other)) return false;
    best_ = std::move(other);
    return true;
  }

  void choose_quoting() {
    if (!given_.has("quote") && count_quoted(*best_) + best_->ill_quoted() == 0) try_other_quotes();
    const char quote = best_->dialect().quote.value_or('"');
    const auto has_fewer_faults = [this](const Reading& other) {
      return other.faults() < best_->faults();
    };
    // Web servers escape with a backslash, also where the sample does not show it.
    const bool is_log = !best_->table().layout.empty();
    if (!given_.has("escape") &&
        (is_log || (best_->faults() != 0 && occurs_in(samples_, std::string{'\\', quote})))) {
      try_instead([](Dialect& dialect) { dialect.escape = '\\'; },
                  [&](const Reading& other) {
                    return other.faults() < best_->faults() + (is_log ? 1 : 0);
                  });
    }
    const auto has_inner = [this](const SampleField& field) {
      return has_inner_quotes(field.text, best_->dialect());
    };
    if (!given_.has("stray_quotes") && best_->ill_quoted() != 0 &&
        best_->dialect().escape == quote &&
        (count_fields(best_->rows(), has_inner) != 0 ||
         count_quoted(*best_) > best_->ill_quoted())) {
      try_instead([](Dialect& dialect) { dialect.stray_quotes = Dialect::StrayQuotes::Inner; },
                  has_fewer_faults);
    }
    if (!given_.has("quote")) try_without_quotes();
  }

  void try_other_quotes() {
    for (const char quote : std::string_view("'@~^`")) {
      const auto starts_field = [quote](const SampleField& field) {
        return field.text.starts_with(quote);
      };
      if (count_fields(first_rows(best_->rows(), 1000), starts_field) == 0) continue;
      const auto clearly_quotes = [this](const Reading& other) {
        return other.ill_quoted() == 0 && count_rows(other.rows(), &SampleRow::spans_lines) == 0 &&
               other.faults() <= best_->faults() &&
               (2 * count_quoted(other) >= other.rows().size() || other.faults() < best_->faults());
      };
      if (try_instead([quote](Dialect& dialect) { dialect.quote = dialect.escape = quote; },
                      clearly_quotes))
        return;
    }
  }

  /// Whether the row is sound, and has a value that needs its quotes.
  bool needs_quotes(const SampleRow& row) const {
    const std::string marks = {best_->dialect().delimiter, best_->dialect().quote.value_or('"'),
                               '\n'};
    return row.width() == best_->table().width &&
           std::ranges::any_of(row.fields, [&](const SampleField& field) {
             return field.is_quoted() && field.text.find_first_of(marks) != std::string_view::npos;
           });
  }

  /// Quotes may be part of the values, as in: "Rebecca" is a novel. Ditto marks and inch signs may
  /// even pair up, and quote the lines between them.
  void try_without_quotes() {
    const Rows joined = best_->joined_rows();
    if (best_->faults() == 0 && joined.empty()) return;
    const size_t rows = best_->rows().size();
    const size_t quoted = count_quoted(*best_);
    const bool are_needed = count_rows(best_->rows(), [this](const SampleRow& row) {
                              return needs_quotes(row);
                            }) > joined.size();
    const bool are_rare = !are_needed && 2 * quoted <= rows && quoted + best_->ill_quoted() != 0;
    // A few commas may line up by chance.
    const size_t lined_up =
        joined.empty() ? 0 : std::ranges::count(joined[0]->text, best_->dialect().delimiter);
    const bool doubts_joins =
        are_rare && (best_->dialect().delimiter != ',' || lined_up * joined.size() >= 4);
    const size_t faults = best_->faults() + (doubts_joins ? joined.size() : 0);
    const Rows& body = best_->table().body;
    const auto open = std::ranges::find_if(body, &SampleRow::has_open_quote);
    const std::string open_place = open != body.end() ? place_of(**open) : "";
    const std::string joined_place = !joined.empty() && !are_needed ? place_of(*joined[0]) : "";

    const bool drops =
        (are_rare || best_->ill_quoted() > quoted) &&
        try_instead([](Dialect& dialect) { dialect.quote.reset(); },
                    [&](const Reading& other) {
                      return other.faults() < faults &&
                             other.faults() <= best_->faults() - best_->ill_quoted() &&
                             (joined.empty() ||
                              count_wordless_columns(other) >= count_wordless_columns(*best_));
                    });
    if (drops && !open_place.empty())
      notes_.push_back(
          {"a quote on " + open_place + " is never closed", "Check that the file is not cut off."});
    if (joined_place.empty()) return;
    notes_.push_back(
        {"quotes join " + joined_place + " with the next, though each would be a whole row",
         drops ? "If they enclose one value, give the option \"quote\" as '\"'."
               : "If they are data, give the option \"quote\" as ''."});
  }

  /// The number of a line is known only in the head of the first file.
  std::string place_of(const SampleRow& row) const {
    const std::string& head = samples_[0].head;
    const bool is_known = std::less_equal()(head.data(), row.text.data()) &&
                          std::less()(row.text.data(), head.data() + head.size());
    return is_known ? "line " + std::to_string(samples_[0].skipped_lines + row.line + 1)
                    : "a later line";
  }

  /// Suggests a delimiter that is too common within values to be chosen automatically.
  void note_rare_delimiter() {
    const Rows& rows = best_->rows();
    for (const char mark : std::string_view("^~: ")) {
      const auto marks = [mark](const SampleRow& row) {
        return std::ranges::count(row.text, mark);
      };
      const auto differs = [&](const SampleRow& row) { return marks(row) != marks(*rows[0]); };
      if (rows.size() < 3 || marks(*rows[0]) == 0 || count_rows(rows, differs) != 0) continue;
      notes_.push_back(
          {"the file is read as one column",
           std::string("If its fields are parted so, give the option \"delimiter\" as '") + mark +
               "'."});
      return;
    }
    const size_t aligned = count_rows(
        rows, [](const SampleRow& row) { return trimmed(row.text).find("  ") != row.text.npos; });
    if (rows.size() < 3 || 2 * aligned <= rows.size()) return;
    notes_.push_back(
        {"the file is read as one column, since its lines differ in their number of fields",
         "If its columns are aligned, declare them with the format 'fixed'. Or give the option "
         "\"delimiter\" as 'whitespace'."});
  }

  std::span<const FileSample> samples_;
  const OptionValues& given_;
  std::vector<Note>& notes_;
  const Cancellation& cancellation_;
  ReadingPtr best_;
};

}  // namespace

std::unique_ptr<Reading> find_best_reading(std::span<const FileSample> samples,
                                           const OptionValues& given, std::vector<Note>& notes,
                                           const Cancellation& cancellation) {
  return DialectSearch(samples, given, notes, cancellation).run();
}

}  // namespace raw_fdw::csv
