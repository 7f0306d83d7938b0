#include "format/detection/profile.h"

namespace raw_fdw::csv {

namespace {

/// Whether a typed field is rather a date than a number, as 2026-01, 1/2026 and Jan 2026 are.
bool looks_like_date(const SampleField& field) {
  const std::string_view text = field.text;
  const size_t mark = text.find_first_of("-/", 1);
  return field.is_typed() &&
         ((mark != text.npos && mark + 1 < text.size() && is_digit(text[mark - 1])) ||
          std::ranges::count_if(text, is_letter) >= 3 || std::ranges::count(text, '.') == 2);
}

/// The dates in `first` that stand above numbers, as the months of a budget do.
size_t count_date_headings(const SampleRow& first, RowSpan rows) {
  const Profile profile(rows);
  size_t count = 0;
  for (size_t column = 0; column < first.width(); ++column) {
    const auto has_date = [column](const SampleRow& row) {
      return column < row.width() && looks_like_date(row.fields[column]);
    };
    count += profile.is_typed(column) && has_date(first) && count_rows(rows, has_date) == 0 ? 1 : 0;
  }
  return count;
}

}  // namespace

Profile::Profile(RowSpan rows) {
  constexpr size_t kMostRows = 300;
  rows_ = std::min(rows.size(), kMostRows);
  for (size_t i = 0; i < rows_; ++i) {
    const SampleRow& row = *rows[i * rows.size() / rows_];
    columns_.resize(std::max(columns_.size(), row.width()));
    for (size_t column = 0; column < row.width(); ++column) {
      const SampleField& field = row.fields[column];
      if (field.has_value())
        ++(field.is_typed() ? columns_[column].typed : columns_[column].others);
    }
  }
}

size_t Profile::typed_columns() const {
  size_t count = 0;
  for (size_t column = 0; column < columns_.size(); ++column) count += is_typed(column) ? 1 : 0;
  return count;
}

size_t Profile::words_in(const SampleRow& row) const {
  size_t count = 0;
  for (size_t column = 0; column < row.width(); ++column)
    count += is_typed(column) && row.fields[column].is_word() ? 1 : 0;
  return count;
}

size_t Profile::values_in(const SampleRow& row) const {
  size_t count = 0;
  for (size_t column = 0; column < row.width(); ++column)
    count += is_typed(column) && row.fields[column].is_typed() ? 1 : 0;
  return count;
}

Votes vote_on(const SampleRow& first, RowSpan below) {
  constexpr size_t kMostHeaderLines = 3;
  constexpr size_t kVoters = 50;
  const auto has_values = [](const SampleRow* row) { return row->has_typed_field(); };
  const RowSpan top = first_rows(below, kMostHeaderLines + 1);
  const size_t wordy = std::ranges::find_if(top, has_values) - top.begin();
  if (wordy != top.size()) below = below.subspan(wordy);
  // A table may end in totals and notes.
  const RowSpan rows = first_rows(below, kVoters);
  const RowSpan upper(rows.begin(), std::ranges::find_if_not(rows, has_values));
  const size_t words = std::max(Profile(rows).words_in(first),
                                upper.size() >= 2 ? Profile(upper).words_in(first) : 0);
  const size_t typed = std::ranges::count_if(first.fields, &SampleField::is_typed);
  if (typed >= 2 && count_date_headings(first, rows) == typed) return {words + typed, 0};
  return {words, typed};
}

bool has_only_years(const SampleRow& row) {
  size_t years = 0;
  for (const SampleField& field : row.fields) {
    const std::string_view text = trimmed(field.text);
    const bool is_year =
        text.size() == 4 && text >= "1800" && text < "2200" && std::ranges::all_of(text, is_digit);
    if (!is_year && field.is_typed()) return false;
    years += is_year ? 1 : 0;
  }
  return years >= 2;
}

}  // namespace raw_fdw::csv
