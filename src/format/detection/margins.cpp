// A row is left out only on clear evidence. In doubt it stays data, and a likely total gets a
// note.

#include "format/detection/margins.h"

#include <set>

#include "format/detection/totals.h"

namespace raw_fdw::csv {
namespace {

using Kind = LeftOut::Kind;

const SampleField& first_value_of(const SampleRow& row) {
  return *std::ranges::find_if_not(row.fields, &SampleField::is_empty);
}

std::string first_word_of(std::string_view text) {
  return ascii_lower({text.begin(), std::ranges::find_if_not(text, is_letter)});
}

/// Whether `text` reads like an end marker, a page number or a line of credits.
bool reads_as_note(std::string_view text) {
  constexpr std::string_view kWords =
      " page pages source sources note notes generated created printed exported downloaded run"
      " updated extracted retrieved report end eof rows row records record lines entries total "
      "count"
      " copyright confidential disclaimer data trailer trl footer seite quelle stand erstellt "
      "fuente ";
  if (text.starts_with("**") || text.starts_with("* ") || text.starts_with("--") ||
      text.starts_with("==") || text.starts_with('\x1a') || text.starts_with("©") ||
      text.starts_with("\xA9") || text == "\\.")
    return true;
  std::string spaced = ascii_lower(text);
  std::ranges::replace_if(
      spaced, [](char c) { return !is_letter(c); }, ' ');
  const std::vector<std::string> words = words_of(spaced);
  const auto is_known = [&](const std::string& word) {
    return kWords.find(' ' + word + ' ') != kWords.npos;
  };
  if (std::none_of(words.begin(), words.begin() + std::min<ptrdiff_t>(3, std::ssize(words)),
                   is_known))
    return false;
  const bool is_marker =
      words[0] == "end" || words[0] == "eof" || words[0] == "trailer" || words[0] == "trl";
  return is_marker || words.size() >= 3 ||
         (words.size() == 2 && is_known(words[0]) && words[0].ends_with("ed")) ||
         text.find_first_of(":0123456789") != std::string_view::npos;
}

class MarginSearch {
 public:
  MarginSearch(FoundTable& table, Coverage coverage)
      : table_(table), body_(table.body), coverage_(coverage), profile_(body_) {}

  void run() {
    if (table_.is_header_certain || has_few_headers()) take_repeated_headers();
    if (body_.size() < 2) return;
    if (coverage_.has_last) take_footer();
    take_total_above();
    take_subtotals();
    if (coverage_.has_last) doubt(*body_.back(), RowSpan(body_).first(body_.size() - 1));
    doubt(*body_.front(), RowSpan(body_).subspan(1));
  }

 private:
  bool has_few_headers() const {
    const auto is_header = [this](const SampleRow& row) {
      return row.text == table_.header[0]->text;
    };
    return !table_.header.empty() && 3 * count_rows(body_, is_header) <= body_.size();
  }

  /// Also takes the titles that stand above each, as on the pages of a report.
  void take_repeated_headers() {
    Rows kept;
    for (const SampleRow* row : body_) {
      if (std::ranges::find(table_.header, row->text, &SampleRow::text) == table_.header.end()) {
        kept.push_back(row);
        continue;
      }
      table_.left_out.push_back({row, Kind::Header});
      while (!kept.empty() && kept.back()->filled == 1 && !kept.back()->has_typed_field() &&
             (kept.back()->after_gap || kept.back()->width() != table_.width ||
              profile_.is_typed(0))) {
        table_.left_out.push_back({kept.back(), Kind::Note});
        kept.pop_back();
      }
    }
    body_ = std::move(kept);
  }

  bool is_data(const SampleRow& row) const {
    return row.width() == table_.width && profile_.values_in(row) != 0;
  }

  /// Whether the row lacks a value that all `others` have.
  bool has_hole(const SampleRow& row, const Profile& others, bool in_text) const {
    for (size_t column = 0; column < std::min(row.width(), table_.width); ++column) {
      if (others.is_full(column) && row.fields[column].is_empty() &&
          (!in_text || !others.is_typed(column) || column == 0))
        return true;
    }
    return false;
  }

  /// Whether the label is a value like any other, as in a column of Male, Female and Total.
  bool is_category(const SampleRow& row, size_t column) const {
    return std::ranges::any_of(body_, [&](const SampleRow* other) {
      return other != &row && column < other->width() &&
             other->fields[column].text == row.fields[column].text;
    });
  }

  /// Whether `row` is the total of `others`.
  bool is_total(const SampleRow& row, RowSpan others) const {
    const auto [label, column] = total_label_of(row);
    if (others.empty() || !row.has_typed_field()) return false;
    const Profile usual(others);
    const auto check = [&] { return check_sums(row, others, usual); };
    if (label == TotalLabel::None) {
      if (others.size() < 2 || !has_hole(row, usual, true) ||
          std::ranges::any_of(row.fields, &SampleField::is_word))
        return false;
      const SumCheck sums = check();
      return coverage_.has_all ? sums.sums != 0 && 2 * sums.sums >= sums.numbers
                               : sums.greater != 0 && sums.greater == sums.numbers;
    }
    if (usual.is_typed(column) || column >= table_.width) return true;
    if (is_category(row, column)) return false;
    if (label == TotalLabel::Certain) return true;
    if (label == TotalLabel::Bare && (has_hole(row, usual, true) || stands_apart(row, others)))
      return true;
    const SumCheck sums = check();
    if (!coverage_.has_all) return label == TotalLabel::Bare && sums.greater != 0;
    return sums.sums != 0 && (label == TotalLabel::Bare || others.size() > 2);
  }

  /// Whether a gap precedes `row`, and none lies among `others`.
  static bool stands_apart(const SampleRow& row, RowSpan others) {
    return row.after_gap && count_rows(others.subspan(1), &SampleRow::after_gap) == 0;
  }

  bool is_note(const SampleRow& row, RowSpan above) const {
    const SampleField& first = first_value_of(row);
    const bool is_odd = row.width() != table_.width;
    const Profile usual(above);
    if (first.is_typed() &&
        !(is_odd && row.width() == 1 && stands_apart(row, above) && !usual.is_typed(0)))
      return false;
    if (first.is_typed()) return true;
    const bool is_sparse = is_odd || row.filled < table_.width;
    if (usual.words_in(row) != 0 && usual.is_typed(0) && row.fields[0].is_word() &&
        (is_odd || row.filled == 1))
      return true;
    // A row such as "Record 7" that lacks its values starts like the rows above it.
    const std::string word = first_word_of(first.text);
    const auto starts_alike = [&](const SampleRow* other) {
      return !word.empty() && first_word_of(other->fields[0].text) == word;
    };
    if (std::ranges::any_of(above, starts_alike)) return false;
    if (reads_as_note(first.text) &&
        (is_data(row) ? is_sparse && (first.text.ends_with(':') || stands_apart(row, above))
                      : is_sparse || usual.words_in(row) != 0))
      return true;
    if (is_data(row) || (!is_sparse && usual.words_in(row) == 0)) return false;
    const bool is_sentence = row.width() == 1 && words_of(first.text).size() >= 4;
    const auto is_as_sparse = [&](const SampleRow& other) { return other.filled <= row.filled; };
    return stands_apart(row, above) || (is_sentence && count_rows(above, is_as_sparse) == 0);
  }

  bool may_be_in_footer(const SampleRow& row) const {
    return !is_data(row)
               ? profile_.typed_columns() != 0 || row.filled < table_.width ||
                     row.width() != table_.width
               : total_label_of(row).label != TotalLabel::None || row.fields[0].is_empty() ||
                     (row.filled < table_.width && reads_as_note(first_value_of(row).text));
  }

  Kind kind_of_total(const SampleRow& row, Kind doubtful) const {
    const auto [label, column] = total_label_of(row);
    return label == TotalLabel::Certain ||
                   (label != TotalLabel::None &&
                    (profile_.is_typed(column) || row.width() != table_.width))
               ? Kind::Total
               : doubtful;
  }

  /// The footer starts at the first clear total or note among the last rows that could be in one.
  void take_footer() {
    constexpr size_t kMostFooterLines = 100;
    size_t start = body_.size();
    while (start > 1 && body_.size() - start < kMostFooterLines &&
           may_be_in_footer(*body_[start - 1]))
      --start;
    const auto starts_footer = [&](size_t at) {
      const RowSpan above = RowSpan(body_).first(at);
      return is_note(*body_[at], above) || is_total(*body_[at], without_totals(above));
    };
    while (start < body_.size() && !starts_footer(start)) ++start;
    for (const SampleRow* row : RowSpan(body_).subspan(start)) {
      const bool has_figures =
          profile_.values_in(*row) != 0 && !reads_as_note(first_value_of(*row).text);
      const bool is_labelled = total_label_of(*row).label != TotalLabel::None && row->filled > 1;
      table_.left_out.push_back(
          {row, has_figures || is_labelled ? kind_of_total(*row, Kind::LastTotal) : Kind::Note});
    }
    body_.resize(start);
  }

  static Rows without_totals(RowSpan rows) {
    Rows plain(rows.begin(), rows.end());
    constexpr size_t kMostChecked = 10'000;
    if (rows.size() > kMostChecked) return plain;
    std::erase_if(plain, [](const SampleRow* row) {
      const TotalLabel label = total_label_of(*row).label;
      return label == TotalLabel::Certain ||
             (label == TotalLabel::Compound && row->filled < row->width());
    });
    return plain;
  }

  void take_total_above() {
    const SampleRow& row = *body_.front();
    if (table_.header.empty() || !is_total(row, RowSpan(body_).subspan(1))) return;
    // Nothing but its place tells a total without a label from a row.
    table_.header_has_total = total_label_of(row).label == TotalLabel::None;
    if (table_.header_has_total) {
      table_.header.push_back(&row);
    } else {
      table_.left_out.push_back({&row, Kind::Total});
    }
    body_.erase(body_.begin());
  }

  /// Takes each labelled row that is the sum of the rows since the last such row.
  void take_subtotals() {
    constexpr size_t kMostRows = 20'000;
    if (body_.size() > kMostRows) return;
    Rows kept;
    size_t group = 0;
    size_t checks_left = 200;
    for (const SampleRow* row : body_) {
      const auto [label, column] = total_label_of(*row);
      const RowSpan rows = RowSpan(kept).subspan(group);
      const bool is_subtotal = label >= TotalLabel::Compound && !rows.empty() && checks_left != 0 &&
                               --checks_left != 0 &&
                               (label != TotalLabel::Bare || row->filled < row->width() ||
                                profile_.is_typed(column) || !is_category(*row, column)) &&
                               (rows.size() > 1 || group != 0) &&
                               check_sums(*row, rows, profile_).sums != 0;
      if (is_subtotal) {
        table_.left_out.push_back({row, Kind::Total});
        group = kept.size();
      } else {
        kept.push_back(row);
      }
    }
    body_ = std::move(kept);
  }

  void doubt(const SampleRow& row, RowSpan others) {
    const auto [label, column] = total_label_of(row);
    if (table_.doubtful_total != nullptr || others.size() < 2 || !row.has_typed_field()) return;
    const bool is_labelled = label >= TotalLabel::Bare && !is_category(row, column);
    const bool has_word = std::ranges::any_of(row.fields, &SampleField::is_word);
    const size_t sums = coverage_.has_all && has_word ? check_sums(row, others, profile_).sums : 0;
    if (is_labelled || sums * (others.size() - 1) >= 3) table_.doubtful_total = &row;
  }

  FoundTable& table_;
  Rows& body_;
  Coverage coverage_;
  Profile profile_;
};

}  // namespace

void trim_margins(FoundTable& table, Coverage coverage) {
  if (table.width > 1) MarginSearch(table, coverage).run();
}

}  // namespace raw_fdw::csv
