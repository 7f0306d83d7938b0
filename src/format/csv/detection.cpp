// Each delimiter is tried on a sample, and the one that gives the most regular table wins.

#include "format/csv/detection.h"

#include <memory>

#include "base/ascii.h"
#include "base/error.h"
#include "format/csv/parsed_sample.h"

namespace raw_fdw::csv {
namespace {

/// In a tie the earlier delimiter wins. The comma is last, since it is the likeliest to be data.
constexpr std::string_view kDelimiters = "\x01\t;|,";

/// Whether the numbers in `first` are two or more ascending years, and those of the next row are
/// not.
bool names_years(const SampleRow& first, RowSpan below) {
  const auto years_in = [](const SampleRow& row) {
    std::vector<std::string> years;
    for (const SampleField& field : row.fields) {
      const std::string& text = field.text;
      const bool year = text.size() == 4 && text >= "1800" && text < "2200" &&
                        std::all_of(text.begin(), text.end(), is_digit);
      if (field.is_typed() && (!year || (!years.empty() && text <= years.back()))) return false;
      if (year) years.push_back(text);
    }
    return years.size() >= 2;
  };
  return years_in(first) && !below.empty() && !years_in(*below[0]);
}

std::optional<char> first_of(const std::optional<std::string>& text) {
  return text && !text->empty() ? std::optional((*text)[0]) : std::nullopt;
}

class Detection {
 public:
  Detection(std::string_view head, bool whole, OptionValues& options, std::vector<Note>& notes)
      : head_(head), whole_(whole), options_(options), notes_(notes) {}

  Shape run() {
    skip_known_lines();
    const bool finds_delimiter = !options_.has("delimiter");
    choose_delimiter();
    if (finds_delimiter && !best_->is_table()) note_rare_delimiter();
    choose_quoting();
    if (!options_.has("quote")) note_joined_lines();
    const RowSpan table = best_->table();
    add_options();
    Shape shape{
        .has_rows = !table.empty(),
        .has_quotes = count_fields(table, [](const auto& field) { return field.quoted; }) != 0,
        .quotes_numbers =
            count_fields(table, [](const auto& f) { return f.quoted && f.is_typed(); }) != 0,
        .delimiter = best_->is_table() ? best_->syntax.delimiter : '\0'};
    if (table.empty()) return shape;
    const RowSpan below = table.subspan(1);
    if (!options_.has("header"))
      options_.add("header", has_header(*table[0], below) ? "true" : "false");
    const auto is_wider = [&](const SampleRow& row) {
      return row.fields.size() == table[0]->fields.size() + 1;
    };
    if (!below.empty() && count_rows(below, is_wider) == below.size()) {
      const bool trailing =
          count_rows(below, [](const auto& row) { return !row.fields.back().is_empty(); }) == 0;
      shape.extra = trailing ? Shape::Extra::Last : Shape::Extra::First;
    }
    const auto is_narrower = [&](const SampleRow& row) {
      return row.fields.size() + 1 == table[0]->fields.size();
    };
    if (!below.empty() && count_rows(below, is_narrower) == below.size() &&
        table[0]->fields.back().is_empty()) {
      shape.extra = Shape::Extra::LastOfHeader;
    }
    return shape;
  }

 private:
  std::unique_ptr<ParsedSample> read(const FieldSyntax& syntax) const {
    return std::make_unique<ParsedSample>(head_, whole_, syntax, options_);
  }

  void skip_line() {
    const size_t end = std::min(head_.find_first_of("\r\n"), head_.size());
    head_.remove_prefix(
        std::min(head_.size(), end + (head_.substr(end).starts_with("\r\n") ? 2 : 1)));
    ++skipped_;
  }

  /// Skips the lines that the option "skip_lines" names, or else the line in which Excel names the
  /// delimiter.
  void skip_known_lines() {
    if (const std::optional<std::string> given = options_.find("skip_lines")) {
      for (uint64_t lines = std::stoull(*given); lines != 0 && !head_.empty(); --lines) skip_line();
    } else if (ascii_lower(head_.substr(0, 4)) == "sep=" && head_.find_first_of("\r\n") == 5) {
      options_.add("delimiter", std::string(1, head_[4]));
      skip_line();
    }
  }

  void choose_delimiter() {
    FieldSyntax syntax;
    if (const auto quote = options_.find("quote")) syntax.quote = first_of(quote);
    if (options_.find("format") == "text") syntax.quote.reset();
    syntax.escape = first_of(options_.find("escape")).value_or(syntax.quote.value_or(0));
    const std::string given = options_.find("delimiter").value_or("");
    for (const char delimiter : given.empty() ? kDelimiters : std::string_view(given)) {
      syntax.delimiter = delimiter;
      std::unique_ptr<ParsedSample> reading = read(syntax);
      if (!best_ || reading->score() > best_->score()) best_ = std::move(reading);
    }
    if (best_->is_table() || !given.empty()) return;

    // A single column needs a delimiter that occurs in none of its values.
    for (const char delimiter : std::string_view(",\t;|\x1f")) {
      syntax.delimiter = delimiter;
      best_ = read(syntax);
      if (best_->width == 1) return;
    }
  }

  void choose_quoting() {
    if (!best_->syntax.quote) return;
    const auto quoted_in = [](const ParsedSample& reading) {
      return count_fields(reading.table(), [](const auto& field) { return field.quoted; });
    };
    const auto try_instead = [&](const FieldSyntax& syntax, auto is_better) {
      std::unique_ptr<ParsedSample> other = read(syntax);
      if (is_better(*other) && other->score() >= best_->score()) best_ = std::move(other);
    };
    const char delimiter = best_->syntax.delimiter;
    for (const char quote : std::string_view("'@~^`")) {
      if (options_.has("quote") || quoted_in(*best_) != 0 || head_.find(quote) == head_.npos)
        continue;
      try_instead({delimiter, quote, quote}, [&](const ParsedSample& other) {
        const auto spans_lines = [](const auto& field) {
          return field.text.find('\n') != field.text.npos;
        };
        return other.ill_quoted() == 0 && count_fields(other.table(), spans_lines) == 0 &&
               (2 * quoted_in(other) >= other.table().size() || other.score() > best_->score());
      });
    }
    const auto is_tidier = [this](const ParsedSample& other) {
      return other.ill_quoted() < best_->ill_quoted();
    };
    if (!options_.has("escape") && best_->ill_quoted() != 0) {
      try_instead({delimiter, best_->syntax.quote, '\\'}, [&](const ParsedSample& other) {
        return is_tidier(other) && 2 * other.ill_quoted() < best_->ill_quoted();
      });
    }
    // If most quotes are misplaced, they are part of the values, as in: "Rebecca" is a novel.
    if (!options_.has("quote") && 2 * best_->ill_quoted() > quoted_in(*best_)) {
      const SampleRow& last = *best_->table().back();
      const uint64_t open_line = whole_ && last.has_open_quote ? skipped_ + last.line + 1 : 0;
      try_instead({delimiter, std::nullopt, 0}, is_tidier);
      if (open_line != 0 && !best_->syntax.quote) {
        notes_.push_back({"a quote on line " + std::to_string(open_line) + " is never closed",
                          "Check that the file is not cut off."});
      }
    }
  }

  /// COPY's text format is recognized by its \N, and by having only the escapes that COPY writes.
  void choose_format() {
    const RowSpan table = best_->table();
    size_t nulls = 0;
    size_t escapes = 0;
    const size_t others = count_fields(table, [&](const SampleField& field) {
      const std::string_view text = field.text;
      nulls += text == "\\N" ? 1 : 0;
      for (size_t at = 0; text != "\\N" && (at = text.find('\\', at)) != text.npos;
           at += 2, ++escapes) {
        if (at + 1 == text.size() || std::string_view("\\bfnrtv").find(text[at + 1]) == text.npos)
          return true;
      }
      return field.quoted;
    });
    const bool dumped =
        best_->syntax.delimiter == '\t' && nulls != 0 && others == 0 && !options_.has("quote");
    if (options_.add("format", dumped ? "text" : "csv") && dumped && (escapes != 0 || !whole_)) {
      notes_.push_back({"backslashes are read as the escapes of COPY",
                        "If they are data, give the option \"format\" as 'csv'."});
    }
  }

  void add_options() {
    const FieldSyntax& syntax = best_->syntax;
    const RowSpan table = best_->table();
    choose_format();
    const bool csv = options_.find("format") == "csv";
    if (syntax.delimiter != (csv ? ',' : '\t')) options_.add("delimiter", {syntax.delimiter});
    if (csv) add_quoting(syntax);

    const uint64_t lines = skipped_ + best_->first_line();
    // Leading blank lines and comments need no skip_lines, unless a blank line would be a row.
    const bool needed = skipped_ != 0 || best_->skips_text() ||
                        (lines != 0 && !best_->has_comments && (best_->width == 1 || !csv));
    if (needed && options_.add("skip_lines", std::to_string(lines))) {
      notes_.push_back({lines == 1 ? "the first line is skipped"
                                   : "the first " + std::to_string(lines) + " lines are skipped",
                        "To read all lines, set the option \"skip_lines\" to 0."});
    }
    if (best_->has_comments && options_.add("comment", best_->comment_mark)) {
      notes_.push_back(
          {"lines that start with " + in_quotes(best_->comment_mark) + " are skipped as comments",
           "To read them, set the option \"comment\" to ''."});
    }
    const size_t padded = count_fields(table, [](const auto& field) { return field.padded; });
    const bool before_quote =
        count_fields(table, [](const auto& f) { return f.padded && f.quoted; }) != 0;
    if ((before_quote || 2 * padded > table.size()) && options_.add("trim", "true")) {
      notes_.push_back(
          {"spaces around fields are dropped", "To keep them, set the option \"trim\" to false."});
    }
  }

  void add_quoting(const FieldSyntax& syntax) {
    if (syntax.quote != '"' &&
        options_.add("quote", syntax.quote ? std::string{*syntax.quote} : "")) {
      notes_.push_back({syntax.quote ? std::string{*syntax.quote} + " is taken for the quote"
                                     : "quotes are taken for data",
                        "If that is wrong, give the option \"quote\"."});
    }
    if (!syntax.quote) return;
    if (syntax.escape != syntax.quote) options_.add("escape", {syntax.escape});
    // COPY would silently drop a pair of quotes within a field, and the file may get such a pair
    // later.
    options_.add("stray_quotes", "literal");
  }

  /// Adds a note if ditto marks or inch signs may have paired up and quoted the lines between them.
  void note_joined_lines() {
    const RowSpan table = best_->table();
    const auto is_quoted = [](const SampleField& field) { return field.quoted; };
    const auto is_joining = [](const SampleField& field) {
      return field.quoted && field.text.find('\n') != field.text.npos;
    };
    const size_t joining = count_fields(table, is_joining);
    if (joining == 0 || joining != count_fields(table, is_quoted) || best_->width == 1) return;
    const std::unique_ptr<ParsedSample> plain = read({best_->syntax.delimiter, std::nullopt, 0});
    if (plain->width != best_->width || !plain->is_regular()) return;
    const SampleRow& first = **std::ranges::find_if(
        table, [&](const SampleRow* row) { return std::ranges::any_of(row->fields, is_joining); });
    notes_.push_back({"quotes join line " + std::to_string(skipped_ + first.line + 1) +
                          " with the next, though each would be a whole row",
                      "If they are data, give the option \"quote\" as ''."});
  }

  /// Suggests a delimiter that is too common within values to be chosen automatically.
  void note_rare_delimiter() {
    const RowSpan table = best_->table();
    for (const char mark : std::string_view("^~: ")) {
      const auto marks = [mark](const SampleRow& row) {
        return std::ranges::count(row.text, mark);
      };
      const auto differs = [&](const SampleRow& row) { return marks(row) != marks(*table[0]); };
      if (table.size() < 3 || marks(*table[0]) == 0 || count_rows(table, differs) != 0) continue;
      notes_.push_back(
          {"the file is read as one column",
           std::string("If its fields are parted so, give the option \"delimiter\" as '") + mark +
               "'."});
      return;
    }
  }

  bool has_header(const SampleRow& first, RowSpan below) {
    const Votes votes = vote_on(first, below);
    bool recurs = false;
    for (size_t column = 0; column < first.fields.size(); ++column) {
      recurs |= !first.fields[column].is_empty() &&
                count_rows(below, [&](const SampleRow& row) {
                  return column < row.fields.size() &&
                         row.fields[column].text == first.fields[column].text;
                }) != 0;
    }
    const bool header =
        votes.header != 0 || names_years(first, below) || (votes.data == 0 && !recurs);
    if (!header) {
      notes_.push_back({"the first row is taken for data, not for a header",
                        "If it names the columns, set the option \"header\" to true."});
    } else if (votes.header == 0 || votes.data != 0) {
      notes_.push_back({"the first row is taken for a header",
                        "If it is data, set the option \"header\" to false."});
    }
    return header;
  }

  std::string_view head_;
  bool whole_;
  OptionValues& options_;
  std::vector<Note>& notes_;
  uint64_t skipped_ = 0;
  std::unique_ptr<ParsedSample> best_;
};

}  // namespace

Shape detect_dialect(std::string_view head, bool whole, OptionValues& options,
                     std::vector<Note>& notes) {
  return Detection(head, whole, options, notes).run();
}

}  // namespace raw_fdw::csv
