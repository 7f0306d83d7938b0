#pragma once

#include "format/detection/profile.h"

namespace raw_fdw::csv {

/// What a field calls its row, from the least to the most telling.
enum class TotalLabel {
  None,
  Statistic,  ///< Such as Average.
  Compound,   ///< Such as Total Wine or North Total.
  Bare,       ///< Such as Total or Sum, which may still be a name.
  Certain,    ///< Such as Grand Total or Total:.
};

struct LabelledField {
  TotalLabel label = TotalLabel::None;
  size_t column = 0;
};

/// Whether `word` is such as Total or Subtotal.
bool is_total_word(std::string_view word);

/// The most telling label among the row's first fields and its last one.
LabelledField total_label_of(const SampleRow& row);

/// How the numbers of a row relate to the columns of other rows.
struct SumCheck {
  size_t numbers = 0;  ///< The row's numbers other than zero.
  size_t sums = 0;     ///< Those that are their column's sum, within rounding.
  size_t greater = 0;  ///< Those that exceed the sum of a column without negative numbers.
};

SumCheck check_sums(const SampleRow& row, RowSpan others, const Profile& profile);

}  // namespace raw_fdw::csv
