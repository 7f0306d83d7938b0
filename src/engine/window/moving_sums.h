#pragma once

// Aggregates from which rows can be taken out again, without any loss. Each is given only values
// that are not NULL, with a `sign` of 1 to add one and of -1 to remove it.

#include <array>
#include <map>

#include "engine/aggregate/big_float.h"
#include "engine/batch_builder.h"

namespace raw_fdw {

class MovingCount {
 public:
  void change(const Vector& /*values*/, size_t /*row*/, int sign) { count_ += sign; }
  void push_result(VectorBuilder& out) const { out.push_key(count_); }

 private:
  int64_t count_ = 0;
};

/// The sum of integers or numerics. It displays as many decimals as any of its present terms.
class MovingExactSum {
 public:
  void change(const Vector& values, size_t row, int sign);
  void push_result(VectorBuilder& out) const;

 protected:
  /// Adds or removes a term that has the usual scale, and returns false for any other term. The
  /// usual scale changes only while the sum has no terms.
  bool change_usual(Decimal value, int sign);
  void change_other(const BigDecimal& value, int sign);

 private:
  struct Terms {
    int64_t count = 0;
    Int128 sum = 0;
  };
  struct BigTerms {
    int64_t count = 0;
    BigDecimal sum;
  };

  /// The terms that display some scale. Nearly always, all are `usual_`.
  int32_t usual_scale_ = 0;
  Terms usual_;
  std::map<std::pair<BigDecimal::Kind, int32_t>, BigTerms> others_;
};

/// The sum of the squares of integers or numerics.
class MovingExactSquares : public MovingExactSum {
 public:
  void change(const Vector& values, size_t row, int sign);
};

/// The sum of floats. Its result raises PostgreSQL's error if that overflows.
class MovingFloatSum {
 public:
  void change(const Vector& values, size_t row, int sign);
  void push_result(VectorBuilder& out) const;

 private:
  double result() const;

  /// The finite terms: an expansion, and what that cannot hold. See float_expansion.h.
  std::array<double, 3> parts_{};
  std::optional<BigFloat> rest_;
  // So many terms are not -0, could make the sum infinity, and could make it minus infinity. A NaN
  // counts as both infinities.
  int64_t unlike_minus_zero_ = 0;
  int64_t positive_infinities_ = 0;
  int64_t negative_infinities_ = 0;
};

/// The sum of floats' squared distances from their mean. It is NaN unless all are finite, and
/// raises PostgreSQL's error if it overflows.
class MovingFloatDeviations {
 public:
  void change(const Vector& values, size_t row, int sign);
  void push_result(VectorBuilder& out) const;

 private:
  int64_t count_ = 0;
  int64_t not_finite_ = 0;
  BigFloat sum_;
  BigFloat squares_;
};

}  // namespace raw_fdw
