#pragma once

#include <vector>

#include "format/detection/sample_rows.h"

namespace raw_fdw::csv {

/// What the columns of some rows usually hold. Other rows are judged against it.
class Profile {
 public:
  /// Looks at a few hundred of `rows`, evenly spread.
  explicit Profile(RowSpan rows);

  /// Whether nearly all values of the column are numbers, dates and the like.
  bool is_typed(size_t column) const {
    return column < columns_.size() && columns_[column].typed > 4 * columns_[column].others;
  }
  /// Whether the column has values, and is not typed.
  bool is_text(size_t column) const {
    return column < columns_.size() && columns_[column].others != 0 && !is_typed(column);
  }
  /// Whether the column has a value in every row.
  bool is_full(size_t column) const {
    return column < columns_.size() && columns_[column].typed + columns_[column].others == rows_;
  }
  size_t typed_columns() const;

  // These count the fields of `row` that lie in typed columns.
  size_t words_in(const SampleRow& row) const;
  size_t values_in(const SampleRow& row) const;

 private:
  struct Column {
    size_t typed = 0;
    size_t others = 0;
  };

  std::vector<Column> columns_;
  size_t rows_ = 0;
};

/// How many fields suggest that a row is the header of the rows below it, or is data.
struct Votes {
  size_t header = 0;
  size_t data = 0;

  bool show_header() const { return header != 0 && data == 0; }
};

/// The votes leave out the first few rows below if they could be further lines of the header.
Votes vote_on(const SampleRow& first, RowSpan below);

/// Whether the row has several numbers, and all of them could be years.
bool has_only_years(const SampleRow& row);

}  // namespace raw_fdw::csv
