// A row is left out only on clear evidence. In doubt it stays data, and a likely total gets a
// note.

#include "format/detection/margins.h"

#include <array>
#include <set>

#include "format/detection/totals.h"

namespace raw_fdw::csv {
namespace {

using Kind = LeftOut::Kind;

const SampleField& first_value_of(const SampleRow& row) {
  return *std::ranges::find_if_not(row.fields, &SampleField::is_empty);
}

std::string first_word_of(std::string_view text) {
  // A mark, as that of a list or an option, counts as a word.
  if (!text.empty() && !is_letter(text[0]) && !is_digit(text[0]) && text[0] > 0) return {text[0]};
  return ascii_lower({text.begin(), std::ranges::find_if_not(text, is_letter)});
}

/// How much a text reads like an end marker, a page number or a line of credits.
enum class Wording {
  Plain,
  Suggestive,  ///< It has a word such as "data" or "report", as a title or a company may.
  Telling,
};

Wording wording_of(std::string_view text) {
  constexpr std::string_view kWords =
      " page pages source sources note notes generated created printed exported downloaded run"
      " updated extracted retrieved report end eof rows row records record lines entries total "
      "count"
      " copyright confidential disclaimer data trailer trl footer seite quelle stand erstellt "
      "fuente"
      " file of by on from statement selected affected ";
  const auto starts_text = [text](std::string_view start) { return text.starts_with(start); };
  if (std::ranges::any_of(std::array{"**", "* ", "-- ", "---", "==", "\x1a", "©", "\xA9", "\\."},
                          starts_text))
    return Wording::Telling;
  std::string spaced = ascii_lower(text);
  std::ranges::replace_if(
      spaced, [](char c) { return !is_letter(c); }, ' ');
  const std::vector<std::string> words = words_of(spaced);
  const auto is_known = [&](const std::string& word) {
    return kWords.find(' ' + word + ' ') != kWords.npos;
  };
  const auto is_keyword = [&](const std::string& word) {
    return word.size() > 2 && word != "from" && is_known(word);
  };
  if (std::none_of(words.begin(), words.begin() + std::min<ptrdiff_t>(3, std::ssize(words)),
                   is_keyword))
    return Wording::Plain;
  const bool is_formula =
      std::ranges::all_of(words, is_known) &&
      (words.size() > 1 || words[0] == "end" || words[0] == "eof" || words[0] == "confidential");
  const bool is_credit =
      words.size() > 1 && words[0].ends_with("ed") && is_known(words[0]) && is_known(words[1]);
  return is_formula || is_credit || words.size() > 6 ||
                 text.find_first_of(":0123456789") != text.npos
             ? Wording::Telling
             : Wording::Suggestive;
}

/// A quick test that leaves few rows to be looked at.
bool may_name_a_total(const SampleRow& row) {
  return std::ranges::any_of(
      std::array{"otal", "OTAL", "umme", "esamt", "Sum ", "otaal"},
      [&](const char* part) { return row.text.find(part) != row.text.npos; });
}

class MarginSearch {
 public:
  MarginSearch(FoundTable& table, Coverage coverage)
      : table_(table), body_(table.body), coverage_(coverage), profile_(body_) {}

  void run() {
    if (table_.width == 1) {
      if (coverage_.has_last) take_footer();
      return;
    }
    if (table_.is_header_certain || has_few_headers()) take_repeated_headers();
    if (body_.size() < 2) return;
    if (coverage_.has_last) take_footer();
    take_total_above();
    take_subtotals();
    if (body_.size() > 2) doubt_gap();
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
    Rows top = table_.header;
    for (const LeftOut& line : table_.left_out) {
      if (line.kind == Kind::Units) top.push_back(line.row);
    }
    Rows kept;
    for (const SampleRow* row : body_) {
      if (std::ranges::find(top, row->text, &SampleRow::text) == top.end()) {
        kept.push_back(row);
        continue;
      }
      table_.left_out.push_back({row, Kind::Header});
      while (!kept.empty() && kept.back()->filled == 1 && profile_.values_in(*kept.back()) == 0 &&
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
    // A workbook that was never computed has no figures in its totals.
    const bool is_blank =
        label >= TotalLabel::Bare && row.filled == 1 && profile_.typed_columns() != 0;
    if (others.empty() || !(row.has_typed_field() || is_blank)) return false;
    const Profile usual(others);
    const auto check = [&] { return check_sums(row, others, usual); };
    if (label == TotalLabel::None) {
      if (others.size() < 2 || !has_hole(row, usual, true) ||
          std::ranges::any_of(row.fields, &SampleField::is_word))
        return false;
      const SumCheck sums = check();
      return coverage_.has_all ? sums.sums * others.size() > 2 && 2 * sums.sums >= sums.numbers
                               : sums.greater != 0 && sums.greater == sums.numbers;
    }
    if (usual.is_typed(column) || column >= table_.width) return true;
    if (is_category(row, column)) return false;
    if (label == TotalLabel::Certain) return true;
    if (label != TotalLabel::Compound && stands_apart(row, others)) return true;
    const SumCheck sums = check();
    if (label == TotalLabel::Bare &&
        (has_hole(row, usual, true) ||
         (sums.numbers == 0 && (is_blank || usual.values_in(row) > 1))))
      return true;
    if (!coverage_.has_all) return label == TotalLabel::Bare && sums.greater != 0;
    return sums.sums != 0 && (label == TotalLabel::Bare || others.size() > 2);
  }

  /// Whether a gap precedes `row`, and none lies among `others`.
  static bool stands_apart(const SampleRow& row, RowSpan others) {
    return row.after_gap && count_rows(others.subspan(1), &SampleRow::after_gap) == 0;
  }

  bool is_note(const SampleRow& row, RowSpan above) const {
    const SampleField& first = first_value_of(row);
    const auto is_as_wide = [&](const SampleRow& other) { return other.width() == row.width(); };
    const bool is_odd = row.width() != table_.width && count_rows(above, is_as_wide) == 0;
    const bool is_apart = stands_apart(row, above);
    const Profile usual(above);
    // A note starts where the rows do.
    for (const SampleField* field = row.fields.data(); field != &first; ++field) {
      const size_t column = field - row.fields.data();
      if (usual.is_typed(column) || usual.is_text(column)) return false;
    }
    if (first.is_typed()) return is_odd && row.width() == 1 && is_apart && !usual.is_typed(0);
    const bool is_alone = is_odd || row.filled == 1;
    if (usual.is_typed(0) && row.fields[0].is_word() && is_alone) return true;
    // A row such as "Record 7" that lacks its values starts like the rows above it.
    const std::string word = first_word_of(first.text);
    const auto starts_alike = [&](const SampleRow* other) {
      return !word.empty() && first_word_of(other->fields[0].text) == word;
    };
    if (std::ranges::any_of(above, starts_alike)) return false;

    const Wording wording = wording_of(first.text);
    const bool misfits = usual.words_in(row) != 0;
    const bool is_caption = first.text.ends_with(':') || first.text.find(": ") != first.text.npos;
    if (wording == Wording::Telling &&
        (is_alone || misfits ||
         (is_caption &&
          (first.text.ends_with(':') ? row.filled < table_.width : row.fields[1].padded))))
      return true;
    if (wording == Wording::Suggestive && is_odd &&
        (row.width() == 1 || misfits || words_of(first.text).size() == 1))
      return true;
    if (is_apart)
      return is_alone || (misfits && row.filled < table_.width) ||
             (wording != Wording::Plain && (misfits || row.filled < table_.width));
    return is_odd && row.width() == 1 && words_of(first.text).size() >= 4;
  }

  bool may_be_in_footer(const SampleRow& row) const {
    if (row.filled == 0 || (row.filled == 1 && is_data(row) && !row.fields[0].is_empty()))
      return false;
    if (table_.width == 1)
      return body_[0]->has_typed_field() && wording_of(row.text) == Wording::Telling;
    return row.filled == 1 || row.width() != table_.width || row.fields[0].is_empty() ||
           total_label_of(row).label != TotalLabel::None ||
           (profile_.words_in(row) != 0 && (!is_data(row) || row.filled < row.width())) ||
           (wording_of(first_value_of(row).text) != Wording::Plain &&
            (row.filled < row.width() || !is_data(row)));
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
          profile_.values_in(*row) != 0 && wording_of(first_value_of(*row).text) == Wording::Plain;
      const bool is_labelled = total_label_of(*row).label != TotalLabel::None && row->filled > 1;
      table_.left_out.push_back(
          {row, has_figures || is_labelled ? kind_of_total(*row, Kind::LastTotal) : Kind::Note});
    }
    body_.resize(start);
  }

  static Rows without_totals(RowSpan rows) {
    Rows plain(rows.begin(), rows.end());

    std::erase_if(plain, [](const SampleRow* row) {
      if (!may_name_a_total(*row)) return false;
      const TotalLabel label = total_label_of(*row).label;
      return label == TotalLabel::Certain ||
             (label == TotalLabel::Compound && row->filled < row->width());
    });
    return plain;
  }

  /// Nothing but its place would tell a total without a label from a row, so that one stays.
  void take_total_above() {
    const SampleRow& row = *body_.front();
    const RowSpan others = RowSpan(body_).subspan(1);
    if (table_.header.empty() || !is_total(row, others)) return;
    const auto [label, column] = total_label_of(row);
    const bool is_proven = !coverage_.has_all || row.filled < row.width() ||
                           profile_.is_typed(column) || check_sums(row, others, profile_).sums != 0;
    if (label == TotalLabel::None || !is_proven) {
      table_.doubtful_total = &row;
      return;
    }
    table_.left_out.push_back({&row, Kind::Total});
    body_.erase(body_.begin());
  }

  /// Takes each labelled row that is the sum of the rows since the last such row. A sample lacks
  /// rows of some groups, so there two proven subtotals vouch for the others.
  void take_subtotals() {
    Rows kept;
    size_t group = 0;
    size_t proven = 0;
    size_t failures_left = 50;
    for (const SampleRow* row : body_) {
      const auto [label, column] =
          failures_left != 0 && may_name_a_total(*row) ? total_label_of(*row) : LabelledField();
      const RowSpan rows = RowSpan(kept).subspan(group);
      if (label < TotalLabel::Compound || rows.empty()) {
        kept.push_back(row);
        continue;
      }
      const bool stands_out =
          row->filled < row->width() || profile_.is_typed(column) || label == TotalLabel::Certain;
      const bool is_sum = (stands_out || label != TotalLabel::Bare || !is_category(*row, column)) &&
                          check_sums(*row, rows, profile_).sums * rows.size() >= (proven != 0  ? 1
                                                                                  : stands_out ? 2
                                                                                               : 3);
      if (is_sum || (proven >= 2 && !coverage_.has_all)) {
        table_.left_out.push_back({row, Kind::Total});
        group = kept.size();
        ++proven;
      } else {
        kept.push_back(row);
        --failures_left;
      }
    }
    body_ = std::move(kept);
  }

  /// Nothing but a gap may set off a block of notes, or a second table that is all text.
  void doubt_gap() {
    const RowSpan rows = RowSpan(body_).subspan(1);
    if (count_rows(rows, &SampleRow::after_gap) != 1) return;
    const RowSpan block(std::ranges::find_if(rows, &SampleRow::after_gap), rows.end());
    const auto is_sparse = [this](const SampleRow& row) { return row.filled < table_.width; };
    const bool stands_out =
        profile_.typed_columns() == 0
            ? block.size() > 1
            : 2 * block.size() < body_.size() && count_rows(block, is_sparse) == block.size();
    if (stands_out) table_.doubtful_header = block[0];
  }

  void doubt(const SampleRow& row, RowSpan others) {
    const auto [label, column] = total_label_of(row);
    if (table_.doubtful_total != nullptr || others.size() < 2 || !row.has_typed_field()) return;
    const bool is_labelled = label >= TotalLabel::Bare && !is_category(row, column);
    const bool has_word =
        row.fields[0].is_empty() || std::ranges::any_of(row.fields, &SampleField::is_word);
    const size_t sums = coverage_.has_all && has_word ? check_sums(row, others, profile_).sums : 0;
    if (is_labelled || sums * (others.size() - 1) >= (row.fields[0].is_empty() ? 1 : 3))
      table_.doubtful_total = &row;
  }

  FoundTable& table_;
  Rows& body_;
  Coverage coverage_;
  Profile profile_;
};

}  // namespace

void trim_margins(FoundTable& table, Coverage coverage) { MarginSearch(table, coverage).run(); }

}  // namespace raw_fdw::csv
