#include "format/detection/profile.h"

namespace raw_fdw::csv {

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
  return {words, static_cast<size_t>(std::ranges::count_if(first.fields, &SampleField::is_typed))};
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
