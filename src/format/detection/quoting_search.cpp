#include "format/detection/quoting_search.h"

#include "format/csv/unquote.h"

namespace raw_fdw::csv {
namespace {

/// The columns in which no row has a word.
size_t count_wordless_columns(const Reading& reading) {
  std::vector<bool> has_word(reading.table().width);
  for (const SampleRow* row : reading.table().body) {
    for (size_t column = 0; column < std::min(row->width(), has_word.size()); ++column)
      has_word[column] = has_word[column] || row->fields[column].is_word();
  }
  return std::ranges::count(has_word, false);
}

class QuotingSearch {
 public:
  QuotingSearch(const Evidence& evidence, const Dialect& dialect, std::vector<Note>& notes)
      : evidence_(evidence),
        given_(evidence.given),
        notes_(notes),
        best_(std::make_unique<Reading>(evidence, dialect)) {}

  std::unique_ptr<Reading> run() {
    if (best_->dialect().quote) try_all();
    return std::move(best_);
  }

 private:
  template <typename Change, typename Test>
  bool try_instead(Change change, Test is_better) {
    Dialect dialect = best_->dialect();
    change(dialect);
    auto other = std::make_unique<Reading>(evidence_, dialect);
    if (other->is_table() < best_->is_table() || !is_better(*other)) return false;
    best_ = std::move(other);
    return true;
  }

  void try_all() {
    if (!given_.has("quote") && best_->quoted_fields() + best_->ill_quoted() == 0)
      try_other_quotes();
    const char quote = best_->dialect().quote.value_or('"');
    const auto has_fewer_faults = [this](const Reading& other) {
      return other.faults() < best_->faults();
    };
    // Web servers escape with a backslash, also where the sample does not show it.
    const bool is_log = !best_->table().layout.empty();
    if (!given_.has("escape") &&
        (is_log ||
         (best_->faults() != 0 && occurs_in(evidence_.samples, std::string{'\\', quote})))) {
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
         best_->quoted_fields() > best_->ill_quoted())) {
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
               (2 * other.quoted_fields() >= other.rows().size() ||
                other.faults() < best_->faults());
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
    const size_t quoted = best_->quoted_fields();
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
    const std::string joined_place =
        !joined.empty() && joined.size() == count_rows(best_->rows(), &SampleRow::spans_lines)
            ? place_of(*joined[0])
            : "";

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
         drops ? R"(If they enclose one value, give the option "quote" as '"'.)"
               : "If they are data, give the option \"quote\" as ''."});
  }

  /// The number of a line is known only in the head of the first file.
  std::string place_of(const SampleRow& row) const {
    const std::string& head = evidence_.samples[0].head;
    const bool is_known = std::less_equal()(head.data(), row.text.data()) &&
                          std::less()(row.text.data(), head.data() + head.size());
    return is_known ? "line " + std::to_string(evidence_.samples[0].skipped_lines + row.line + 1)
                    : "a later line";
  }

  const Evidence& evidence_;
  const OptionValues& given_;
  std::vector<Note>& notes_;
  std::unique_ptr<Reading> best_;
};

}  // namespace

std::unique_ptr<Reading> choose_quoting(const Evidence& evidence, const Dialect& dialect,
                                        std::vector<Note>& notes) {
  return QuotingSearch(evidence, dialect, notes).run();
}

}  // namespace raw_fdw::csv
