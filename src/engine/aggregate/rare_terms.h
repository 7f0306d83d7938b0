#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/aggregate/big_float.h"

namespace raw_fdw {

/// The part of one group's float sums that a few doubles cannot hold. Most groups have none.
///
/// PostgreSQL raises an error if a running sum overflows, unless an infinity or a NaN came before.
/// That depends on the order of the rows, but mainly on that of the *extreme* terms, those that are
/// huge or not finite. So the first of them are kept with their rows' ids, and replayed in the end.
class RareTerms {
 public:
  /// No sum of smaller terms, or of their squares, comes near an overflow.
  static constexpr double kLeastExtreme = 0x1p400;

  BigFloat sum;
  BigFloat squares;
  /// The sum of the terms that are not finite, and 0 if there are none.
  double not_finite = 0;

  size_t memory() const;

  /// Notes an extreme term. If it is finite, the caller adds it to the sums.
  void note_extreme(int64_t row_id, double value);
  void merge(const RareTerms& other);

  /// Whether PostgreSQL's sum overflows on the way.
  bool sum_overflows() const;
  /// Whether its running sum of squared deviations does. `first_ordinary_row` is the id of the
  /// first term that is not extreme, and INT64_MAX if there is none.
  bool deviations_overflow(int64_t first_ordinary_row) const;

  void write(Buffer<char>& out) const;
  static RareTerms read(std::string_view in);

 private:
  struct Term {
    int64_t row_id;
    double value;
  };

  void keep_if_early(Term term);

  /// In the order of their rows. Only the last can be an infinity or a NaN.
  std::vector<Term> first_extremes_;
};

}  // namespace raw_fdw
